rows <- patients(900)
sites <- by_hospital(rows)

write_plan <- function(...) {
  path <- tempfile(fileext = ".toml")
  writeLines(c("title = 'Trial'", sprintf("[[analysis]]\nname = '%s'\n%s", names(list(...)), c(...))), path)
  path
}

plan <- write_plan(
  table = "command = 'describe'\nterms = 'x + dose'",
  treatment = "command = 'train'\nformula = 'outcome ~ x + dose'\nfamily = 'binomial'",
  effect = "command = 'train'\nformula = 'y ~ outcome'\npropensity = 'treatment'",
  rare = "command = 'train'\nformula = 'y ~ x + missing'"
)

test_that("a plan gives each analysis by name, with the factors' order in the propensity weights too", {
  folder <- tempfile()
  expect_warning(results <- fedric_run(plan, sites, output = folder), "'rare' was refused",
                 class = "fedric_job_warning")
  treatment <- settled_glm(outcome ~ x + dose, binomial(), rows)
  expect_same_fit(results$treatment, treatment, 1e-7)
  chance <- ifelse(rows$outcome == "case", fitted(treatment), 1 - fitted(treatment))
  expect_equal(coef(results$effect), coef(lm(y ~ outcome, rows, weights = 1 / chance)), tolerance = 1e-7)
  expect_equal(coef(fedric(sites, y ~ outcome, propensity = results$treatment)), coef(results$effect))
  expect_equal(results[["table"]]$table["x", "mean"], mean(rows$x))
  expect_named(results, c("table", "treatment", "effect"))
  expect_error(results$rare, "was refused.*missing")
  expect_error(results$treat, "no analysis")
  expect_same_fit(fedric_load(file.path(folder, "treatment.h5")), results$treatment, 0)
  expect_equal(readLines(fedric_report(results, tempfile())), readLines(file.path(folder, "report.html")))
  expect_output(print(results), "Population +900")
})

test_that("a plan under pooled rules takes the factors' order too", {
  pooled <- write_plan(line = "command = 'train'\nformula = 'y ~ dose'\nwhere = 'dose != \"low\"'",
                       check = "command = 'validate'\nmodel = 'line'")
  writeLines(c("rules = 'pooled'", readLines(pooled)), pooled)
  results <- fedric_run(pooled, sites)
  expect_same_fit(results$line, lm(y ~ dose, rows, subset = dose != "low"))
  expect_equal(sum(results$check$table$rows), nobs(results$line))
})

new_study <- function() {
  folder <- tempfile()
  dir.create(file.path(folder, "box"), recursive = TRUE)
  at <- function(...) file.path(folder, paste0(...))
  for (party in c("lead", names(sites))) fedric_enroll(party, at(party, ".card"), home = at(party))
  list(at = at, box = at("box"),
       lead = list(exchange = at("box"), roster = at(names(sites), ".card"), home = at("lead")))
}

# Runs the lead's call and then each site, until the lead has its result.
take_turns <- function(study, lead) {
  for (trip in 1:30) {
    result <- tryCatch(suppressMessages(lead()), fedric_waiting = function(condition) NULL)
    if (!is.null(result)) return(result)
    code <- fedric_status(study$box, home = study$at("lead"))$code
    for (site in names(sites)) {
      suppressMessages(fedric_join(study$box, sites[[site]], home = study$at(site), approve = code))
    }
  }
  stop("the study did not end")
}

test_that("R leads a study and joins it, and no site sends before it approves", {
  study <- new_study()
  lead <- function() {
    do.call(fedric, c(list(NULL, outcome ~ x + dose, binomial(), share_model = TRUE,
                           level_order = lapply(rows[c("outcome", "dose")], levels)), study$lead))
  }
  expect_error(lead(), "waiting for", class = "fedric_waiting")
  letters <- dir(study$box)
  said <- capture_messages(asked <- fedric_join(study$box, sites$a, home = study$at("a")))
  expect_match(said, "outcome ~ x \\+ dose", all = FALSE)
  expect_equal(asked$state, "invited")
  expect_output(print(asked), asked$code)
  expect_equal(dir(study$box), letters)

  fit <- take_turns(study, lead)
  expect_same_fit(fit, settled_glm(outcome ~ x + dose, binomial(), rows), 1e-7)
  ended <- suppressMessages(fedric_join(study$box, sites$a, home = study$at("a"), output = study$at("ours.h5")))
  expect_equal(ended$state, "finished")
  expect_same_fit(fedric_load(study$at("ours.h5")), fit, 0)
})

test_that("a plan runs as a study", {
  study <- new_study()
  short <- write_plan(line = "command = 'train'\nformula = 'y ~ x + dose'\nlevel-order = ['dose=none,low,high']",
                      check = "command = 'validate'\nmodel = 'line'")
  results <- take_turns(study, function() do.call(fedric_run, c(list(short), study$lead)))
  reference <- lm(y ~ x + dose, rows)
  expect_same_fit(results$line, reference)
  expect_equal(results$check$table$y_rmse, as.vector(sqrt(tapply(residuals(reference)^2, rows$hospital, mean))))
})

test_that("a lead's own factors tell the sites nothing", {
  study <- new_study()
  own <- transform(patients(seed = 2), dose = factor(dose, labels = c("secret", "low", "high")))
  expect_warning(try(do.call(fedric, c(list(list(own = own), y ~ dose), study$lead)), silent = TRUE), "are sorted")
  said <- capture_messages(fedric_join(study$box, sites$a, home = study$at("a")))
  expect_match(said, "y ~ dose", all = FALSE)
  expect_no_match(said, "secret")
})
