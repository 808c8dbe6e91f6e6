# From R's arguments to one call of the program. src/r/call.cpp reads what is made here.

fedric_site <- function(rows, ...) structure(list(rows = rows, options = list(...)), class = "fedric_site")

fedric_options <- function(command = "train") {
  as.data.frame(exchange(list(command = command, lists_options = TRUE))$head$options)
}

# A list of fedric_site objects, with "" for the name of any that has none.
as_sites <- function(sites) {
  if (is.null(sites)) return(list())
  is_one <- is.data.frame(sites) || is.matrix(sites) || inherits(sites, c("fedric", "fedric_site"))
  if (!is_one && !is.list(sites) && !is.character(sites)) refuse_rows(sites)
  sites <- lapply(if (is_one) list(sites) else as.list(sites), function(site) {
    site <- if (inherits(site, "fedric_site")) site else fedric_site(site)
    if (is.matrix(site$rows)) site$rows <- as.data.frame(site$rows)
    site
  })
  stats::setNames(sites, names(sites) %||% character(length(sites)))
}

refuse_rows <- function(rows) {
  refuse("a site must be a data frame, the path of a file or a model, but is ", class(rows)[1])
}

frames_in <- function(sites) Filter(is.data.frame, lapply(as_sites(sites), function(site) site$rows))

# As few digits as read back exactly.
number_text <- function(numbers) {
  brief <- sprintf("%.15g", numbers)
  ifelse(suppressWarnings(as.double(brief)) == numbers & !is.na(numbers), brief, sprintf("%.17g", numbers))
}

value_texts <- function(value) {
  if (is.logical(value) && !anyNA(value)) return(tolower(value))
  if (is.numeric(value)) return(number_text(as.double(value)))
  texts <- as.character(value)
  texts[is.na(texts)] <- "NA"
  ifelse(startsWith(texts, "~/"), path.expand(texts), texts)
}

# A model, or the result of fedric_validate(), goes in a file, since the option takes one.
describe_option <- function(keyword, value, frames, in_file) {
  if (!nzchar(keyword)) refuse("every option needs a name, as in ridge = 1; see fedric_options()")
  if (inherits(value, "fedric")) value <- in_file(value$image)
  if (inherits(value, "fedric_table")) value <- in_file(charToRaw(value$json))
  if (inherits(value, "formula")) {
    value <- formula_text(value, frames)
    if (keyword != "against") value <- sub("^~ *", "", value)
  }
  if (is.matrix(value)) value <- unname(asplit(value, 1))
  items <- if (is.list(value) || !is.null(names(value))) as.list(value) else list(value)
  if (!all(vapply(items, is.atomic, NA))) refuse(keyword, " = takes text, numbers, TRUE or FALSE, or a list of those")
  list(name = chartr("_", "-", sub("_$", "", keyword)), keys = I(names(items) %||% character()),
       items = lapply(unname(items), function(item) I(value_texts(item))))
}

# Gathers a call's packet. `taken` are the names that a site without one must not get.
new_request <- function(frames, taken, simulator) {
  parts <- functions <- list()
  files <- character()
  attach <- function(values) {
    parts[[length(parts) + 1]] <<- values
    length(parts) - 1
  }
  in_file <- function(bytes) {
    files <<- c(tempfile("fedric"), files)
    writeBin(bytes, files[1])
    files[1]
  }
  options_of <- function(options) {
    if (is.function(options[["simulator"]])) options[["simulator"]] <- NULL
    options <- Filter(Negate(is.null), options)
    unname(Map(describe_option, names(options) %||% character(length(options)), options, list(frames), list(in_file)))
  }
  site_of <- function(site, name) {
    about <- c(list(name = name, options = options_of(site$options)), describe_rows(site$rows, attach))
    about$renames <- nzchar(name)
    if (!nzchar(name) && is.null(about$path)) {
      taken <<- c(setdiff(paste0("site-", seq_len(length(taken) + 1)), taken)[1], taken)
      about$name <- taken[1]
    }
    own <- site$options[["simulator"]] %||% simulator
    if (is.function(own)) about[["function"]] <- length(functions <<- c(functions, own))
    about
  }
  list(attach = attach, options_of = options_of,
       sites_of = function(sites) unname(Map(site_of, as_sites(sites), names(as_sites(sites)))),
       send = function(head) exchange(force(head), parts, functions), clean = function() unlink(files))
}

describe_rows <- function(rows, attach) {
  if (is.data.frame(rows)) return(list(frame = describe_frame(rows, attach)))
  if (inherits(rows, "fedric")) return(list(model = attach(rows$image)))
  if (!is.character(rows) || length(rows) != 1 || is.na(rows)) refuse_rows(rows)
  list(path = path.expand(rows))
}

# Runs a command. `...` are further members of the packet's head. A dry run prints its account.
run_command <- function(command, options = list(), sites = NULL, model = NULL, path = NULL, ...) {
  if (!is.null(model) && !inherits(model, "fedric")) refuse("this needs a fedric model, but has ", class(model)[1])
  taken <- c(names(as_sites(sites)), unlist(lapply(model$details$sites, function(site) site$name)))
  request <- new_request(frames_in(sites), taken, options[["simulator"]])
  on.exit(request$clean())
  rows_in <- function(name) if (!is.null(options[[name]])) request$sites_of(options[[name]])[[1]]
  flags <- options
  flags[c("effects", "test", "progress")] <- NULL
  head <- list(
    command = command, options = request$options_of(flags), sites = request$sites_of(sites),
    effects = rows_in("effects"), test = rows_in("test"), arguments = I(path.expand(path %||% character())),
    model = if (!is.null(model)) request$attach(model$image), can_ask = interactive(),
    shows_progress = options[["progress"]] %||% interactive(), ...
  )
  head[["model"]] <- head[["model"]] %||% head[["model_file"]]
  packet <- request$send(head)
  writeLines(as.character(packet$head$preview))
  packet
}

# For a job that builds its terms from the sites' columns, which `texts` name. R keeps levels apart that differ in
# case, and has them in the order of its factors. Neither may be taken from the rows if they are to stay private.
run_on_columns <- function(command, options, sites, texts, ...) {
  frames <- frames_in(sites)
  in_private <- !is.null(options[["exchange"]]) || (!is.null(options[["epsilon"]]) && command != "simulate")
  texts <- c(texts, Filter(is.character, options[c("where", "weight_column", "cluster")]))
  levels <- text_levels(frames, names_in(texts))
  orders <- level_orders(levels, frames)
  unsorted <- setdiff(names(Filter(is.unsorted, orders)), names(options[["level_order"]]))
  if (in_private && length(unsorted) > 0) {
    warner(options)("levels", "the levels of ", toString(unsorted), " are sorted, since their order would tell ",
                    "others which levels your rows have. level_order = gives an order that may be known")
  }
  if (in_private || command == "run") {
    warn_of_case(levels, options)
  } else if (length(columns_with_case(levels, unlist(parts_of(texts, is.character)))) > 0) {
    options$case_sensitive <- options[["case_sensitive"]] %||% TRUE
  }
  run_command(command, options, sites, factor_levels = if (!in_private) orders, ...)
}

warn_of_case <- function(levels, options) {
  clashing <- if (!isTRUE(options[["case_sensitive"]])) columns_with_case(levels)
  if (length(clashing) == 0) return(invisible())
  warner(options)("levels", "some levels of ", toString(clashing), " differ only in case, so they count as one, ",
                  "unless the model is trained with case_sensitive = TRUE")
}
