# Usage: with_fread.R OUTPUT RIDGE SHARD...   data.table::fread and crossprod. With RIDGE "read", only reads.
library(data.table)
setDTthreads(0)  # all cores; the default is half of them
arguments <- commandArgs(trailingOnly = TRUE)
total <- 0
for (shard in arguments[-(1:2)]) {
  rows <- fread(shard, colClasses = "double", showProgress = FALSE)
  if (arguments[2] == "read") next
  rows[, one := 1]
  setcolorder(rows, c("one", setdiff(names(rows), c("one", "y")), "y"))
  total <- total + crossprod(as.matrix(rows))
}
if (arguments[2] != "read") {
  n <- ncol(total) - 1
  theta <- solve(total[1:n, 1:n] + diag(c(0, rep(as.numeric(arguments[2]), n - 1))), total[1:n, n + 1])
  writeLines(sprintf("%.17g", theta), arguments[1])
}
