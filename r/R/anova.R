# Tests of a model's terms, and of one model against another.

anova.fedric <- function(object, smaller = NULL, ..., test = NULL) {
  if (...length() > 0) refuse("anova() compares at most two models, and takes no options")
  if (inherits(smaller, "fedric")) return(compare_fits(object, smaller, test))
  packet <- run_command("anova", list(against = smaller), model = object)
  tests <- frame_in(packet, packet$head)
  is_f <- from_json(packet$head$json)$test == "f"
  if (!is.null(test) && !test %in% c("Wald", if (is_f) "F" else "Chisq")) {
    refuse("these are ", if (is_f) "F" else "Wald", " tests. A likelihood ratio needs two models, with a known ",
           "dispersion")
  }
  names(tests) <- c("Df", "Sum Sq", if (is_f) c("F value", "Pr(>F)") else c("Chisq", "Pr(>Chisq)"))
  in_r <- object$product_names[rownames(tests)]
  if (is.null(smaller)) rownames(tests) <- ifelse(is.na(in_r), rownames(tests), in_r)
  if (all(is.na(tests[["Sum Sq"]]))) tests[["Sum Sq"]] <- NULL
  structure(tests, heading = sub("\n.*", "\n", packet$head$text), class = c("anova", "data.frame"))
}

# The program checks that one formula lies within the other. Where R would then give a likelihood ratio, so does this.
compare_fits <- function(one, other, test) {
  fits <- list(one, other)[order(c(length(one$order), length(other$order)))]
  set_up <- function(fit) {
    c(fit$details[c("sites", "rows", "family", "link", "errors", "cluster")], fit["weighted_by"], response_names(fit))
  }
  if (!identical(set_up(one), set_up(other))) {
    refuse("the two models were not fitted to the same rows and response, with the same weights, family and errors")
  }
  is_ratio <- has_likelihood_ratio(fits[[2]]) && !identical(test, "Wald")
  tests <- anova(fits[[2]], fits[[1]]$details$formula, test = if (!is_ratio || identical(test, "F")) test)
  if (!is_ratio) return(tests)
  tests$Chisq <- 2 * c(logLik(fits[[2]]) - logLik(fits[[1]]))
  tests[["Pr(>Chisq)"]] <- stats::pchisq(tests$Chisq, tests$Df, lower.tail = FALSE)
  structure(tests, heading = "Likelihood ratio test against a smaller model\n")
}

has_likelihood_ratio <- function(fit) {
  is.infinite(fit$test_df) && fit$details$errors == "classical" && length(of_responses(fit, "loglik")) == 1 &&
    is.finite(logLik(fit)) && !identical(toupper(fit$details$random$method), "REML")
}
