# Predictions, in the forms that R's own models give them.

# The table of predict or invert, with the names of a data frame's rows.
table_by_row <- function(command, fit, rows, options) {
  if (identical(class(rows), "list") && !is.null(names(rows)) && !is.list(rows[[1]])) rows <- list2DF(rows)
  if (length(as_sites(rows)) != 1) refuse("this takes the rows of one data frame or file")
  packet <- run_command(command, options, rows, fit)
  table <- frame_in(packet, packet$head, named = FALSE)
  if (command == "predict" && fit$predicts_class) {
    classes <- factor(as.character(packet$head$frame$rows), fit$classes, class_names(fit))
    table[[length(packet$head$frame$texts) + 1]] <- classes
  }
  if (is.data.frame(rows)) table <- structure(table, row.names = attr(rows, "row.names"))
  table
}

# predict.glm() and predict.coxph() give the linear predictor unless they are asked for more.
usual_type <- function(fit, options) {
  if (fit$predicts_class) return("class")
  needs_response <- any(c("times", "residuals", "standardized_residuals") %in% names(options))
  if (needs_response || (fit$details$link %||% "identity") == "identity") "response" else "link"
}

chosen_type <- function(fit, type) {
  types <- c("link", "lp", "response", "risk", if (fit$predicts_class) c("class", "probs"))
  if (is.na(pmatch(type, types))) refuse("for this model, type must be one of ", toString(types))
  types[pmatch(type, types)]
}

predict.fedric <- function(object, newdata, type = NULL, interval = c("none", "confidence", "prediction"),
                           level = 0.95, ...) {
  if (missing(newdata)) refuse("a fedric model holds no rows, so predict() needs newdata")
  interval <- match.arg(interval)
  options <- list(...)
  type <- chosen_type(object, type %||% usual_type(object, options))
  if (type %in% c("link", "lp") && !is.null(object$details$link)) options$type <- "link"
  if (interval != "none") options$interval <- level
  table <- table_by_row("predict", object, newdata, options)
  if (any(c("keep", "residuals", "standardized_residuals", "times") %in% names(options))) return(table)
  if (object$predicts_class) return(classes_in(table, object, type))
  if (interval != "none") return(intervals_in(table, interval))
  if (length(response_names(object)) > 1) as.matrix(table, rownames.force = TRUE) else named(table, 1)
}

named <- function(table, column) stats::setNames(table[[column]], rownames(table))

classes_in <- function(table, fit, type) {
  if (type == "class") return(table[[1]])
  scores <- as.matrix(table[-1], rownames.force = TRUE)
  structure(scores, dimnames = list(rownames(scores), utils::tail(class_names(fit), ncol(scores))))
}

intervals_in <- function(table, interval) {
  ends <- paste0("_", substr(interval, 1, 4), c("_lower", "_upper"))
  lower <- which(endsWith(names(table), ends[1]))
  if (length(lower) == 0) refuse("this model has no ", interval, " intervals")
  if (length(lower) > 1) return(table)
  values <- as.matrix(table[c(1, lower, lower + 1)], rownames.force = TRUE)
  structure(values, dimnames = list(rownames(values), c("fit", "lwr", "upr")))
}

fedric_invert <- function(fit, newdata, for_, ...) table_by_row("invert", fit, newdata, list(for_ = for_, ...))
