# The packets that R and the program exchange. src/r/pipes.h describes them.

# R reads and writes less than 2 GB at a time.
chunk <- 2^27

from_json <- function(text) {
  Encoding(text) <- "UTF-8"
  jsonlite::parse_json(text, simplifyVector = TRUE, simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
}

# A vector of one element is a scalar, unless it is in I(). A NULL at the top is left out.
to_json <- function(head) charToRaw(enc2utf8(jsonlite::toJSON(Filter(Negate(is.null), head), auto_unbox = TRUE)))

# Each part is a raw, integer or double vector.
write_packet <- function(pipe, head, parts = list()) {
  parts <- c(list(to_json(head)), parts)
  writeBin(as.double(length(parts)), pipe)
  for (part in parts) {
    writeBin(length(part) * c(raw = 1, integer = 4, double = 8)[[typeof(part)]], pipe)
    if (length(part) <= chunk) {
      writeBin(part, pipe)
    } else {
      for (first in seq(1, length(part), by = chunk)) writeBin(part[first:min(length(part), first + chunk - 1)], pipe)
    }
  }
  flush(pipe)
}

# Returns NULL if the pipe ends, or holds something else.
read_packet <- function(pipe) {
  read_size <- function() {
    size <- readBin(pipe, "double")
    if (isTRUE(size >= 0 && size < 2^48 && size == floor(size))) size
  }
  parts <- list()
  for (k in seq_len(read_size() %||% 0)) {
    size <- read_size() %||% 0
    pieces <- lapply(diff(c(seq(0, size, by = chunk), size)), function(count) readBin(pipe, "raw", count))
    parts[[k]] <- do.call(c, pieces)
    if (length(parts[[k]]) < size) return(NULL)
  }
  if (length(parts) > 0 && length(parts[[1]]) > 0) list(head = from_json(rawToChar(parts[[1]])), parts = parts[-1])
}

# The program counts the parts from 0.
part_in <- function(packet, index) packet$parts[[index + 1]]

doubles_in <- function(packet, index) readBin(part_in(packet, index), "double", length(part_in(packet, index)) / 8)
