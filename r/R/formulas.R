# R's formulas and expressions, as the text that the program reads.

as_text <- function(expression) {
  paste(trimws(deparse(expression, 500L, backtick = TRUE, control = "digits17")), collapse = " ")
}

# Their arguments name parameters, which are neither columns nor variables.
named_curves <- "^(SS[a-z]+|logistic[45]|michaelis_menten|exp_decay)$"

is_call_to <- function(expression, names) {
  is.call(expression) && is.name(expression[[1]]) && as.character(expression[[1]]) %in% names
}

# As in R, a name that is no column comes from the formula's environment. Only a data frame shows its columns,
# so with none the names stay as they are. `reserved` are the names of parameters.
with_constants <- function(expression, env, frames, reserved = character()) {
  kept <- c(unlist(lapply(frames, names)), reserved, ".", "site", "pi", if (length(frames) == 0) all.vars(expression))
  rows <- max(vapply(frames, nrow, 0), if (length(frames) == 0) 100, 2)
  walk <- function(part) {
    if (is_constant(part, kept, env)) return(constant(part, eval(part, env), rows))
    if (!is.call(part)) return(part)
    if (is_call_to(part[[1]], "::")) part[[1]] <- part[[1]][[3]]
    check_meaning(part)
    arguments <- as.list(part)[-1]
    is_parameter <- grepl(named_curves, as_text(part[[1]])) & vapply(arguments, is.name, NA)
    as_list_after_in(as.call(c(part[[1]], replace(arguments, !is_parameter, lapply(arguments[!is_parameter], walk)))))
  }
  walk(expression)
}

# Refuses a call that the program would read otherwise than R does.
check_meaning <- function(call) {
  if (is_call_to(call, "relevel") && length(call) == 3 && is.numeric(call[[3]])) {
    refuse("in ", as_text(call), ", give the reference as its label in quotes, and not as its place")
  }
  if (is_call_to(call, "[")) refuse("a formula cannot index ", as_text(call[[2]]), "; make that part a column")
}

# The program takes g %in% c("a"), and not g %in% "a".
as_list_after_in <- function(call) {
  if (is_call_to(call, "%in%") && is.atomic(call[[3]])) call[[3]] <- as.call(list(quote(c), call[[3]]))
  call
}

# A variable, or a call that only R can work out, such as 1:3, limits$upper or as.Date("2020-01-01").
is_constant <- function(part, columns, env) {
  if (is_call_to(part, ":")) return(all(vapply(as.list(part)[-1], is.numeric, NA)))
  if (is_call_to(part, "$")) return(TRUE)
  if (any(all.vars(part) %in% columns)) return(FALSE)
  value <- if (is.name(part)) get0(as.character(part), env)
  is_call_to(part, c("[", "[[", "as.Date", "as.POSIXct")) || (is.atomic(value) && !is.null(value))
}

# A value as it is written in a formula. One as long as the `rows` is meant for a column.
constant <- function(part, value, rows) {
  if (!is.atomic(value) || length(value) == 0 || length(value) >= rows) {
    refuse("`", as_text(part), "` is not a column of the sites' rows. Put its values in one, and name that")
  }
  if (inherits(value, "difftime")) refuse("`", as_text(part), "` is a difftime; write its number, in the column's unit")
  value <- if (is.factor(value)) as.character(value) else as.vector(unclass(value))
  values <- as.list(if (is.integer(value)) as.double(value) else value)
  if (length(values) > 1) return(as.call(c(quote(c), values)))
  # Without brackets, the square of -2 would be printed as -2^2.
  if (is.numeric(value) && isTRUE(value < 0)) call("(", values[[1]]) else values[[1]]
}

# Text is taken as it is, so that it may use what R cannot parse.
formula_text <- function(formula, frames = list(), reserved = character()) {
  if (is.null(formula) || (is.character(formula) && length(formula) == 1)) return(formula)
  if (!inherits(formula, "formula")) refuse("the formula must be one, such as y ~ x, but is ", class(formula)[1])
  call <- as.call(as.list(formula))
  # The program would take y1 + y2 for two responses.
  if (length(call) == 3 && is_call_to(call[[2]], c("+", "-", "*", "/", "^"))) call[[2]] <- call("I", call[[2]])
  as_text(with_constants(call, environment(formula), frames, reserved))
}

# For `weights` and `subset`, which are written without quotes as in lm(), or else as text or a formula.
expression_text <- function(expression, env, frames) {
  is_variable <- is.name(expression) && !as.character(expression) %in% unlist(lapply(frames, names))
  value <- if (is_variable) get0(as.character(expression), env, ifnotfound = expression) else expression
  if (is.null(value) || (is.character(value) && length(value) == 1)) return(value)
  expression <- with_constants(if (is_call_to(value, "~")) value[[length(value)]] else expression, env, frames)
  if (is_call_to(expression, "c")) refuse("weights and subset are expressions of the columns, and not vectors")
  as_text(expression)
}

# The columns that a formula or an expression may read.
names_in <- function(texts) {
  unlist(lapply(texts, function(text) tryCatch(all.vars(str2lang(text)), error = function(error) ".")))
}

# The parts of these expressions that pass a test.
parts_of <- function(texts, test) {
  walk <- function(part) c(if (test(part)) list(part), if (is.call(part)) do.call(c, lapply(as.list(part)[-1], walk)))
  do.call(c, lapply(unname(texts), function(text) walk(parsed(text))))
}

family_options <- function(family) {
  if (is.function(family)) family <- family()
  if (!inherits(family, "family")) return(list(family = if (is.character(family)) tolower(family) else family))
  list(family = tolower(family$family), link = family$link)
}

is_orthogonal_poly <- function(variable) is_call_to(variable, "poly") && !"raw" %in% names(variable)

# Warns wherever the coefficients are not the ones that lm() would give for the same formula and data frames.
warn_of_differences <- function(variables, frames, warn) {
  used <- function(test) intersect(columns_of(frames, test), names_in(variables))
  if (any(vapply(variables, function(text) is_orthogonal_poly(parsed(text)), NA))) {
    warn("formula", "poly() gives raw powers, since no site sees all the rows. The fitted values are R's, ",
         "but the coefficients are those of poly(..., raw = TRUE), which silences this")
  }
  has_contrasts <- function(column) {
    is.factor(column) && (!is.null(attr(column, "contrasts")) ||
                            getOption("contrasts")[[1 + is.ordered(column)]] != "contr.treatment")
  }
  if (length(used(has_contrasts)) > 0) {
    warn("formula", "each level of ", toString(used(has_contrasts)), " is compared with the first, where R would ",
         "use other contrasts. The fitted values are the same")
  }
}

# The same for what the formula `text` and the options of the rows say, before the model is fitted.
check_against_r <- function(text, options, frames) {
  texts <- c(text, options[["where"]], options[["weight_column"]])
  if (any(names_in(texts) %in% columns_of(frames, function(column) inherits(column, "Surv")))) {
    refuse("a column that is a Surv object cannot be used; write Surv(time, event) in the formula")
  }
  weighed <- setdiff(names_in(options[["weight_column"]]), names_in(text))
  if ("." %in% names_in(text) && length(weighed) > 0) {
    warner(options)("formula", "the dot leaves out ", toString(weighed), ", as it gives the weights. R would keep it")
  }
  moments <- columns_of(frames, function(column) inherits(column, "POSIXt"))
  is_difference <- function(part) is_call_to(part, "-") && sum(all.vars(part) %in% moments) > 1
  if (length(parts_of(texts, is_difference)) > 0) {
    warner(options)("formula", "a difference of two times is in seconds, where R would choose a unit from the rows")
  }
}

parsed <- function(text) tryCatch(str2lang(text), error = function(error) NULL)
