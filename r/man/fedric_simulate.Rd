\name{fedric_simulate}
\alias{fedric_simulate}
\alias{fedric_path}
\title{Simulate a Federation, or Trace a Penalty}
\description{
\code{fedric_simulate} runs a federation on this machine, and compares it with
pooling, with FedAvg and with each site alone. \code{fedric_path} gives the fit
and the coefficients over a range of the ridge or of a penalty's strength.
}
\usage{
fedric_simulate(rows, formula, family = NULL, ...)
fedric_path(fit, from, to, ...)
}
\arguments{
  \item{rows}{The sites, as for \code{\link{fedric}}; or one table to split, with
    the option \code{sites = 10} or \code{by = "hospital"}.}
  \item{formula, family}{As for \code{\link{fedric}}.}
  \item{fit}{A linear model from \code{\link{fedric}}.}
  \item{from, to}{The ends of the range.}
  \item{\dots}{Other \link[=fedric_options]{options}.}
}
\value{
\code{fedric_simulate} gives a list as from \code{\link{fedric_describe}}, which
also has the \code{model} of all the rows. \code{fedric_path} gives a data frame.
}
\examples{
run <- fedric_simulate(quakes, stations ~ mag, sites = 5, rounds = 10)
subset(run$table, curve == "final", c(method, value))
fedric_path(run$model, 1, 100, points = 3)
}
