rows <- patients()
sites <- by_hospital(rows)

test_that("no digit is lost, either way", {
  for (value in c(0.1 + 0.2, 1 + 2^-52, pi * 1e-20, 2^53 - 1)) {
    fit <- suppressWarnings(fedric(data.frame(y = rep(value, 4)), y ~ 1))
    expect_identical(unname(coef(fit)), value)
    expect_identical(unname(predict(fit, data.frame(y = 0))), value)
  }
})

test_that("frames and files may be mixed, and the same rows are known from either", {
  path <- as_file(sites$b)
  fit <- fedric(list(a = sites$a, path, sites$c), y ~ x + dose + smoker + ward)
  expect_same_fit(fit, lm(y ~ x + dose + smoker + ward, rows))
  expect_equal(sapply(fit$details$sites, `[[`, "name"), c("a", sub(".csv", "", basename(path)), "site-1"))
  expect_equal(nobs(fedric_forget(fit, sites$b)), 240)
})

test_that("levels are as R has them", {
  spellings <- list(c("NA", "EU", "?"), c("10", "02", "1.0"), c("aa", "Aa", "AA"),
                    c("\u00e9t\u00e9", "a,b", "say \"no\""))
  for (labels in spellings) {
    rows$g <- factor(rows$dose, labels = labels)
    fit <- fedric(by_hospital(rows), y ~ g, no_warn = "levels")
    expect_same_fit(fit, lm(y ~ g, rows))
    chosen <- fedric(by_hospital(rows), y ~ 1, subset = g == labels[2])
    expect_equal(nobs(chosen), sum(rows$g == labels[2]))
  }
  rows$g <- iconv(c("\u00e9", "\u00dc", "o")[rows$w], "UTF-8", "latin1")
  expect_equal(predict(fedric(by_hospital(rows), y ~ g), rows), predict(lm(y ~ g, rows)))
  rows$g <- c("2", "10", "3")[rows$w]
  expect_same_fit(fedric(by_hospital(rows), y ~ g), lm(y ~ g, rows))
  rows$g <- factor(rows$dose, c("unused", "low", "none", "high"))
  expect_same_fit(fedric(by_hospital(rows), y ~ g), lm(y ~ g, rows))
  rows$g <- addNA(factor(rows$dose, c("low", "high")))
  expect_same_fit(fedric(by_hospital(rows), y ~ g), lm(y ~ g, rows))
  apart <- list(droplevels(sites$a[sites$a$dose != "low", ]), sites$b)
  expect_same_fit(fedric(apart, y ~ dose), lm(y ~ dose, do.call(rbind, apart)))
  chosen <- fedric(sites, y ~ dose, level_order = list(dose = c("low", "high")))
  expect_named(coef(chosen), c("(Intercept)", "dosehigh", "dosenone"))
})

test_that("the levels of a column that is no term stay out of the model", {
  few <- data.frame(rows[c("y", "x")], id = factor(paste0("person-", seq_len(nrow(rows)))))
  for (formula in c(y ~ . - id, y ~ x + I(id == "nobody"))) {
    expect_length(grepRaw("person-", suppressWarnings(fedric(few, formula))$image, fixed = TRUE), 0)
  }
})

test_that("a model has only the levels that it has learned, and a level that comes back takes its place", {
  has <- function(fit, level) length(grepRaw(level, serialize(fit, NULL), fixed = TRUE)) > 0
  rows$dose <- factor(rows$dose, labels = c("placebo", "low", "high"))
  expect_false(has(fedric(rows, y ~ dose, subset = dose == "low" | dose == "high"), "placebo"))
  apart <- split(rows, rows$dose == "placebo")
  fit <- fedric(unname(apart), y ~ dose, no_warn = "levels")
  fewer <- fedric_forget(fit, apart[[2]], no_warn = c("privacy", "job"))
  expect_false(has(fewer, "placebo"))
  expect_same_fit(fedric_add(fewer, apart[[2]], no_warn = c("levels", "privacy")), lm(y ~ dose, rows))
})

test_that("dates and times count as in R, or in the unit that the formula names", {
  rows$day <- as.Date("2021-03-04") + seq_len(nrow(rows)) %% 50
  rows$moment <- as.POSIXct("2021-03-04 10:00", tz = "Asia/Tokyo") + rows$time * 1e6
  rows$stay <- as.difftime(rows$z, units = "days")
  sites <- by_hospital(rows)
  for (formula in c(y ~ day + x, y ~ stay, y ~ factor(day))) {
    expect_same_fit(fedric(sites, formula), lm(formula, rows), 1e-8)
  }
  expect_warning(fit <- fedric(rows, y ~ moment), "read as seconds")
  expect_same_fit(fit, lm(y ~ moment, rows), 1e-8)
  expect_equal(coef(fedric(sites, y ~ hours(stay)))[[2]], coef(lm(y ~ stay, rows))[[2]] / 24)
  mixed <- fedric(list(sites$a, as_file(sites$b), sites$c), y ~ days(day))
  expect_equal(unname(coef(mixed)), unname(coef(lm(y ~ day, rows))))
  expect_equal(nobs(fedric_forget(mixed, sites$b)), 240)
  expect_equal(nobs(fedric(sites, y ~ x, subset = day >= as.Date("2021-04-01"))), sum(rows$day >= "2021-04-01"))
  units(sites$b$stay) <- "hours"
  expect_match(capture_warnings(fedric(sites, y ~ stay)), "hours", all = FALSE)
})

test_that("missing values leave their rows out, with a warning", {
  rows$x[1] <- NA
  rows$dose[2] <- NA
  rows$smoker[4] <- NA
  rows$ward[5] <- NA
  rows$w[7] <- NA
  formula <- y ~ x + dose + smoker + ward + w
  suppressWarnings(expect_warning(fit <- fedric(by_hospital(rows), formula), class = "fedric_missing_warning"))
  expect_same_fit(fit, lm(formula, rows))
  coded <- fedric(list(fedric_site(sites$a, na = list(w = 1:2)), sites$b), y ~ w, no_warn = "missing")
  expect_equal(nobs(coded), sum(sites$a$w == 3) + 120)
})

test_that("matrices and 64-bit integers are read, and lists only trouble if they are used", {
  rows$spectrum <- cbind(red = rows$x, blue = rows$z)
  rows$scaled <- scale(rows$w)
  rows$notes <- as.list(rows$ward)
  expect_same_fit(fedric(by_hospital(rows), y ~ spectrum + scaled), lm(y ~ spectrum + scaled, rows))
  expect_error(fedric(rows, y ~ notes), "notes.*lists", class = "fedric_input_error")
  skip_if_not_installed("bit64")
  rows$large <- bit64::as.integer64(c(NA, rows$w[-1])) * 2^33
  expect_equal(coef(fedric(rows, y ~ large, no_warn = "missing"))[[2]] * 2^33, coef(lm(y ~ w, rows[-1, ]))[[2]])
})

test_that("files of SPSS and Stata are refused with the way to them, which works", {
  skip_if_not_installed("haven")
  rows$code <- haven::labelled_spss(as.double(rows$w), c(mild = 1, severe = 2, refused = 3), na_values = 3)
  spss <- tempfile(fileext = ".sav")
  haven::write_sav(rows, spss)
  expect_error(fedric(spss, y ~ x), "haven::read_spss")
  read <- haven::read_spss(spss, user_na = TRUE)
  expect_warning(fit <- fedric(read, y ~ code, no_warn = "missing"), "value labels")
  expect_equal(unname(coef(fit)), unname(coef(lm(y ~ w, rows, subset = w < 3))))
  stata <- tempfile(fileext = ".dta")
  haven::write_dta(rows[c("y", "dose")], stata)
  expect_error(fedric(stata, y ~ dose), "haven::read_dta")
  expect_same_fit(fedric(haven::as_factor(haven::read_dta(stata)), y ~ dose), lm(y ~ dose, rows))
})

test_that("the cohort table has the factors' order", {
  table <- fedric_describe(sites, ~ x + dose, by = ~outcome, subset = z > 1.5)
  kept <- rows[rows$z > 1.5, ]
  expect_equal(table$table["x", "case_mean"], mean(kept$x[kept$outcome == "case"]))
  expect_equal(unlist(table$details$columns[[2]]$levels), c(table(kept$dose)))
  expect_output(print(table), "control +case.*none.*low.*high")
})
