\name{fedric_run}
\alias{fedric_run}
\title{Run a Plan of Analyses}
\description{
Runs the named analyses of a plan on one population. In a
\link[=fedric_join]{study}, the sites approve them all at once.
}
\usage{
fedric_run(plan, sites = NULL, ...)
}
\arguments{
  \item{plan}{The path of a TOML file. \code{vignette("paper", "fedric")} has one.}
  \item{sites}{As for \code{\link{fedric}}. The lead of a study gives none.}
  \item{\dots}{Other \link[=fedric_options]{options}. \code{output} names a
    folder in which to save the results and the report.}
}
\value{
A list with a model or a table for each analysis, by its name. One that was
refused gives a warning, and an error if it is asked for. The attribute
\code{"flow"} has the rows that each criterion left out, and \code{"refused"} the
reasons. \code{\link{fedric_report}} writes the report.
}
\examples{
plan <- tempfile(fileext = ".toml")
writeLines(c("[[analysis]]", "name = 'line'", "command = 'train'",
             "formula = 'dist ~ speed'"), plan)
results <- fedric_run(plan, split(cars, 1:2))
confint(results$line)
}
