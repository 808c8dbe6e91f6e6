\name{fedric_describe}
\alias{fedric_describe}
\alias{fedric_survival}
\alias{fedric_validate}
\title{The Cohort Table, Survival Curves and Validation}
\description{
\code{fedric_describe} gives the counts, means and standardised differences of
the pooled rows. \code{fedric_survival} gives Kaplan--Meier curves and the
log-rank test. \code{fedric_validate} scores a model at each site.
}
\usage{
fedric_describe(sites = NULL, terms = NULL, by = NULL, ...,
                weights = NULL, subset = NULL)
fedric_survival(sites = NULL, formula, times, ..., weights = NULL, subset = NULL)
fedric_validate(fit, sites = NULL, ...)
}
\arguments{
  \item{sites, weights, subset}{As for \code{\link{fedric}}.}
  \item{terms}{The columns, as in \code{~ age + sex}. The default is all.}
  \item{by}{The column whose levels are the groups, as in \code{~ arm}.}
  \item{formula}{The times and the groups, as in \code{Surv(time, died) ~ arm}.}
  \item{times}{A public grid. Each row's time counts as the next of these.}
  \item{fit}{A model from \code{\link{fedric}}.}
  \item{\dots}{Other \link[=fedric_options]{options}, such as
    \code{quartiles = TRUE}, \code{propensity} or \code{leave_one_site_out}.}
}
\value{
A list that prints as the program's own table. Its member \code{table} is a data
frame, and \code{details} has all that the command prints with \code{--json}.
Survival curves have a \code{plot} method.
}
\examples{
sites <- split(mtcars, c("north", "south"))
fedric_describe(sites, ~ mpg + factor(cyl), by = ~am)
fedric_validate(fedric(sites, mpg ~ wt), sites)

if (requireNamespace("survival")) {
  plot(fedric_survival(split(survival::lung, 1:3), Surv(time, status) ~ sex,
                       times = seq(0, 900, 30)))
}
}
