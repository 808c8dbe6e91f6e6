# Fits the papers' models on the pooled rows. Takes a folder to write in, and perhaps that of the heart data.
arguments <- commandArgs(trailingOnly = TRUE)
control <- glm.control(epsilon = 1e-14, maxit = 50)

summarise <- function(model) {
  # The errors of glm come from the weights of its last step but one.
  model <- update(model, start = coef(model))
  list(rows = nobs(model), coef = unname(coef(model)), stderr = unname(sqrt(diag(vcov(model)))))
}

lung <- survival::lung[!is.na(survival::lung$inst), c("inst", "status", "age", "sex")]
write.csv(lung, file.path(arguments[1], "lung.csv"), row.names = FALSE, quote = FALSE)
found <- list(lung = summarise(glm(I(status == 2) ~ age + sex, binomial, lung, control = control)))

if (length(arguments) > 1) {
  columns <- c("age", "sex", "cp", "trestbps", "chol", "fbs", "restecg", "thalach", "exang", "oldpeak", "slope", "ca",
               "thal", "num")
  heart <- do.call(rbind, lapply(c("cleveland", "hungarian", "switzerland", "va"), function(site) {
    cbind(read.csv(file.path(arguments[2], paste0(site, ".data")), header = FALSE, col.names = columns,
                   na.strings = "?"), site = site)
  }))
  heart <- subset(heart, trestbps > 0 & complete.cases(num, age, sex, exang))
  heart$disease <- heart$num > 0
  primary <- glm(disease ~ age + sex + exang + trestbps, binomial, heart, control = control)
  within <- disease ~ age + exang + trestbps
  found <- c(found, list(
    crude = summarise(glm(disease ~ exang, binomial, heart, control = control)),
    primary = summarise(primary),
    interaction = summarise(glm(disease ~ age + trestbps + sex * exang, binomial, heart, control = control)),
    women = summarise(glm(within, binomial, subset(heart, sex == 0), control = control)),
    men = summarise(glm(within, binomial, subset(heart, sex == 1), control = control)),
    table = lapply(split(heart, heart$disease), function(group) {
      list(rows = nrow(group), mean = mean(group$age), sd = sd(group$age), men = sum(group$sex))
    }),
    deviances = as.list(tapply(residuals(primary)^2, heart$site, sum))
  ))
}
jsonlite::write_json(found, file.path(arguments[1], "r.json"), digits = NA, auto_unbox = TRUE)
