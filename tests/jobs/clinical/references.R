# Writes what R makes of the synthetic registry, and of some small tables with groups, into the folder that is given.
# The second argument is the registry's folder.
suppressPackageStartupMessages({
  library(lme4)
  library(survival)
})
paths <- list.files(commandArgs(TRUE)[2], full.names = TRUE)
setwd(commandArgs(TRUE)[1])
rows <- do.call(rbind, lapply(paths, function(path) cbind(read.csv(path), site = sub(".csv", "", basename(path)))))
tight <- glm.control(epsilon = 1e-14, maxit = 100)
estimates <- function(fit, covariance = vcov(fit)) {
  list(coef = unname(coef(fit)), stderr = unname(sqrt(diag(covariance))))
}
# A second fit from the estimates has its weights, and so its errors, at them.
logistic <- function(formula, data, ...) {
  fit <- glm(formula, quasibinomial, data, control = tight, ...)
  glm(formula, binomial, data, control = tight, start = coef(fit), ...)
}

set.seed(2)
made <- data.frame(x = rnorm(900), g = sample(c("p", "q"), 900, TRUE), id = sort(sample(150, 900, TRUE)),
                   time = runif(900, 1, 3))
made <- within(made, {
  site <- id %% 3
  effect <- rnorm(150)[id]
  y <- rbinom(900, 1, plogis(x + 1.5 * effect))
  count <- rpois(900, time * exp(0.5 * x + 0.7 * effect))
  sparse <- rpois(900, exp(-3 + 0.5 * x + 3 * effect))
  even <- rep(0:1, 450)
})
cbpp$site <- as.integer(cbpp$herd) %% 2
for (name in c("made", "cbpp")) {
  dir.create(name)
  for (part in split(get(name), get(name)$site)) {
    write.csv(part, file.path(name, paste0(part$site[1], ".csv")), row.names = FALSE)
  }
}
made <- do.call(rbind, lapply(list.files("made", full.names = TRUE), read.csv))
mixed <- function(formula, data, family) {
  fit <- glmer(formula, data, family, nAGQ = 25,
               control = glmerControl("bobyqa", optCtrl = list(rhoend = 1e-10), tolPwrss = 1e-13))
  list(coef = unname(fixef(fit)), stderr = unname(sqrt(diag(as.matrix(vcov(fit))))), sd = unname(getME(fit, "theta")),
       loglik = c(logLik(fit)), first = unname(predict(fit, type = "response")[1:5]))
}
found <- list(mixed = list(
  logit = mixed(y ~ x + g + (1 | id), made, binomial),
  probit = mixed(y ~ x + (1 | id), made, binomial("probit")),
  poisson = mixed(count ~ x + offset(log(time)) + (1 | id), made, poisson),
  sparse = mixed(sparse ~ x + (1 | id), made, poisson),
  cbpp = mixed(cbind(incidence, size - incidence) ~ period + (1 | herd), cbpp, binomial),
  sites = mixed(readmitted ~ I(age - 66) + drug + (1 | site), rows, binomial)))

treatment <- logistic(drug ~ age + sex * stage + log(marker) + cut(age, c(0, 60, Inf)), rows)
rows$w <- ifelse(rows$drug == 1, 1 / fitted(treatment), 1 / (1 - fitted(treatment)))
outcome <- suppressWarnings(glm(readmitted ~ drug, binomial, rows, weights = w, control = tight))
outcome <- suppressWarnings(update(outcome, start = coef(outcome)))
balance <- function(x, w) {
  parts <- lapply(0:1, function(arm) cov.wt(cbind(x[rows$drug == arm]), w[rows$drug == arm] / sum(w[rows$drug == arm])))
  list(mean = sapply(parts, `[[`, "center"), sd = sqrt(sapply(parts, `[[`, "cov")),
       smd = abs(parts[[1]]$center - parts[[2]]$center) / sqrt(c(parts[[1]]$cov + parts[[2]]$cov) / 2))
}
factor_smd <- function(x, w) {
  shares <- prop.table(xtabs(w ~ x + rows$drug), 2)[-1, ]
  covariance <- (diag(rowSums(shares)) - shares %*% t(shares)) / 2
  sqrt(mahalanobis(shares[, 1], shares[, 2], covariance))
}
found$weighted <- list(
  logistic = estimates(outcome, sandwich::vcovHC(outcome, "HC0")),
  cox = estimates(coxph(Surv(days, died) ~ drug + strata(site), rows, weights = w,
                        control = coxph.control(1e-13, 1e-14))),
  age = balance(rows$age, rows$w), plain_age = balance(rows$age, rows$w * 0 + 1),
  stage = factor_smd(rows$stage, rows$w), plain_stage = factor_smd(rows$stage, rows$w * 0 + 1), weights = rows$w)

formula <- readmitted ~ age + stage + drug
scores <- function(fit, part) {
  eta <- predict(fit, part)
  wins <- outer(eta[part$readmitted == 1], eta[part$readmitted == 0], function(a, b) (a > b) + (a == b) / 2)
  slope <- estimates(logistic(readmitted ~ eta, cbind(part, eta = eta)))
  list(auc = mean(wins), auc_stderr = sqrt(var(rowMeans(wins)) / nrow(wins) + var(colMeans(wins)) / ncol(wins)),
       calibration_slope = slope$coef[2], calibration_slope_stderr = slope$stderr[2])
}
first <- logistic(formula, rows[rows$site == "bay", ])
found$scores <- c(lapply(split(rows, rows$site), scores, fit = first), list(All = scores(first, rows)))
fitters <- list(
  logistic = function(part) logistic(formula, part),
  linear = function(part) lm(marker ~ age + stage, part),
  cox = function(part) {
    coxph(Surv(days, died) ~ age + drug + strata(site), part, robust = TRUE, control = coxph.control(1e-13, 1e-14))
  })
refit_without <- function(part, fit) {
  rest <- fit(rows[rows$site != part$site[1], ])
  list(alone = estimates(fit(part)), without = estimates(rest), score = if (inherits(rest, "glm")) scores(rest, part))
}
found$refits <- lapply(fitters, function(fit) lapply(split(rows, rows$site), refit_without, fit))
jsonlite::write_json(found, "r.json", digits = I(17), auto_unbox = TRUE, null = "null")
