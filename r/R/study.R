# Plans, and a site's side of a study. The lead passes `exchange` and `roster` to any function that takes sites.

fedric_run <- function(plan, sites = NULL, ...) {
  options <- list(...)
  packet <- tell_news(run_on_columns("run", options, sites, ".", path = plan))
  about <- packet$head
  if (is.null(about$json)) return(invisible())
  summary <- from_json(about$json)
  refusals <- lapply(summary$analyses, function(analysis) analysis$refusal)
  names(refusals) <- vapply(summary$analyses, function(analysis) analysis$name, "")
  refused <- unlist(refusals)
  results <- lapply(about$analyses[setdiff(names(refusals), names(refused))], function(one) {
    if (is.null(one$model)) new_table(packet, one) else new_model(packet, one, frames_in(sites))
  })
  for (name in names(refused)) warner(options)("job", refusal_text(name, refused))
  structure(results, refused = refused, flow = summary$flow, text = about$text, page = about$html,
            class = "fedric_results")
}

refusal_text <- function(name, refused) paste0("the analysis '", name, "' was refused: ", refused[[name]])

`[[.fedric_results` <- function(x, name) {
  if (name %in% names(attr(x, "refused"))) refuse(refusal_text(name, attr(x, "refused")))
  if (is.character(name) && !name %in% names(x)) refuse("the plan has no analysis '", name, "'")
  unclass(x)[[name]]
}

`$.fedric_results` <- function(x, name) x[[name]]

print.fedric_results <- function(x, ...) {
  cat(attr(x, "text"))
  invisible(x)
}

fedric_enroll <- function(name, output = NULL, ...) {
  card <- run_command("enroll", list(name = name, output = output, ...))$head$text
  if (is.null(output)) card else invisible(card)
}

new_study <- function(packet) {
  if (is.null(packet$head$json)) return(invisible())
  structure(from_json(packet$head$json), text = packet$head$status, class = "fedric_study")
}

fedric_join <- function(folder, rows = NULL, ...) {
  options <- list(...)
  warn_of_case(text_levels(frames_in(rows), "."), options)
  new_study(run_command("join", options, rows, path = folder))
}

fedric_status <- function(folder, ...) new_study(run_command("status", list(...), path = folder))

print.fedric_study <- function(x, ...) {
  cat(attr(x, "text"))
  invisible(x)
}
