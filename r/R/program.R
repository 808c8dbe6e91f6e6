# Finds the fedric program, and runs one call on it. src/r/serve.cpp is the other side.

protocol <- 1

is_program <- function(paths) nzchar(paths) & !dir.exists(paths) & file.access(paths, 1) == 0

# This runs once, while the package is installed. A package in a checkout finds that checkout's build.
installed_with <- local({
  paths <- c(Sys.getenv("FEDRIC"), file.path(dirname(getwd()), "build", "fedric"), Sys.which("fedric"))
  normalizePath(paths[is_program(paths)])
})

program_path <- function() {
  chosen <- Sys.getenv("FEDRIC")
  paths <- if (nzchar(chosen)) chosen else c(installed_with, Sys.which("fedric"))
  if (any(is_program(paths))) return(path.expand(unname(paths[is_program(paths)][1])))
  stop(fedric_error(paste0(
    if (nzchar(chosen)) paste0("FEDRIC is ", chosen, ", which is no program") else "the fedric program was not found",
    ".\nThe R package needs it. Run launch/setup in a checkout of fedric, or install its Debian package.\n",
    "Then put fedric on the PATH, or name it, as in\n",
    "  FEDRIC=/path/to/build/fedric R CMD INSTALL r\n",
    "or, within R, Sys.setenv(FEDRIC = \"/path/to/build/fedric\")."
  ), "error"))
}

# Starts the program, with a pipe each way.
connect <- function() {
  program <- program_path()
  link <- list(folder = tempfile("fedric"))
  dir.create(link$folder, mode = "0700")
  paths <- file.path(link$folder, c("requests", "log"))
  close(fifo(paths[1], "w+"))
  link$from <- pipe(paste("exec", shQuote(program), "--serve-r <", shQuote(paths[1]), "2>", shQuote(paths[2])), "rb")
  link$to <- file(paths[1], "wb", raw = TRUE)
  greeting <- read_packet(link$from)$head
  if (isTRUE(greeting$protocol == protocol)) return(link)
  stop(fedric_error(paste0(
    program, " did not start, or is of another release than this R package. Install both from one checkout.",
    disconnect(link)
  ), "error"))
}

# Waits for the program to end, and returns what it wrote to standard error.
disconnect <- function(link) {
  on.exit(unlink(link$folder, recursive = TRUE))
  suppressWarnings(try(close(link$to), silent = TRUE))
  close(link$from)
  lines <- readLines(file.path(link$folder, "log"), warn = FALSE)
  invisible(paste0("\n", utils::tail(lines, 5), collapse = "", recycle0 = TRUE))
}

# Sends a call, and serves the program's requests until it is done. `functions` are the call's simulators.
exchange <- function(head, parts = list(), functions = list()) {
  link <- connect()
  on.exit(if (!is.null(link)) disconnect(link))
  write_packet(link$to, head, parts)
  # A handler may leave at the first warning, so they wait until the job has ended, or has something to ask.
  held <- list()
  give_warnings <- function() for (one in held) warn(one$category, one$message)
  progress <- progress_line()
  repeat {
    packet <- read_packet(link$from)
    event <- packet$head
    if (is.null(event) || event$event %in% c("done", "error")) break
    if (event$event == "warning") held <- c(held, list(event))
    if (event$event %in% c("say", "news", "ask")) progress("")
    switch(event$event,
      say = , news = message(event$message, appendLF = FALSE),
      progress = progress(event$message),
      simulate = run_simulator(link, functions[[event[["function"]]]], packet),
      ask = {
        approves <- ask_owner(give_warnings)
        held <- list()
        write_packet(link$to, list(approves = approves))
      }
    )
  }
  progress("")
  log <- disconnect(link)
  link <- NULL
  give_warnings()
  if (is.null(event)) stop(fedric_error(paste0("the fedric program stopped unexpectedly.", log), "error"))
  if (event$event == "done") return(packet)
  stop(fedric_error(event$message, event$kind, event[c("site", "file", "line", "column", "option")]))
}

# The owner must see the warnings before approving, and R would otherwise print them afterwards.
ask_owner <- function(give_warnings) {
  old <- options(warn = max(1, getOption("warn")))
  on.exit(options(old))
  give_warnings()
  tolower(trimws(readline("Take part? [y/N] "))) %in% c("y", "yes")
}

# Returns a function that redraws one line. An empty text wipes it.
progress_line <- function() {
  width <- 0
  function(text) {
    if (width > 0 || nzchar(text)) cat("\r", formatC(text, width = -width), "\r", sep = "", file = stderr())
    width <<- nchar(text)
  }
}

run_simulator <- function(link, simulator, packet) {
  columns <- lapply(packet$head$columns, function(column) column$texts %||% doubles_in(packet, column$values))
  names(columns) <- vapply(packet$head$columns, function(column) column$name, "")
  values <- tryCatch({
    values <- do.call(simulator, c(list(list2DF(columns)), lapply(packet$head$parameters, as.double)))
    if (!is.numeric(values)) stop("the function gave ", class(values)[1], " values, and not numbers")
    as.double(values)
  }, error = identity)
  if (inherits(values, "error")) return(write_packet(link$to, list(failure = conditionMessage(values))))
  write_packet(link$to, list(rows = length(values)), list(values))
}
