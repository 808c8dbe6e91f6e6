# Errors and warnings, as conditions that a handler can tell apart by their class.

`%||%` <- function(value, otherwise) if (is.null(value)) otherwise else value

# `kind` is "error", "input_error" or "waiting". `where` has the site, file, line, column and option that are known.
fedric_error <- function(message, kind = "input_error", where = list()) {
  where <- Filter(function(value) !value %in% c("", 0), where)
  class <- c(if (kind != "error") paste0("fedric_", kind), "fedric_error")
  do.call(errorCondition, c(list(message, class = class), where))
}

refuse <- function(...) stop(fedric_error(paste0(...)))

warn <- function(category, ...) {
  class <- c(paste0("fedric_", category, "_warning"), "fedric_warning")
  warning(warningCondition(paste0(...), category = category, class = class))
}

# For the package's own warnings, which `no_warn` must silence as it does the program's.
warner <- function(options) {
  function(category, ...) if (!category %in% options[["no_warn"]]) warn(category, ...)
}
