rows <- patients()
sites <- by_hospital(rows)

test_that("an error says where, in words and as data", {
  sites$b$x[5] <- Inf
  error <- expect_error(fedric(sites, y ~ x), "site b.*row 5, column 'x'", class = "fedric_input_error")
  expect_s3_class(error, "fedric_error")
  expect_equal(error[c("site", "line", "column")], list(site = "b", line = 5, column = "x"))
  error <- expect_error(fedric("no such file.csv", y ~ x), class = "fedric_input_error")
  expect_match(conditionMessage(error), "no such file.csv")
})

test_that("messages spell options as R does", {
  error <- expect_error(fedric(sites, y ~ x, cluster = "ward", errors = "classical"), 'errors = "classical"')
  expect_equal(error$option, "cluster")
  expect_error(fedric(sites, y ~ x, rigde = 1), "ridge")
  expect_error(fedric(sites, y ~ x, NULL, 3), "needs a name")
  expect_error(fedric(sites, y ~ x, na.action = na.fail), "na.action")
  expect_error(fedric(sites, y ~ x, test = rows), "'test'")
  expect_error(fedric(y ~ x, rows), "sites come first")
  expect_error(fedric(formula = y ~ x, data = rows), "sites come first")
  expect_error(fedric(list(a = 1), y ~ x), "a site must be")
  expect_error(fedric_add(lm(y ~ x, rows), sites), "fedric model")
  options <- fedric_options("invert")
  expect_true(all(c("for_", "weight_column") %in% options$option))
  expect_no_match(options$help, "--")
})

test_that("each warning has the class of its category, and can be silenced", {
  sites$b$z <- sites$b$z * 1000
  warning <- expect_warning(fedric(sites, y ~ z), class = "fedric_units_warning")
  expect_s3_class(warning, "fedric_warning")
  expect_no_warning(fedric(sites, y ~ z, no_warn = c("units", "data")))
})

test_that("a dry run prints its account, and gives no model", {
  expect_output(fit <- fedric(sites, y ~ x, dry_run = TRUE, private = TRUE), "120 rows")
  expect_null(fit)
})

test_that("a call that is left midway leaves no process, connection or file behind", {
  before <- list(nrow(showConnections(TRUE)), dir(tempdir()))
  leave <- function(rows, k) signalCondition(structure(list(), class = c("interrupt", "condition")))
  left <- tryCatch(fedric(sites, y ~ x, start = c(k = 1), simulator = leave), interrupt = function(condition) TRUE)
  expect_true(left)
  expect_equal(list(nrow(showConnections(TRUE)), dir(tempdir())), before)
  expect_equal(nobs(fedric(sites, y ~ x)), 360)
})

test_that("a program that is missing, or of another release, gets advice", {
  old <- Sys.getenv("FEDRIC")
  on.exit(Sys.setenv(FEDRIC = old))
  Sys.setenv(FEDRIC = tempfile())
  expect_error(fedric(sites, y ~ x), "launch/setup", class = "fedric_error")
  older <- file.path(tempdir(), "it's an $older fedric")
  writeLines(c("#!/bin/sh", "echo 'there is no such command' >&2", "exit 2"), older)
  Sys.chmod(older, "0700")
  Sys.setenv(FEDRIC = older)
  expect_error(fedric(sites, y ~ x), "another release.*no such command", class = "fedric_error")
})
