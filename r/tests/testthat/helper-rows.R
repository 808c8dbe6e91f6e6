# Synthetic patients. The levels of `dose` and `outcome` are not in sorted order.
patients <- function(count = 360, seed = 1) {
  set.seed(seed)
  rows <- data.frame(
    x = rnorm(count), z = runif(count, 1, 3), w = sample(3, count, TRUE), smoker = runif(count) < 0.4,
    dose = factor(sample(c("none", "low", "high"), count, TRUE), c("none", "low", "high")),
    ward = sample(c("east", "west"), count, TRUE), hospital = rep_len(c("a", "b", "c"), count)
  )
  effect <- 0.6 * rows$x + 0.3 * rows$z - 0.4 * as.integer(rows$dose) + 0.5 * rows$smoker
  rows$y <- effect + rnorm(count)
  rows$count <- rnbinom(count, size = 3, mu = exp(1 + effect / 2))
  rows$outcome <- factor(ifelse(runif(count) < plogis(effect), "case", "control"), c("control", "case"))
  rows$time <- rexp(count, exp(effect))
  rows$died <- rbinom(count, 1, 0.8)
  rows
}

by_hospital <- function(rows) split(rows, rows$hospital)

as_file <- function(rows) {
  path <- tempfile(fileext = ".csv")
  is_plain <- vapply(rows, function(column) is.double(column) && !is.object(column), NA)
  rows[is_plain] <- lapply(rows[is_plain], sprintf, fmt = "%.17g")
  utils::write.csv(rows, path, row.names = FALSE, quote = FALSE)
  path
}

# Names and their order count too.
expect_same_fit <- function(fit, reference, tolerance = 1e-10) {
  testthat::expect_equal(coef(fit), coef(reference), tolerance = tolerance)
  testthat::expect_equal(vcov(fit), vcov(reference), tolerance = tolerance)
}

tight <- glm.control(epsilon = 1e-14, maxit = 100)

# glm() takes its covariance from the weights before its last step, so it is started again at its own estimates.
settled_glm <- function(formula, family, rows) {
  glm(formula, family, rows, start = coef(glm(formula, family, rows, control = tight)), control = tight)
}
