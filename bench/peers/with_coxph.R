# Usage: with_coxph.R OUTPUT CSV...
# A Cox model with a stratum for each file. It prints the seconds that coxph itself took.
suppressMessages({
  library(data.table)
  library(survival)
})
arguments <- commandArgs(trailingOnly = TRUE)
rows <- rbindlist(lapply(arguments[-1], fread), idcol = "site")
formula <- reformulate(c(grep("^x", names(rows), value = TRUE), "strata(site)"), "Surv(time, event)")
seconds <- system.time(fit <- coxph(formula, rows))[["elapsed"]]
write(sprintf("%.17g", coef(fit)), arguments[1])
cat(seconds)
