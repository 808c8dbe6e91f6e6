# Usage: with_glmnet.R OUTPUT ROWS COLUMNS FROM TO POINTS DATA
# A lasso path. DATA is raw doubles, X by columns and then y, which is the fastest form for R to load.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
number <- as.numeric(arguments[2:6])
source <- file(arguments[7], "rb")
x <- readBin(source, "double", number[1] * number[2])
dim(x) <- number[1:2]
y <- readBin(source, "double", number[1])
# glmnet divides the squared error by the rows. This threshold matches fedric's path to about 1e-8.
lambda <- exp(seq(log(number[3]), log(number[4]), length.out = number[5])) / number[1]
seconds <- system.time(fit <- glmnet(x, y, lambda = lambda, standardize = FALSE, thresh = 1e-14,
                                     type.gaussian = "covariance"))[["elapsed"]]
write(sprintf("%.17g", as.matrix(coef(fit))), arguments[1])
cat(seconds)
