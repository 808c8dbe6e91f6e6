\name{fedric_add}
\alias{fedric_add}
\alias{fedric_forget}
\alias{fedric_reweight}
\alias{fedric_tune}
\title{Change a Model Without Training It Again}
\description{
Adds sites to a linear model, takes them out, or changes their weight. Only
those sites take part, and the result is that of a fresh fit.
\code{fedric_tune} changes the penalties or drops terms, and needs no rows.
}
\usage{
fedric_add(fit, sites = NULL, site = NULL, ...)
fedric_forget(fit, sites = NULL, site = NULL, ...)
fedric_reweight(fit, sites = NULL, weight = NULL, ...)
fedric_tune(fit, formula = NULL, ...)
}
\arguments{
  \item{fit}{A model from \code{\link{fedric}}.}
  \item{sites}{As for \code{\link{fedric}}. A site is known by its rows,
    whether they come as a data frame or as a file.}
  \item{site}{The name of a site, if these are only some of its rows.}
  \item{weight}{The sites' new weight.}
  \item{formula}{A smaller formula, such as \code{~ . - x}.}
  \item{\dots}{Other \link[=fedric_options]{options}.}
}
\details{
The sums of any other kind of model depend on its estimates, so it must be
fitted again; \code{fedric(sites, start = fit)} begins where it left off. A
level that is new to the model takes its place in the new factor, if that also
lists the model's levels. Otherwise it comes last.

With \code{site}, the model cannot tell whether the rows were ever that site's.
}
\value{A new model. \code{fit} stays as it was.}
\examples{
sites <- split(mtcars, c("a", "b", "c", "d"))
fit <- fedric(sites[1:3], mpg ~ wt + hp)
fit <- fedric_add(fit, sites["d"])
fedric_forget(fit, sites["a"])
fedric_tune(fit, ridge = "auto")
}
