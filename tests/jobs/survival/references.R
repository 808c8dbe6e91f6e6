# Writes the data that the tests of this folder fit, and what R makes of the cases in cases.json, into the folder
# that is given. The table `made` is synthetic. The others come with survival.
suppressPackageStartupMessages(library(survival))
setwd(commandArgs(TRUE)[1])
C <- factor # nolint: object_name_linter.
set.seed(1)
n <- 700
made <- data.frame(a = rnorm(n), year = sample(1995:2010, n, TRUE), g = sample(c("p", "q", "r"), n, TRUE),
                   stage = sample(1:3, n, TRUE), w = runif(n, 0.5, 2), copies = sample(1:3, n, TRUE),
                   id = sort(sample(300, n, TRUE)))
made <- within(made, {
  site <- paste0("s", id %% 4)
  exact <- pmin(rexp(n, 0.01 * exp(0.6 * a + 0.5 * (g == "q") + 0.2 * stage)), 250)
  died <- as.integer(exact < runif(n, 0, 250))
  time <- ceiling(exact / 2) * 2
  entry <- 20 * floor(runif(n) * time / 30)
  fate <- c("alive", "dead")[died + 1]
  dead <- died == 1
})
lung <- subset(lung, !is.na(inst))
lung$site <- paste0("s", lung$inst)
heart$site <- paste0("s", heart$id %% 2)
tables <- list(made = made, lung = lung, heart = heart)
for (name in names(tables)) {
  dir.create(name)
  for (part in split(tables[[name]], tables[[name]]$site)) {
    numbers <- sapply(part, is.double)
    part[numbers] <- lapply(part[numbers], function(column) ifelse(is.na(column), NA, sprintf("%.17g", column)))
    write.csv(part, file.path(name, paste0(part$site[1], ".csv")), row.names = FALSE, quote = FALSE)
  }
}

# Moves each time to the next point of the grid, and censors at the last.
on_grid <- function(case, rows) {
  points <- eval(parse(text = sub("(.*):(.*):(.*)", "seq(\\1, \\2, \\3)", sub("(.*,.*)", "c(\\1)", case$times))))
  outcome <- eval(as.formula(case$formula)[[2]], rows)
  moved <- function(time) c(points, max(points))[findInterval(time, points, left.open = TRUE) + 1]
  stop <- outcome[, ncol(outcome) - 1]
  event <- outcome[, "status"] * (stop <= max(points))
  rows$outcome <- if (ncol(outcome) == 3) Surv(moved(outcome[, 1]), moved(stop), event) else Surv(moved(stop), event)
  list(rows = rows[!is.na(rows$outcome), ], formula = sub(".*~", "outcome ~", case$formula), points = points)
}

with_weights <- function(case) {
  rows <- tables[[case$data]]
  rows$weight <- if (is.null(case$`weight-column`)) 1 else as.numeric(rows[[case$`weight-column`]])
  rows
}

cox <- function(case) {
  rows <- with_weights(case)
  formula <- paste(case$formula, "+ strata(site)")
  if (!is.null(case$times)) {
    moved <- on_grid(case, rows)
    rows <- moved$rows
    formula <- moved$formula
  }
  if (!is.null(case$ridge))
    formula <- sub("~ ([^s]*)(.*)",
                   paste0("~ ridge(cbind(", gsub("\\+", ",", sub(".*~", "", case$formula)), "), theta = ",
                                           case$ridge, ", scale = FALSE) + \\2"), formula)
  rows$group <- if (is.null(case$cluster)) seq_len(nrow(rows)) else rows[[case$cluster]]
  call <- call("coxph", as.formula(formula), data = quote(rows), weights = quote(weight), robust = FALSE, model = TRUE,
               ties = if (is.null(case$ties)) "efron" else case$ties,
               control = coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 60))
  if (!is.null(case$cluster) || !is.null(case$errors)) call[c("robust", "cluster")] <- list(TRUE, quote(group))
  fit <- eval(call)
  found <- list(coef = unname(coef(fit)), stderr = sqrt(diag(fit$var)), rows = fit$n, events = fit$nevent,
                loglik = fit$loglik, concordance = unname(fit$concordance[c("concordance", "std")]))
  if (!is.null(case$times)) {
    rows$eta <- fit$linear.predictors
    within_sites <- paste("outcome ~ eta + strata(site", if (grepl("strata", formula)) ", stage", ")")
    pairs <- concordance(as.formula(within_sites), rows, weights = weight, cluster = group, reverse = TRUE)
    found$concordance <- c(pairs$concordance, sqrt(pairs$var))
  }
  if (is.null(case$ridge)) {
    tests <- cox.zph(fit, transform = if (is.null(case$`time-transform`)) "identity" else case$`time-transform`)$table
    found$tests <- list(term = rownames(tests), statistic = tests[, "chisq"], df = tests[, "df"], p = tests[, "p"])
  }
  if (!is.null(case$predict)) {
    found$predicted <- lapply(1:5, function(k) {
      at <- summary(survfit(fit, rows[rows$site == "s0", ][k, ], conf.int = 0.9), times = case$predict)
      c(at$surv, rbind(c(at$lower), c(at$upper)))
    })
  }
  found
}

curves <- function(case) {
  moved <- on_grid(case, with_weights(case))
  rows <- moved$rows
  formula <- as.formula(moved$formula)
  is_robust <- !is.null(case$errors)
  fit <- survfit(formula, rows, weights = weight, robust = is_robust,
                 conf.int = if (is.null(case$level)) 0.95 else case$level,
                 conf.type = if (is.null(case$bands)) "log" else case$bands)
  found <- list(curves = lapply(seq_len(max(length(fit$strata), 1)), function(k) {
    one <- if (is.null(fit$strata)) fit else fit[k]
    at <- summary(one, times = moved$points, extend = TRUE)
    list(steps = one$time, at_risk = one$n.risk, events = at$n.event, survival = at$surv, stderr = at$std.err,
         lower = at$lower, upper = at$upper, medians = unname(unlist(quantile(one, 0.5))))
  }))
  if (is_robust) {
    found$log_rank <- c(coxph(formula, rows, weights = weight, ties = "breslow", robust = TRUE)$rscore)
  } else if (!is.null(fit$strata) && ncol(rows$outcome) == 2) {
    found$log_rank <- survdiff(formula, rows[rep(seq_len(nrow(rows)), rows$weight), ])$chisq
  }
  found
}

cases <- jsonlite::read_json("cases.json", simplifyVector = TRUE, simplifyDataFrame = FALSE)
found <- suppressWarnings(list(cox = lapply(cases$cox, cox), curves = lapply(cases$curves, curves)))
jsonlite::write_json(found, "r.json", digits = I(17), auto_unbox = TRUE, na = "null")
