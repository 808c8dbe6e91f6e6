rows <- patients()
sites <- by_hospital(rows)

test_that("the terms have the names, the order and the estimates of lm()", {
  rows$`blood pressure` <- rows$z^2
  formulas <- c(
    y ~ x + dose + ward + smoker, y ~ x * dose + z, y ~ dose:x + ward, y ~ 0 + dose + x, y ~ (x + dose + ward)^2,
    y ~ ward + dose:ward, y ~ dose * ward * x, y ~ smoker * x, y ~ factor(w) + as.factor(hospital), y ~ 1,
    y ~ log(z) + I(x^2) + I(x * z / 2) + I(z > 2), y ~ dose * poly(x, 3, raw = TRUE), y ~ `blood pressure`:dose,
    y ~ relevel(dose, ref = "high"), y ~ cut(z, c(1, 1.5, 2.25, 3)), log(z) ~ x + offset(0.5 * w), y ~ dose / x,
    y ~ I(dose %in% c("low", "high")) + ifelse(x > 0, z, 0), y ~ poly(x, 1, raw = TRUE)
  )
  for (formula in formulas) expect_same_fit(fedric(by_hospital(rows), formula), lm(formula, rows))
})

test_that("splines and the dot are R's", {
  bs <- splines::bs
  formula <- y ~ bs(z, knots = c(1.5, 2), Boundary.knots = c(1, 3))
  expect_same_fit(fedric(sites, formula), lm(formula, rows))
  few <- rows[c("y", "dose", "x", "smoker", "hospital")]
  expect_same_fit(fedric(by_hospital(few), y ~ . - hospital), lm(y ~ . - hospital, few))
  expect_same_fit(fedric(by_hospital(few), y ~ .^2), lm(y ~ .^2, few))
})

test_that("the methods give what those of lm() do", {
  fit <- fedric(sites, y ~ x * dose + z, weights = w, subset = z < 2.8)
  reference <- lm(y ~ x * dose + z, rows, weights = w, subset = z < 2.8)
  expect_same_fit(fit, reference)
  expect_equal(confint(fit), confint(reference))
  expect_equal(confint(fit, c("x", "z"), 0.9), confint(reference, c("x", "z"), 0.9))
  expect_equal(coef(summary(fit)), coef(summary(reference)))
  expect_equal(summary(fit)$r.squared, summary(reference)$r.squared)
  for (method in list(nobs, AIC, BIC, sigma, deviance, df.residual)) expect_equal(method(fit), method(reference))
  expect_equal(logLik(fit), logLik(reference), ignore_attr = "nall")
  expect_equal(formula(fit), formula(reference), ignore_attr = TRUE)
  expect_equal(coef(update(fit, . ~ . - z)), coef(update(reference, . ~ . - z)))
  expect_output(print(fit), "x:dosehigh")
  expect_output(print(summary(fit)), "\ndosehigh .*\nz .*\nx:doselow ")
})

test_that("predictions and their intervals are those of lm()", {
  fit <- fedric(sites, y ~ x + dose + smoker)
  reference <- lm(y ~ x + dose + smoker, rows)
  new <- rows[c(7, 3, 12), ]
  expect_equal(predict(fit, new), predict(reference, new))
  expect_equal(predict(fit, new[1, ]), predict(reference, new[1, ]))
  expect_length(predict(fit, new[0, ]), 0)
  for (interval in c("confidence", "prediction")) {
    expect_equal(predict(fit, new, interval = interval, level = 0.8),
                 predict(reference, new, interval = interval, level = 0.8))
  }
  table <- predict(fit, new, keep = "ward", residuals = TRUE)
  expect_equal(table$ward, new$ward)
  expect_equal(table$y_residual, unname(new$y - predict(reference, new)))
  new$x[2] <- NA
  expect_warning(expect_equal(predict(fit, new), predict(reference, new)), class = "fedric_missing_warning")
  expect_error(predict(fit), "holds no rows", class = "fedric_input_error")
  expect_error(residuals(fit), "holds no rows", class = "fedric_input_error")
})

test_that("anova() tests each term after the others, or one model against another", {
  fit <- fedric(sites, y ~ x + dose + factor(w))
  reference <- lm(y ~ x + dose + factor(w), rows)
  columns <- c("Df", "F value", "Pr(>F)")
  expect_equal(as.matrix(anova(fit)[columns]), as.matrix(drop1(reference, test = "F")[-1, columns]))
  expect_output(print(anova(fit)), "Type II")
  expected <- anova(lm(y ~ x, rows), reference)$F[2]
  expect_equal(anova(fedric(sites, y ~ x), fit)[["F value"]], expected)
  expect_equal(anova(fit, ~ . - dose - factor(w))[["F value"]], expected)
  expect_error(anova(fedric(sites[1:2], y ~ x), fit), "same rows")
})

test_that("several responses give a column each", {
  fit <- fedric(sites, cbind(y, z) ~ x + dose)
  reference <- lm(cbind(y, z) ~ x + dose, rows)
  expect_equal(coef(fit), coef(reference))
  expect_equal(confint(fit), confint(reference))
  expect_equal(predict(fit, rows[1:3, ]), predict(reference, rows[1:3, ]))
  expect_equal(vcov(fit)$z, vcov(lm(z ~ x + dose, rows)))
})

test_that("an aliased term is NA", {
  expect_warning(fit <- fedric(sites, y ~ x + I(2 * x) + z), class = "fedric_estimates_warning")
  expect_same_fit(fit, lm(y ~ x + I(2 * x) + z, rows))
})

test_that("a name that is no column comes from the formula's environment, with all its digits", {
  centre <- 1 / 3
  degree <- 2L
  x <- "not the column"
  limits <- list(upper = 2.5)
  formula <- y ~ poly(x, degree, raw = TRUE) + I((z - centre)^3) + I(w %in% 1:2)
  fit <- fedric(sites, formula, subset = z < limits$upper)
  expect_equal(unname(coef(fit)), unname(coef(lm(formula, rows, subset = z < limits$upper))), tolerance = 1e-12)
  power <- -2
  expect_equal(coef(fedric(sites, y ~ I(power^2 * z)))[[2]], coef(lm(y ~ I(power^2 * z), rows))[[2]])
  outside <- rnorm(nrow(rows))
  expect_error(fedric(sites, y ~ outside), "`outside` is not a column", class = "fedric_input_error")
  expect_error(fedric(sites, y ~ x, weights = rows$w), "`rows\\$w` is not a column")
})

test_that("what the program would read otherwise than R is translated, refused or warned of", {
  rows$grade <- factor(rows$w, 3:1)
  rows$follow_up <- structure(cbind(time = rows$time, status = rows$died), class = "Surv", type = "right")
  rows$spectrum <- cbind(rows$x, rows$z)
  rows$from <- as.POSIXct("2020-01-01", tz = "UTC") + rows$x * 1e5
  rows$to <- rows$from + rows$z * 1e6
  expect_equal(coef(fedric(rows, y + z ~ x)), coef(lm(y + z ~ x, rows)))
  expect_equal(nobs(fedric(rows, y ~ x, subset = ward %in% "east")), sum(rows$ward == "east"))
  expect_equal(nobs(fedric(rows, y ~ x, subset = ward != "East", no_warn = "data")), nrow(rows))
  expect_equal(nobs(fedric(rows, y ~ x, subset = !is.na(grade))), nrow(rows))
  expect_error(fedric(rows, y ~ relevel(grade, 1)), "label in quotes")
  expect_error(fedric(rows, y ~ log(grade)), "is a factor")
  expect_error(fedric(rows, y ~ x, subset = grade >= 2), "is a factor")
  expect_error(fedric(rows, follow_up ~ x), "Surv object")
  expect_error(fedric(rows, y ~ spectrum[1]), "cannot index")
  expect_error(fedric(rows, y ~ x, subset = 1:10), "not vectors")
  week <- as.difftime(1, units = "weeks")
  expect_error(fedric(rows, y ~ x, subset = z > week), "difftime")
  expect_warning(fedric(rows, y ~ I(to - from), no_warn = "data"), "in seconds")
  expect_warning(fedric(rows[c("y", "x", "w")], y ~ ., weights = w), "leaves out w")
})

test_that("update() knows terms with variables in them, and the dot", {
  power <- 2
  fit <- fedric(sites, y ~ x + I(x^power))
  expect_same_fit(update(fit, . ~ . - I(x^power), weights = w), lm(y ~ x, rows, weights = w))
  few <- rows[c("y", "x", "z", "dose")]
  expect_same_fit(update(fedric(few, y ~ .), ~ . - z), lm(y ~ x + dose, few))
})

test_that("weights and subset may also be text, a formula or NULL", {
  expected <- coef(lm(y ~ x, rows, weights = 1 / z^2, subset = ward == "east"))
  chosen <- "ward == 'east'"
  nothing <- NULL
  expect_equal(coef(fedric(sites, "y ~ x", weights = ~ 1 / z^2, subset = chosen)), expected)
  expect_equal(coef(fedric(lapply(sites, as_file), y ~ x, weights = 1 / z^2, subset = ward == "east")), expected)
  expect_equal(coef(fedric(sites, y ~ x, weights = nothing, subset = NULL)), coef(lm(y ~ x, rows)))
})

test_that("there is a warning wherever lm() would give other coefficients", {
  expect_warning(fit <- fedric(sites, y ~ poly(x, 2)), "raw powers", class = "fedric_formula_warning")
  expect_same_fit(fit, lm(y ~ poly(x, 2, raw = TRUE), rows))
  expect_no_warning(fedric(sites, y ~ poly(x, 2), no_warn = "formula"))
  expect_warning(fedric(sites, y ~ smoker:x), "boolean 'smoker'")
  ranked <- transform(rows, dose = as.ordered(dose))
  expect_warning(fit <- fedric(by_hospital(ranked), y ~ dose), "other contrasts")
  expect_same_fit(fit, lm(y ~ dose, rows))
  contrasts(rows$dose) <- contr.sum(3)
  expect_warning(fedric(rows, y ~ dose), "other contrasts")
  expect_no_warning(fedric(rows, y ~ x))
})

test_that("sites come and go, and the model that was given stays as it was", {
  fit <- fedric(sites[1:2], y ~ x + dose + smoker)
  all <- fedric_add(fit, sites["c"])
  expect_same_fit(all, lm(y ~ x + dose + smoker, rows))
  expect_same_fit(fit, lm(y ~ x + dose + smoker, rows, subset = hospital != "c"))
  expect_same_fit(fedric_forget(all, list(a = as_file(sites$a))),
                  lm(y ~ x + dose + smoker, rows, subset = hospital != "a"))
  expect_same_fit(fedric_forget(all, sites$a[1:30, ], site = "a"), lm(y ~ x + dose + smoker, rows[-seq(1, 88, 3), ]))
  expect_same_fit(fedric_reweight(all, sites["b"], 4),
                  lm(y ~ x + dose + smoker, rows, weights = 1 + 3 * (hospital == "b")))
  expect_same_fit(fedric_tune(all, ~ . - smoker), lm(y ~ x + dose, rows))
  expect_error(fedric_add(all, sites["c"]), "already", class = "fedric_input_error")
  unnamed <- fedric_add(fedric_add(fedric(sites$a, y ~ x), sites$b), sites$c)
  expect_equal(sapply(unnamed$details$sites, `[[`, "name"), paste0("site-", 1:3))
})

test_that("models serve as sites and as priors", {
  pooled <- fedric(lapply(sites, fedric, y ~ x + dose))
  expect_same_fit(pooled, lm(y ~ x + dose, rows))
  expect_equal(sapply(pooled$details$sites, `[[`, "name"), names(sites))
  design <- model.matrix(~ x + dose, sites$a)
  ridge <- diag(c(0, 5, 5, 5))
  expected <- solve(crossprod(design) + ridge, crossprod(design, sites$a$y) + ridge %*% coef(pooled))
  expect_equal(coef(fedric(sites$a, y ~ x + dose, ridge = 5, prior = pooled)), expected[, 1])
})

test_that("a model is kept by saveRDS() and by fedric_save(), without rows", {
  rows$x[1] <- 123.456789
  fits <- list(
    eval(bquote(fedric(list(a = .(rows)), y ~ x))), do.call(fedric, list(as.matrix(rows[c("x", "y")]), y ~ x)),
    fedric(rows, y ~ x, start = c(k = 1), simulator = function(rows, k) k * rows$x),
    do.call(fedric, list(by_hospital(rows), y ~ x + dose))
  )
  for (fit in fits) {
    bytes <- serialize(fit, NULL, xdr = FALSE)
    expect_length(grepRaw(writeBin(123.456789, raw()), bytes, fixed = TRUE), 0)
  }
  expect_error(update(fit, . ~ x), "does not have the call")
  expect_equal(predict(unserialize(bytes), rows[2:3, ]), predict(fit, rows[2:3, ]))
  path <- tempfile(fileext = ".h5")
  fedric_save(fit, path)
  expect_same_fit(fedric_load(path), fit, 0)
  expect_error(fedric_load(as_file(rows)), "not a fedric model", class = "fedric_input_error")
})

test_that("tidy() and glance() are broom's", {
  skip_if_not_installed("broom")
  fit <- fedric(sites, y ~ x + dose)
  reference <- lm(y ~ x + dose, rows)
  expect_equal(broom::tidy(fit, conf.int = TRUE, conf.level = 0.9),
               broom::tidy(reference, conf.int = TRUE, conf.level = 0.9))
  columns <- c("r.squared", "sigma", "AIC", "deviance", "df.residual", "nobs")
  expect_equal(broom::glance(fit)[columns], broom::glance(reference)[columns])
})
