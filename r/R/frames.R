# Data frames, as the program takes them. src/r/data_frame.cpp reads what is made here.

is_text <- function(column) is.factor(column) || is.character(column)

# A matrix X becomes the columns X[0], X[1] and so on. The attribute "in_r" has the name that R gives each
# column's coefficient, where that differs from the column's own.
plain_columns <- function(frame) {
  columns <- unclass(frame)
  attributes(columns) <- list(names = names(frame))
  is_matrix <- vapply(columns, function(column) is.matrix(column) && !inherits(column, "Surv"), NA)
  in_r <- character()
  for (k in which(is_matrix)) {
    values <- unclass(columns[[k]])
    name <- names(columns)[k]
    own <- if (ncol(values) == 1) name else paste0(name, "[", seq_len(ncol(values)) - 1, "]")
    if (ncol(values) > 1) in_r[own] <- paste0(name, colnames(values) %||% seq_along(own))
    columns[[k]] <- stats::setNames(lapply(seq_along(own), function(j) values[, j]), own)
  }
  if (any(is_matrix)) columns <- do.call(c, lapply(seq_along(columns), function(k) {
    if (is_matrix[k]) columns[[k]] else columns[k]
  }))
  flags <- names(columns)[vapply(columns, is.logical, NA)]
  in_r[flags] <- paste0(vapply(flags, function(name) deparse(as.name(name), backtick = TRUE), ""), "TRUE")
  structure(columns, in_r = in_r)
}

# `attach` takes a vector to send, and returns its index.
describe_column <- function(name, column, attach) {
  is_labelled <- inherits(column, "haven_labelled") && length(attr(column, "labels")) > 0
  if (inherits(column, "haven_labelled")) column <- without_missing_codes(column)
  if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
  about <- c(list(name = name, labelled = TRUE[is_labelled]), describe_values(column, attach))
  about[lengths(about) > 0]
}

describe_values <- function(column, attach) {
  if (!typeof(column) %in% c("logical", "integer", "double", "character") || length(dim(column)) > 1) {
    return(list(type = "other"))
  }
  if (is_text(column)) return(describe_text(column, attach))
  if (inherits(column, "integer64")) return(list(type = "integer64", values = attach(as.double(unclass(column)))))
  if (all(is.na(column))) return(list(type = "empty"))
  if (is.logical(column)) return(list(type = "logical", values = attach(as.integer(column))))
  time <- if (inherits(column, "difftime")) units(column) else intersect(class(column), c("Date", "POSIXct"))
  list(type = "double", time = time, values = attach(as.double(unclass(column))))
}

describe_text <- function(column, attach) {
  levels <- if (is.factor(column)) levels(column) else unique(column[!is.na(column)])
  codes <- if (is.factor(column)) as.integer(column) else match(column, levels)
  # addNA() makes a level of the missing values.
  texts <- writeBin(enc2utf8(replace(as.vector(levels), is.na(levels), "NA")), raw(), useBytes = TRUE)
  list(type = "factor", values = attach(codes - 1L), levels = attach(texts))
}

# haven keeps the codes that an SPSS file declares to be missing, if it is asked to.
without_missing_codes <- function(column) {
  values <- as.vector(unclass(column))
  range <- attr(column, "na_range")
  if (!is.null(range)) values[which(values >= range[1] & values <= range[2])] <- NA
  replace(values, values %in% attr(column, "na_values"), NA)
}

describe_frame <- function(frame, attach) {
  columns <- plain_columns(frame)
  list(rows = nrow(frame), columns = unname(Map(describe_column, names(columns), columns, list(attach))))
}

# By column, the levels of the factors or characters among these `names`, in the order that rbind() and then
# factor() would give them. "." stands for all the columns.
text_levels <- function(frames, names) {
  columns <- c(list(), do.call(c, lapply(unname(frames), function(frame) {
    Filter(is_text, as.list(frame)[if ("." %in% names) TRUE else intersect(names(frame), names)])
  })))
  lapply(split(columns, names(columns) %||% character()), function(own) {
    declared <- unlist(lapply(own, levels), use.names = FALSE)
    written <- unlist(lapply(Filter(is.character, own), function(column) unique(as.vector(unclass(column)))))
    levels <- enc2utf8(unique(as.character(c(declared, sort(unname(written))))))
    levels[!is.na(levels) & validUTF8(levels)]
  })
}

as_numbers <- function(levels) suppressWarnings(as.double(levels))

columns_of <- function(frames, test) unique(unlist(lapply(frames, function(frame) names(Filter(test, as.list(frame))))))

# Those of `text_levels()` whose order the program must be told.
# It sorts other characters as R does, but puts 2 before 10. The result is a JSON object even if empty.
level_orders <- function(levels, frames) {
  has_numbers <- vapply(levels, function(own) any(!is.na(as_numbers(own))), NA)
  is_ordered <- has_numbers | names(levels) %in% columns_of(frames, is.factor)
  stats::setNames(lapply(levels[is_ordered], I), as.character(names(levels)[is_ordered]))
}

# The columns with two levels that the program would take for one, or with one that it would take for one of `texts`.
columns_with_case <- function(levels, texts = character()) {
  names(Filter(function(own) anyDuplicated(tolower(union(own, texts))) > 0, levels))
}
