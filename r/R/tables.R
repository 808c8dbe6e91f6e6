# The commands whose result is a table, a page or source code.

# `about` is the head of the packet, or that of one analysis in it.
frame_in <- function(packet, about, named = TRUE) {
  frame <- about$frame
  values <- matrix(doubles_in(packet, frame$values), ncol = length(frame$columns))
  values[is.nan(values)] <- NA
  table <- stats::setNames(as.data.frame(values), frame$columns)
  for (column in names(frame$texts)) table[[as.integer(column)]] <- as.character(frame$texts[[column]])
  if (!named || length(frame$rows) == 0) return(table)
  is_curves <- !is.null(from_json(about$json)[["curves"]])
  if (is_curves || anyDuplicated(frame$rows) > 0) return(cbind(name = frame$rows, table))
  rownames(table) <- frame$rows
  table
}

new_table <- function(packet, about = packet$head) {
  if (is.null(about$text)) return(invisible())
  details <- if (!is.null(about$json)) from_json(about$json)
  result <- list(table = if (!is.null(about$frame)) frame_in(packet, about), details = details, json = about$json,
                 text = about$text, page = about$html)
  structure(result, class = c(if (!is.null(details[["curves"]])) "fedric_survival", "fedric_table"))
}

print.fedric_table <- function(x, ...) {
  cat(x$text)
  invisible(x)
}

as.data.frame.fedric_table <- function(x, ...) x$table

# Says which letters a study that has just ended still needs sent, and returns the packet.
tell_news <- function(packet) {
  if (isTRUE(nzchar(packet$head$news))) message(packet$head$news, appendLF = FALSE)
  packet
}

fedric_describe <- function(sites = NULL, terms = NULL, by = NULL, ..., weights = NULL, subset = NULL) {
  frames <- frames_in(sites)
  texts <- lapply(list(terms = terms, by = by), function(given) {
    if (!is.null(given)) sub("^~ *", "", formula_text(given, frames))
  })
  options <- c(texts, row_options(substitute(weights), substitute(subset), parent.frame(), frames), list(...))
  new_table(tell_news(run_on_columns("describe", options, sites, c(texts$terms %||% ".", texts$by))))
}

fedric_survival <- function(sites = NULL, formula, times, ..., weights = NULL, subset = NULL) {
  frames <- frames_in(sites)
  options <- c(row_options(substitute(weights), substitute(subset), parent.frame(), frames), list(times = times, ...))
  text <- formula_text(formula, frames)
  with_files(new_table(tell_news(run_on_columns("survival", options, sites, text, formula = text))), options)
}

fedric_validate <- function(fit, sites = NULL, ...) {
  new_table(tell_news(run_command("validate", list(...), sites, fit)))
}

fedric_limits <- function(fit, ...) new_table(run_command("limits", list(...), model = fit))

fedric_path <- function(fit, from, to, ...) {
  packet <- run_command("path", list(from = from, to = to, ...), model = fit)
  frame_in(packet, packet$head)
}

fedric_export <- function(fit, format, ...) run_command("export", list(format = format, ...), model = fit)$head$text

fedric_simulate <- function(rows, formula, family = NULL, ...) {
  options <- c(family_options(family), list(...))
  text <- formula_text(formula, frames_in(rows))
  packet <- run_on_columns("simulate", options, rows, text, formula = text)
  result <- new_table(packet)
  result$details <- result$details$simulation
  result$model <- new_model(packet, packet$head, frames_in(rows))
  with_files(result, options, packet$head$csv)
}

# Writes the files that the options `plot` and `table` ask for.
with_files <- function(result, options, csv = NULL) {
  if (is.null(result)) return(invisible())
  if (!is.null(options[["plot"]])) write_text(result$page, options[["plot"]])
  if (!is.null(options[["table"]])) write_text(csv, options[["table"]])
  result
}

write_text <- function(text, path) {
  writeBin(charToRaw(enc2utf8(text)), path)
  invisible(path)
}

fedric_report <- function(x, path, ...) {
  if (inherits(x, "fedric")) return(write_text(run_command("report", list(...), model = x)$head$html, path))
  page <- attr(x, "page") %||% if (inherits(x, "fedric_table")) x$page
  if (!isTRUE(nzchar(page))) refuse("a report is of a model, a plan's results, survival curves or a simulation")
  if (...length() > 0) refuse("only the report of a model takes options")
  write_text(page, path)
}
