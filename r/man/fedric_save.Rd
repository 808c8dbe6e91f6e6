\name{fedric_save}
\alias{fedric_save}
\alias{fedric_load}
\alias{fedric_report}
\alias{fedric_export}
\title{Model Files, Reports and Source Code}
\description{
\code{fedric_save} and \code{fedric_load} write and read the model file that the
program, Python and C++ use too. \code{fedric_report} writes a self-contained
HTML page. \code{fedric_export} gives a model as a function in C or Python.
}
\usage{
fedric_save(fit, path)
fedric_load(path)
fedric_report(x, path, ...)
fedric_export(fit, format, ...)
}
\arguments{
  \item{fit}{A model from \code{\link{fedric}}.}
  \item{path}{The path of the file.}
  \item{x}{A model, the results of a plan, survival curves or a simulation.}
  \item{format}{\code{"c"}, \code{"python"}, or \code{"csv"} for the
    coefficients alone.}
  \item{\dots}{Other \link[=fedric_options]{options}, such as
    \code{certificate = TRUE}, or as \code{validation} the result of
    \code{\link{fedric_validate}}.}
}
\details{
Files and pages name the terms as the program does, with \code{g[b]} for
\code{gb}. A file does not say which columns were logical, so a loaded model
has \code{flag} for \code{flagTRUE}.
}
\value{
\code{fedric_load} gives a model, and \code{fedric_export} text. The others
return the model or the path, invisibly.
}
\examples{
fit <- fedric(split(cars, 1:2), dist ~ speed)
path <- tempfile(fileext = ".h5")
fedric_save(fit, path)
fedric_load(path)
fedric_report(fit, tempfile(fileext = ".html"))
}
