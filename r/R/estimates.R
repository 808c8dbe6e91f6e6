# The methods that read a model's estimates.

# A figure of each term, in R's order: a vector, or with several responses a matrix with a column for each.
by_term <- function(fit, key, details = fit$details) {
  values <- lapply(details$responses, function(response) as.double(response[[key]])[fit$order])
  matrix(unlist(values), ncol = length(values), dimnames = list(fit$term_names[fit$order], response_names(fit)))
}

# The responses of a categorical one are the last of its levels.
response_names <- function(fit) {
  names <- vapply(fit$details$responses, function(response) response$name, "")
  if (length(fit$classes) > 0) utils::tail(class_names(fit), length(names)) else names
}

class_names <- function(fit) spelt_levels(fit$in_r, names_in(sub("~.*", "", fit$details$formula))[1], fit$classes)

# nnet::multinom() has a row for each class, where lm() has a column for each response.
is_multinomial <- function(fit) identical(fit$details$family, "multinomial")

of_responses <- function(fit, key) {
  values <- vapply(fit$details$responses, function(response) as.double(response[[key]] %||% NA), 0)
  if (length(values) == 1 || is_multinomial(fit)) values[1] else stats::setNames(values, response_names(fit))
}

# The names of all the coefficients, a response at a time.
coefficient_names <- function(fit) {
  terms <- fit$term_names[fit$order]
  responses <- response_names(fit)
  if (length(responses) == 1) terms else paste0(rep(responses, each = length(terms)), ":", terms)
}

coef.fedric <- function(object, ...) {
  values <- by_term(object, "coef")
  if (ncol(values) == 1) return(stats::setNames(values[, 1], rownames(values)))
  if (is_multinomial(object)) t(values) else values
}

shown_details <- function(fit, ...) from_json(run_command("show", list(...), model = fit)$head$json)

vcov.fedric <- function(object, ...) {
  details <- shown_details(object, state = TRUE)
  count <- length(object$order)
  square <- function(rows, order, names) {
    size <- length(order)
    values <- matrix(as.double(unlist(rows) %||% NA), size, size, byrow = TRUE)
    structure(values[order, order, drop = FALSE], dimnames = list(names, names))
  }
  if (is_multinomial(object)) {
    order <- outer(object$order, (seq_along(details$responses) - 1) * count, "+")
    return(square(details$P, c(order), coefficient_names(object)))
  }
  own <- lapply(details$responses, function(one) square(one$vcov, object$order, object$term_names[object$order]))
  if (length(own) == 1) own[[1]] else stats::setNames(own, response_names(object))
}

confint.fedric <- function(object, parm, level = 0.95, ...) {
  details <- if (identical(level, 0.95)) object$details else shown_details(object, level = level)
  ends <- cbind(c(by_term(object, "conf_lower", details)), c(by_term(object, "conf_upper", details)))
  percent <- format(50 * (1 + c(-level, level)), trim = TRUE, scientific = FALSE, digits = 3)
  dimnames(ends) <- list(coefficient_names(object), paste(percent, "%"))
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

# As in the package survival, a Cox model counts its events.
nobs.fedric <- function(object, ...) object$details[["events"]] %||% object$details$rows

logLik.fedric <- function(object, ...) {
  value <- of_responses(object, "loglik")
  if (length(value) > 1) refuse("a model of several responses has no single likelihood; $details has each one's")
  structure(value, df = round(of_responses(object, "aic") / 2 + value), nobs = nobs(object), class = "logLik")
}

deviance.fedric <- function(object, ...) of_responses(object, "deviance")

df.residual.fedric <- function(object, ...) object$residual_df

# For a generalised model it is the root of the dispersion, as in R from 4.3 on. Older releases use the deviance.
sigma.fedric <- function(object, ...) {
  if ((object$details$family %||% "gaussian") == "gaussian") return(of_responses(object, "residual_sd"))
  sqrt(of_responses(object, "dispersion"))
}

formula.fedric <- function(x, ...) stats::as.formula(x$details$formula, env = globalenv())

without_rows <- function(object, ...) {
  refuse("a fedric model holds no rows. At a site, use predict(fit, rows, residuals = TRUE)")
}

coefficient_table <- function(fit) {
  estimates <- c(by_term(fit, "coef"))
  errors <- c(by_term(fit, "stderr"))
  table <- cbind(estimates, errors, estimates / errors, 2 * stats::pt(-abs(estimates / errors), fit$test_df))
  test <- if (is.finite(fit$test_df)) "t" else "z"
  dimnames(table) <- list(coefficient_names(fit),
                          c("Estimate", "Std. Error", paste(test, "value"), sprintf("Pr(>|%s|)", test)))
  table
}

print.fedric <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  event <- if (length(x$classes) == 2 && !x$predicts_class) paste("Event:", response_names(x))
  writeLines(encodeString(c(paste("Formula:", x$details$formula), event, x$headline, "", "Coefficients:")))
  print(coef(x), digits = digits)
  invisible(x)
}

summary.fedric <- function(object, ...) {
  shown <- run_command("show", list(...), model = object,
                       terms = I(object$term_names), order = I(object$order - 1))$head
  structure(list(
    coefficients = coefficient_table(object), sigma = sigma(object), r.squared = of_responses(object, "r2"),
    dispersion = of_responses(object, "dispersion"), df.residual = object$residual_df,
    details = from_json(shown$json), text = shown$text
  ), class = "summary.fedric")
}

print.summary.fedric <- function(x, ...) {
  cat(x$text)
  invisible(x)
}

as_tibble_if_there <- function(frame) {
  structure(frame, class = c(if (isNamespaceLoaded("tibble")) c("tbl_df", "tbl"), "data.frame"))
}

# nolint start: object_name_linter. These names are broom's.
tidy.fedric <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  # nolint end
  table <- unname(coefficient_table(x))
  tidied <- data.frame(term = x$term_names[x$order], estimate = table[, 1], std.error = table[, 2],
                       statistic = table[, 3], p.value = table[, 4])
  if (conf.int) tidied[c("conf.low", "conf.high")] <- unname(confint(x, level = conf.level))
  on_scale <- intersect(c("estimate", "conf.low", "conf.high"), names(tidied))
  if (exponentiate) tidied[on_scale] <- exp(tidied[on_scale])
  if (length(response_names(x)) > 1) {
    responses <- list(rep(response_names(x), each = length(x$order)))
    tidied <- cbind(stats::setNames(responses, if (is_multinomial(x)) "y.level" else "response"), tidied)
  }
  as_tibble_if_there(tidied)
}

glance.fedric <- function(x, ...) { # nolint: object_name_linter.
  figures <- lapply(c(r.squared = "r2", logLik = "loglik", AIC = "aic", deviance = "deviance"),
                    function(key) unname(of_responses(x, key)))
  as_tibble_if_there(data.frame(figures, sigma = unname(sigma(x)), df.residual = x$residual_df, nobs = nobs(x),
                                sites = length(x$details$sites)))
}
