# Writes the data that the tests of this folder fit, and what R makes of it, into the folder that is given.
# The table `made` is synthetic. The others come with MASS, sandwich and lme4.
setwd(commandArgs(TRUE)[1])
C <- factor # nolint: object_name_linter.
set.seed(1)
n <- 600
made <- data.frame(a = rnorm(n), b = runif(n, 1, 2), g = sample(c("p", "q", "r"), n, TRUE), w = runif(n, 0.5, 2),
                   time = runif(n, 1, 5), trials = rpois(n, 6), id = sort(sample(120, n, TRUE)))
made <- within(made, {
  site <- paste0("s", id %% 7)
  died <- rbinom(n, 1, plogis(-0.5 + a + (g == "q")))
  fate <- c("alive", "dead")[died + 1]
  rare <- rbinom(n, 1, exp(-2.5 + 0.5 * b))
  hits <- rbinom(n, trials, plogis(a / 2))
  count <- rpois(n, time * exp(0.5 + b / 2))
  cost <- rgamma(n, 4, 4 * (0.5 + b / 4))
  y <- 5 + a + rnorm(120)[id] + id %% 7 / 2 + rnorm(n) * b / 2
})
data("PetersenCL", package = "sandwich")
sets <- list(made = made, birthwt = MASS::birthwt, ships = subset(MASS::ships, service > 0), petersen = PetersenCL,
             sleepstudy = lme4::sleepstudy, dyestuff = lme4::Dyestuff, dyestuff2 = lme4::Dyestuff2)
for (name in names(sets)) {
  write.csv(sets[[name]], paste0(name, ".csv"), row.names = FALSE)
  sets[[name]] <- read.csv(paste0(name, ".csv"), stringsAsFactors = TRUE)
}

# Wald's type II statistics, for a formula with no interaction.
wald <- function(coef, vcov, assign) {
  I(sapply(setdiff(assign, 0), function(k) {
    c(coef[assign == k] %*% solve(vcov[assign == k, assign == k], coef[assign == k]))
  }))
}

fit <- function(case) {
  rows <- sets[[case$data]]
  rows$own <- if (is.null(case$weight)) 1 else rows[[case$weight]]
  formula <- as.formula(case$formula)
  if (grepl("|", case$formula, fixed = TRUE)) {
    control <- lme4::lmerControl("bobyqa", optCtrl = list(rhoend = 1e-11), check.conv.singular = "ignore")
    model <- lme4::lmer(formula, rows, is.null(case$ml), control, weights = own)
    coef <- lme4::fixef(model)
    vcov <- as.matrix(vcov(model))
    more <- list(sd = attr(lme4::VarCorr(model)[[1]], "stddev"), residual_sd = sigma(model))
  } else {
    family <- get(sub("gamma", "Gamma", c(case$family, "gaussian")[1]))
    if (!is.null(case$link)) family <- do.call(family, list(case$link))
    model <- if (is.null(case$family)) lm(formula, rows, weights = own) else glm(formula, family, rows, weights = own)
    # glm stops early, and takes its errors from the step before the last.
    for (again in seq_len(if (is.null(case$family)) 0 else 40)) model <- update(model, start = coef(model))
    coef <- coef(model)
    type <- if (!is.null(case$errors)) toupper(case$errors)
    vcov <- if (!is.null(case$cluster)) {
      sandwich::vcovCL(model, rows[[case$cluster]], type)
    } else if (!is.null(type)) {
      sandwich::vcovHC(model, type)
    } else {
      suppressWarnings(vcov(model))
    }
    more <- c(list(deviance = deviance(model), df = df.residual(model)), null_deviance = model$null.deviance)
  }
  c(more, list(coef = I(unname(coef)), stderr = I(unname(sqrt(diag(vcov)))), vcov = unname(vcov), aic = AIC(model),
               loglik = c(logLik(model)), fitted = unname(fitted(model)),
               wald = wald(coef, vcov, attr(model.matrix(model), "assign"))))
}

jsonlite::write_json(lapply(jsonlite::read_json("cases.json"), fit), "fits.json", digits = NA, auto_unbox = TRUE)
