# Writes synthetic rows into the folder that is given, with R's fit of each case in its cases.json.
setwd(commandArgs(TRUE)[1])
set.seed(2)
n <- 900
rows <- data.frame(a = rnorm(n), b = runif(n, 1, 2), g = sample(c("p", "q", "r"), n, TRUE), w = runif(n, 0.5, 2),
                   time = runif(n, 1, 5), trials = 1 + rpois(n, 6))
rows <- within(rows, {
  hits <- rbinom(n, trials, plogis(a / 2 + rnorm(n)))
  share <- rbeta(n, 2 * exp(a / 3), 2)
  count <- MASS::rnegbin(n, time * exp(0.5 + b / 2 + (g == "q") / 3), 2.5)
  sparse <- MASS::rnegbin(n, exp(a), 0.15)
  huge <- MASS::rnegbin(n, 1e6 * exp(a / 2), 40)
  slight <- MASS::rnegbin(n, exp(2 + a / 4), 150)
  grade <- apply(exp(cbind(0, a / 2, b - 1.5, (g == "q") - a / 2)), 1, function(p) sample(4, 1, prob = p))
  ward <- c("east", "north", "south", "west")[grade]
})
write.csv(rows, "rows.csv", row.names = FALSE)
rows <- read.csv("rows.csv", stringsAsFactors = TRUE)

fit_glm <- function(case, formula, rows) {
  environment(formula) <- environment()
  family <- do.call(case$family, as.list(case$link))
  model <- glm(formula, family, rows, weights = own)
  # glm stops early, and takes its errors from the step before the last.
  for (again in 1:40) model <- update(model, start = coef(model))
  c(of_glm(model), dispersion = summary(model)$dispersion)
}

fit_negative_binomial <- function(case, formula, rows) {
  environment(formula) <- environment()
  arguments <- list(formula, rows, weights = quote(own), link = as.name(c(case$link, "log")[1]),
                    control = glm.control(1e-14, 200))
  model <- suppressWarnings(do.call(MASS::glm.nb, arguments))
  # It stops when a step of theta is below 1e-4, so its two steps are repeated from its own estimates.
  for (again in 1:8) {
    theta <- MASS::theta.ml(model$y, fitted(model), sum(rows$own), rows$own, limit = 200, eps = 1e-10 * model$theta)
    family <- MASS::negative.binomial(c(theta), c(case$link, "log")[1])
    refit <- glm(formula, family, rows, weights = own, start = coef(model), control = glm.control(1e-14, 200))
    stopifnot(abs(theta / model$theta - 1) < 1e-4)
    kept <- setdiff(names(refit), c("aic", "call"))
    model[kept] <- refit[kept]
    model$theta <- c(theta)
  }
  c(of_glm(model), theta = c(theta), theta_stderr = attr(theta, "SE"), loglik = c(logLik(model)))
}

# multinom's optimiser stops at about 7 digits, so Newton's steps with its own Hessian finish the fit.
fit_multinomial <- function(case, formula, rows) {
  environment(formula) <- environment()
  model <- nnet::multinom(formula, rows, weights = own, trace = FALSE, reltol = 1e-16, maxit = 1000, model = TRUE)
  x <- model.matrix(model$terms, rows)
  y <- nnet::class.ind(model.response(model$model))
  found <- coef <- matrix(t(coef(model)), ncol(x))
  for (again in 1:3) {
    odds <- exp(cbind(0, x %*% coef))
    model$fitted.values <- odds / rowSums(odds)
    hessian <- nnet:::multinomHess(model, x)
    coef <- coef + solve(hessian, c(t(x) %*% (rows$own * (y - model$fitted.values))[, -1]))
  }
  stopifnot(max(abs(coef - found)) < 1e-5)
  vcov <- unname(solve(hessian))
  term <- rep(attr(x, "assign"), ncol(coef))
  wald <- sapply(setdiff(term, 0), function(k) {
    sum(coef[term == k] * solve(vcov[term == k, term == k], coef[term == k]))
  })
  list(coef = t(coef), stderr = t(matrix(sqrt(diag(vcov)), ncol(x))), vcov = vcov, deviance = deviance(model),
       aic = AIC(model), classes = colnames(y), fitted = unname(model$fitted.values), wald = I(wald))
}

of_glm <- function(model) {
  table <- unname(summary(model)$coefficients)
  list(coef = I(table[, 1]), stderr = I(table[, 2]), deviance = deviance(model), null_deviance = model$null.deviance,
       aic = AIC(model), fitted = unname(fitted(model)))
}

fit <- function(case) {
  rows$own <- if (is.null(case$weight)) 1 else rows[[case$weight]]
  fitter <- switch(case$family, "negative-binomial" = fit_negative_binomial, multinomial = fit_multinomial, fit_glm)
  fitter(case, as.formula(case$formula), rows)
}

jsonlite::write_json(lapply(jsonlite::read_json("cases.json"), fit), "fits.json", digits = NA, auto_unbox = TRUE,
                     na = "null")
