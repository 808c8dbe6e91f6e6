rows <- patients()
sites <- by_hospital(rows)

test_that("a family object, its function or its name gives glm()", {
  rows$failures <- rows$w + 2
  cases <- list(
    list(outcome ~ x + dose, binomial()), list(outcome ~ x * dose, binomial("probit")), list(smoker ~ y, binomial),
    list(cbind(died, failures) ~ z, "binomial"), list(count ~ x + offset(log(z)), quasipoisson()),
    list(w ~ x + ward, poisson("sqrt")), list(z ~ x + dose, Gamma("log")), list(z ~ x, "Gamma"),
    list(z ~ x, gaussian("log")), list(y ~ x, gaussian())
  )
  for (case in cases) {
    fit <- fedric(by_hospital(rows), case[[1]], case[[2]])
    reference <- settled_glm(case[[1]], case[[2]], rows)
    expect_same_fit(fit, reference, 1e-7)
    expect_equal(coef(summary(fit)), coef(summary(reference)), tolerance = 1e-7)
    for (method in list(AIC, deviance, nobs)) expect_equal(method(fit), method(reference), tolerance = 1e-7)
    expect_equal(sigma(fit), sqrt(summary(reference)$dispersion), tolerance = 1e-7)
    for (type in list(NULL, "link", "response")) {
      expect_equal(predict(fit, rows[1:4, ], type), predict(reference, rows[1:4, ], type), tolerance = 1e-7)
    }
  }
  expect_error(fedric(sites, y ~ x, quasi()), "quasi", class = "fedric_input_error")
})

test_that("the intervals and tests of a generalised model are Wald's", {
  fit <- fedric(sites, outcome ~ x + dose, binomial())
  reference <- settled_glm(outcome ~ x + dose, binomial(), rows)
  expect_equal(confint(fit), confint.default(reference), tolerance = 1e-7)
  expect_equal(anova(fit)["x", "Chisq"], coef(summary(reference))["x", "z value"]^2, tolerance = 1e-7)
  expect_output(print(anova(fit, test = "Chisq")), "Wald")
  expect_error(anova(fit, test = "LRT"), "two models")
  smaller <- fedric(sites, outcome ~ x, binomial())
  expected <- anova(glm(outcome ~ x, binomial(), rows), reference, test = "Chisq")
  expect_equal(anova(smaller, fit, test = "Chisq")[["Pr(>Chisq)"]], expected[["Pr(>Chi)"]][2])
  expect_equal(anova(smaller, fit, test = "Wald")$Chisq, anova(fit)["dose", "Chisq"])
  expect_error(anova(fedric(sites, outcome ~ x, binomial("probit")), fit), "same weights, family")
  expect_error(anova(smaller, fit, fit), "at most two")
  expect_output(print(fit), "Event: case")
  expect_error(predict(fit, rows, "class"), "type must be")
  expect_output(print(summary(fit)), "Odds ratio.*\ndoselow")
  expect_same_fit(fedric(sites, start = fit), reference, 1e-7)
  expect_error(fedric_add(fit, patients(seed = 2)), class = "fedric_input_error")
  skip_if_not_installed("broom")
  expect_equal(broom::tidy(fit, exponentiate = TRUE), broom::tidy(reference, exponentiate = TRUE), tolerance = 1e-7)
})

test_that("a Cox model is coxph() with a stratum for each site", {
  skip_if_not_installed("survival")
  strata <- survival::strata
  fit <- fedric(sites, survival::Surv(time, died) ~ x + dose + smoker + strata(ward))
  reference <- survival::coxph(survival::Surv(time, died) ~ x + dose + smoker + strata(ward, hospital), rows)
  expect_same_fit(fit, reference, 1e-7)
  expect_equal(confint(fit), confint(reference), tolerance = 1e-7)
  for (method in list(nobs, AIC, BIC)) expect_equal(method(fit), method(reference))
  expect_equal(predict(fit, rows[1:3, ]), predict(reference, rows[1:3, ], reference = "zero"), tolerance = 1e-7)
  expect_equal(predict(fit, rows[1:3, ], "risk"), exp(predict(fit, rows[1:3, ], "lp")))
  expected <- summary(survival::survfit(reference, sites$a[1, ]), times = 0.5)$surv
  expect_equal(predict(fit, sites$a[1, ], times = c(0.5, 1), effects = sites["a"])[[1]], expected, tolerance = 1e-7)
})

test_that("survival curves are those of survfit(), in the order of the factor", {
  skip_if_not_installed("survival")
  rows$month <- ceiling(pmin(rows$time, 3) * 2)
  page <- tempfile()
  curves <- fedric_survival(by_hospital(rows), Surv(month, died) ~ dose, times = 1:6, plot = page)
  expected <- summary(survival::survfit(survival::Surv(month, died) ~ dose, rows), times = 1:6)
  expect_equal(as.data.frame(curves)$survival, expected$surv)
  expect_equal(unique(curves$table$name), levels(rows$dose))
  expect_match(readLines(page), "<svg", all = FALSE)
})

test_that("a nonlinear model is that of nls()", {
  treated <- Puromycin[Puromycin$state == "treated", ]
  runs <- split(treated, rep(1:2, 6))
  formula <- rate ~ top * conc / (half + conc)
  half <- 99
  fit <- fedric(runs, formula, start = list(top = 200, half = 0.1))
  reference <- nls(formula, treated, list(top = 200, half = 0.1), nls.control(tol = 1e-8, nDcentral = TRUE))
  expect_same_fit(fit, reference, 1e-6)
  expect_equal(coef(summary(fit)), coef(summary(reference)), tolerance = 1e-6)
  for (method in list(AIC, sigma)) expect_equal(method(fit), method(reference))
  expect_equal(unname(predict(fit, treated)), c(predict(reference, treated)), tolerance = 1e-7)
  expect_equal(coef(fedric(runs, rate ~ SSmicmen(conc, top, half))), coef(fit))
  expect_warning(bounded <- fedric(runs, formula, start = c(top = 190, half = 0.1), upper = c(top = 200)), "bound")
  expect_equal(coef(bounded)[["top"]], 200)

  curve <- function(rows, top, half) top * rows$conc / (half + rows$conc)
  simulated <- fedric(runs, rate ~ conc, start = c(top = 200, half = 0.1), simulator = curve)
  expect_same_fit(simulated, reference, 1e-6)
  expect_equal(predict(simulated, treated, simulator = curve), predict(fit, treated), tolerance = 1e-7)
  expect_error(fedric(runs, rate ~ conc, start = c(top = 1), simulator = function(rows, top) stop("no steady state")),
               "no steady state", class = "fedric_input_error")
})

test_that("negative binomial, multinomial and mixed models are those of R's packages", {
  for (package in c("MASS", "nnet", "lme4")) skip_if_not_installed(package)
  expect_same_fit(fedric(sites, count ~ x + dose, "negative-binomial"),
                  MASS::glm.nb(count ~ x + dose, rows, control = tight), 1e-6)

  fit <- fedric(sites, dose ~ y * ward + x, "multinomial")
  reference <- nnet::multinom(dose ~ y * ward + x, rows, trace = FALSE, reltol = 1e-14, Hess = TRUE)
  expect_same_fit(fit, reference, 1e-5)
  expect_equal(logLik(fit), logLik(reference), ignore_attr = "nobs")
  expect_equal(attr(logLik(fit), "df"), reference$edf)
  expect_equal(predict(fit, rows), predict(reference, rows))
  expect_equal(predict(fit, rows, "probs"), predict(reference, rows, "probs"), tolerance = 1e-5)

  rows$patient <- factor(paste0("patient-", rep_len(1:60, nrow(rows))))
  rows$y <- rows$y + rnorm(60)[rows$patient]
  fit <- fedric(by_hospital(rows), y ~ x + dose + (1 | patient))
  reference <- lme4::lmer(y ~ x + dose + (1 | patient), rows)
  expect_equal(coef(fit), lme4::fixef(reference), tolerance = 1e-6)
  expect_equal(AIC(fit), AIC(reference))
  expect_equal(sigma(fit), sigma(reference), tolerance = 1e-6)
  expect_equal(suppressWarnings(predict(fit, rows[1:3, ])),
               predict(reference, rows[1:3, ], re.form = NA), tolerance = 1e-6)
  expect_length(grepRaw("patient-1", fit$image, fixed = TRUE), 0)
})

test_that("a classifier predicts a factor", {
  fit <- fedric(by_hospital(transform(iris, hospital = 1:3)), C(Species) ~ Petal.Length + Sepal.Width)
  scores <- predict(lm(2 * outer(Species, levels(Species), "==") - 1 ~ Petal.Length + Sepal.Width, iris), iris)
  expect_equal(predict(fit, iris), factor(levels(iris$Species)[max.col(scores, "first")]))
})

test_that("a calibration goes from stated uncertainties to a certificate", {
  standards <- data.frame(x = rep(c(0, 2, 5, 10), 3), u = 0.05, hospital = rep(1:3, each = 4))
  standards$y <- 1 + 2 * standards$x + sin(1:12) / 15
  labs <- by_hospital(standards)
  fit <- fedric(labs, y ~ x, uncertainty = ~u, calibrated = list(x = c(0, 10)))
  reference <- lm(y ~ x, standards)
  expect_equal(vcov(fit), summary(reference)$cov.unscaled * 0.05^2)
  found <- fedric_invert(fit, data.frame(y = 9), "x", uncertainty = 0.05)
  expect_equal(found$x, (9 - coef(reference)[[1]]) / coef(reference)[[2]])
  expect_equal(found$x_range, "within")
  blank <- qnorm(0.95) * sqrt(0.05^2 + vcov(fit)[1, 1]) / coef(fit)[["x"]]
  expect_equal(fedric_limits(fit, uncertainty = 0.05)$table$critical_value, blank)
  scores <- fedric_validate(fit, labs)
  expect_equal(scores$table$y_rmse, as.vector(sqrt(tapply(residuals(reference)^2, standards$hospital, mean))))
  page <- fedric_report(fit, tempfile(), certificate = TRUE, validation = scores, unit = c(x = "kPa"))
  expect_match(readLines(page), "kPa", all = FALSE)
  expect_match(fedric_export(fit, "c", for_ = "x"), "double invert(", fixed = TRUE)
})

test_that("penalties, noise and simulations take their options as R values", {
  fit <- fedric(sites, y ~ x + z, ridge = c(0, 2, 3), standardize = FALSE)
  design <- model.matrix(~ x + z, rows)
  expect_equal(coef(fit), solve(crossprod(design) + diag(c(0, 2, 3)), crossprod(design, rows$y))[, 1])
  expect_equal(fedric_path(fedric_tune(fit, ridge = 1), 1, 100, points = 3)$ridge, c(1, 10, 100))
  noisy <- suppressWarnings(fedric(sites, y ~ x + dose, epsilon = 1, range = list(x = c(-3, 3), y = c(-5, 5)),
                                   levels = list(dose = c("high", "low", "none", "with, comma"))))
  expect_equal(noisy$details$privacy$levels$dose, c("high", "low", "none", "with, comma"))
  table <- tempfile()
  run <- fedric_simulate(rows, y ~ x + dose, sites = 4, rounds = 3, test = rows[1:50, ], table = table)
  expect_same_fit(run$model, lm(y ~ x + dose, rows))
  expect_equal(run$details$federated_rmse, sqrt(mean(residuals(lm(y ~ x + dose, rows))[1:50]^2)))
  expect_equal(read.csv(table)$value, run$table$value)
})

test_that("plot() draws the ratios, a curve in its band, and survival", {
  pdf(NULL)
  on.exit(dev.off())
  fit <- fedric(sites, outcome ~ x + dose, binomial())
  expect_equal(plot(fit, main = "Odds")[, -1], exp(confint(fit)[-1, ]))
  expect_true(par("xlog"))
  curve <- plot(fedric(sites, y ~ log(z), calibrated = list(z = c(1, 3))), log = "x")
  expect_equal(as.matrix(curve[-1]), predict(lm(y ~ log(z), rows), curve, interval = "confidence"), ignore_attr = TRUE)
  lasso <- fedric(sites, y ~ x + z, penalty = "l1", strength = 1)
  expect_equal(plot(lasso, level = 0.9)[, "estimate"], coef(lasso)[-1])
  plot(fedric_survival(sites, Surv(time, died) ~ dose, "0:2:0.5"))
  expect_equal(par("usr"), c(-0.08, 2.08, -0.04, 1.04))
})
