# Writes in_r.json, the results of R that test_analysis.py compares with. It needs the packages car and jsonlite.
# Usage: Rscript in_r.R FOLDER_OF_REFERENCE_DATA >in_r.json
folder <- commandArgs(TRUE)[1]
columns <- strsplit("age,sex,cp,trestbps,chol,fbs,restecg,thalach,exang,oldpeak,slope,ca,thal,num", ",")[[1]]
heart <- do.call(rbind, lapply(c("cleveland", "hungarian", "switzerland", "va"), function(site) {
  cbind(read.csv(file.path(folder, "heart", paste0(site, ".data")), FALSE, col.names = columns, na.strings = "?"), site)
}))
penguins <- read.csv(file.path(folder, "penguins", "penguins.csv"), stringsAsFactors = TRUE)
penguins$site <- penguins$island
C <- factor # nolint: object_name_linter.

case <- function(data, formula, where = "", weight = "", against = NULL) {
  rows <- get(data)
  if (where != "") rows <- subset(rows, eval(parse(text = where)))
  rows$w <- if (weight == "") 1 else eval(parse(text = weight), rows)
  fit <- lm(terms(as.formula(formula), keep.order = TRUE), rows, weights = w)
  tests <- head(car::Anova(lm(as.formula(formula), rows, weights = w)), -1)
  result <- list(data = data, formula = formula, where = where, weight = weight, rows = nobs(fit),
                 coef = unname(coef(fit)), conf_lower = unname(confint(fit, level = 0.9)[, 1]),
                 conf_upper = unname(confint(fit, level = 0.9)[, 2]), vcov = unname(vcov(fit)),
                 loglik = c(logLik(fit)), aic = AIC(fit), deviance = deviance(fit),
                 df = I(tests$Df), statistic = I(tests$F), p = I(tests$Pr), dropped = I(drop1(fit, test = "F")$F[-1]))
  if (is.null(against)) return(result)
  smaller <- lm(as.formula(against), rows[rownames(model.frame(fit)), ], weights = w)
  c(result, list(against = against, against_f = anova(smaller, fit)$F[2]))
}

cat(jsonlite::toJSON(list(
  case("heart", "thalach ~ age + sex + trestbps + exang + C(cp)", against = "thalach ~ age + sex"),
  case("heart", 'thalach ~ site + cut(age, c(0, 50, 65, 120)) + relevel(factor(cp), ref="4") + C(trestbps > 140)',
       against = "thalach ~ site"),
  case("heart", "thalach ~ age*sex + C(cp) + age:C(cp)", "age >= 45 & (chol > 200 | exang == 1)"),
  case("heart", "log(thalach) ~ age + I(age^2) + cut(chol, seq(0, 600, by=150), right=FALSE)", weight = "1/age^2",
       against = "log(thalach) ~ poly(age, 2, raw=TRUE)"),
  case("penguins", 'body_mass_g ~ relevel(species, ref="Gentoo")*sex + flipper_length_mm'),
  case("penguins", 'bill_length_mm ~ I(species == "Adelie") + site + bill_depth_mm', 'sex != "male"',
       against = "bill_length_mm ~ 1"),
  case("penguins", "flipper_length_mm ~ species + C(floor(year/2)) + body_mass_g",
       'species %in% c("Adelie", "Gentoo")')
), digits = I(16), auto_unbox = TRUE))
cat("\n")
