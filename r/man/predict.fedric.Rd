\name{predict.fedric}
\alias{predict.fedric}
\title{Predict from a Model}
\description{Gives a prediction for each row of a data frame or a file.}
\usage{
\method{predict}{fedric}(object, newdata, type = NULL,
        interval = c("none", "confidence", "prediction"), level = 0.95, ...)
}
\arguments{
  \item{object}{A model from \code{\link{fedric}}.}
  \item{newdata}{A data frame, or the path of a file.}
  \item{type}{\code{"link"} or \code{"lp"} gives the linear predictor, which is
    the default for a generalised or a Cox model, as in R. \code{"response"} or
    \code{"risk"} gives the mean or the relative hazard. A model of classes
    gives the \code{"class"}, or with \code{"probs"} each one's probability or
    score.}
  \item{interval, level}{The kind of interval, and its coverage.}
  \item{\dots}{Other \link[=fedric_options]{options}, such as
    \code{residuals = TRUE}, \code{times} or \code{effects}.}
}
\details{
A Cox model's predictions are relative to a row whose terms are all 0, as with
\code{reference = "zero"} in \pkg{survival}. Those of a mixed model are for an
average group, unless \code{effects} gives a site's own rows.
}
\value{
A vector, or a factor of classes. With an interval, a matrix with the columns
\code{fit}, \code{lwr} and \code{upr}. With an option that adds columns, such as
\code{keep}, \code{residuals} or \code{times}, a data frame.
}
\examples{
fit <- fedric(split(cars, 1:2), dist ~ speed)
predict(fit, data.frame(speed = c(10, 20)), interval = "prediction")
}
