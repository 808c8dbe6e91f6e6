# Making and changing a model.

fedric <- function(sites, formula = NULL, family = NULL, ..., weights = NULL, subset = NULL, start = NULL) {
  if (missing(sites) || inherits(sites, "formula")) refuse("the sites come first, and then the formula")
  frames <- frames_in(sites)
  is_values <- is.numeric(start) || (is.list(start) && !inherits(start, "fedric"))
  options <- c(
    family_options(family), stats::setNames(list(start), if (is_values) "parameters" else "start"),
    row_options(substitute(weights), substitute(subset), parent.frame(), frames), list(...)
  )
  options <- Filter(Negate(is.null), options)
  text <- formula_text(formula, frames, c(names(options[["parameters"]]), options[["per_site"]]))
  check_against_r(text, options, frames)
  packet <- run_on_columns("train", options, sites, text %||% ".", formula = text)
  if (is.null(packet$head$model)) return(invisible())
  tell_news(packet)
  fit <- new_model(packet, packet$head, frames)
  warn_of_differences(unique(as.character(packet$head$model$factors$variable)), frames, warner(options))
  fit$call <- without_data(match.call())
  fit
}

row_options <- function(weights, subset, env, frames) {
  options <- list(weight_column = expression_text(weights, env, frames), where = expression_text(subset, env, frames))
  Filter(Negate(is.null), options)
}

# do.call() and bquote() can put rows themselves into a call, and a model must hold none. Returns NULL for such a
# call, and for one that refers to its caller's dots.
without_data <- function(call) {
  walk <- function(part) {
    if (is.call(part)) return(as.call(lapply(as.list(part), walk)))
    is_plain <- if (is.name(part)) !startsWith(as.character(part), "..") else is.null(part) || is_scalar(part)
    if (!is_plain) stop("not plain")
    part
  }
  call[[1]] <- quote(fedric::fedric)
  tryCatch(walk(call), error = function(error) NULL)
}

is_scalar <- function(value) is.atomic(value) && length(value) == 1

update.fedric <- function(object, formula., ...) { # nolint: object_name_linter.
  call <- object[["call"]]
  if (is.null(call)) refuse("this model does not have the call that made it; use fedric() or fedric_tune()")
  if (!missing(formula.)) {
    frames <- frames_in(eval(call$sites, parent.frame()))
    old <- formula(object)
    if ("." %in% all.vars(old)) {
      if (length(frames) == 0) refuse("update() cannot tell what the dot stands for; write the formula out")
      old <- formula(stats::terms(old, data = frames[[1]][object$inputs], simplify = TRUE))
    }
    call$formula <- as.call(as.list(stats::update(old, formula_text(stats::as.formula(formula.), frames))))
  }
  changes <- match.call(expand.dots = FALSE)$...
  for (name in names(changes)) call[[name]] <- changes[[name]]
  eval(call, parent.frame())
}

# What only the data frames show of R's names: those of `columns` that are logical or part of a matrix, and the
# spelling of `levels` such as 01, which the program reads as numbers. `known` has those of earlier frames.
names_in_r <- function(frames, model, known) {
  columns <- c(known$columns, unlist(lapply(unname(frames), function(frame) attr(plain_columns(frame), "in_r"))))
  levels <- text_levels(frames, setdiff(names(model$levels), "."))
  in_model <- function(column, learned) {
    own <- as.character(union(known$levels[[column]], levels[[column]]))
    own[as_numbers(own) %in% stats::na.omit(as_numbers(learned))]
  }
  list(columns = columns[intersect(names(columns), as.character(model$inputs))],
       levels = Map(in_model, names(model$levels), model$levels))
}

spelt_levels <- function(in_r, column, levels) {
  own <- as.character(in_r$levels[[column]])
  spelt <- own[match(as_numbers(levels), as.double(own))]
  ifelse(levels %in% own | is.na(spelt), levels, spelt)
}

# A variable, as R would print it in the name of a coefficient.
variable_text <- function(text) {
  variable <- parsed(text)
  if (is_orthogonal_poly(variable)) variable$raw <- TRUE
  if (is.null(variable)) text else paste(trimws(deparse(variable, 500L, backtick = TRUE)), collapse = " ")
}

# R's names for the terms, and for the products of the formula that they belong to.
term_names <- function(about, count, in_r) {
  factors <- lapply(about$factors, as.character)
  variables <- unique(factors$variable)
  printed <- vapply(variables, variable_text, "")[match(factors$variable, variables)]
  columns <- c(in_r$columns, character())[gsub("^`|`$", "", factors$variable)]
  for (variable in if (any(lengths(in_r$levels) > 0)) variables[nzchar(variables)]) {
    own <- factors$variable == variable
    if (!is_call_to(parsed(variable), c("poly", "bs"))) {
      factors$suffix[own] <- spelt_levels(in_r, names_in(variable)[1], factors$suffix[own])
    }
  }
  pieces <- ifelse(is.na(columns) | nzchar(factors$suffix), paste0(printed, factors$suffix), columns)
  by_term <- function(texts) {
    joined <- vapply(split(as.character(texts), factor(factors$term, seq_len(count))), paste, "", collapse = ":")
    unname(joined)
  }
  names <- by_term(pieces)
  is_named <- !seq_len(count) %in% factors$term[!nzchar(factors$variable)]
  list(terms = replace(names, !nzchar(names), "(Intercept)"),
       products = stats::setNames(by_term(printed), about$products)[is_named & !duplicated(about$products)])
}

# `about` is the head of the packet, or that of one analysis in it.
new_model <- function(packet, about, frames = list(), in_r = NULL) {
  details <- from_json(about$json)
  model <- about$model
  in_r <- names_in_r(frames, model, in_r)
  names <- term_names(model, length(details$terms), in_r)
  fit <- structure(list(
    details = details, image = part_in(packet, model$image), headline = model$headline,
    term_names = names$terms, product_names = names$products, order = model$order + 1, in_r = in_r,
    inputs = as.character(model$inputs), classes = as.character(model$classes), predicts_class = model$predicts_class,
    residual_df = model$residual_df %||% NA_real_, test_df = model$test_df %||% Inf, ratio = model$ratio,
    case_sensitive = model$case_sensitive, weighted_by = model$weights
  ), class = "fedric")
  fit$coefficients <- coef(fit)
  fit
}

changed_model <- function(command, fit, sites, options, ...) {
  frames <- frames_in(sites)
  levels <- text_levels(frames, fit$inputs)
  if (command == "add" && !isTRUE(fit$case_sensitive)) warn_of_case(levels, options)
  orders <- if (is.null(options[["exchange"]]) && is.null(fit$details$privacy)) level_orders(levels, frames)
  packet <- run_command(command, options, sites, fit, factor_levels = orders, ...)
  if (is.null(packet$head$model)) return(invisible())
  tell_news(packet)
  new_model(packet, packet$head, frames, fit$in_r)
}

fedric_add <- function(fit, sites = NULL, site = NULL, ...) changed_model("add", fit, sites, list(site = site, ...))

fedric_forget <- function(fit, sites = NULL, site = NULL, ...) {
  changed_model("forget", fit, sites, list(site = site, ...))
}

fedric_reweight <- function(fit, sites = NULL, weight = NULL, ...) {
  changed_model("reweight", fit, sites, list(weight = weight, ...))
}

fedric_tune <- function(fit, formula = NULL, ...) {
  changed_model("tune", fit, NULL, list(...), formula = formula_text(formula))
}

fedric_save <- function(fit, path) {
  run_command("show", model = fit, save_as = path.expand(path))
  invisible(fit)
}

fedric_load <- function(path) {
  packet <- run_command("show", model_file = path.expand(path), with_model = TRUE)
  new_model(packet, packet$head)
}
