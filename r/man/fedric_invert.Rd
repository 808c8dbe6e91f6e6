\name{fedric_invert}
\alias{fedric_invert}
\alias{fedric_limits}
\title{Use a Calibration Curve}
\description{
\code{fedric_invert} finds the input that gives each reading.
\code{fedric_limits} gives the limits of detection and quantification.
}
\usage{
fedric_invert(fit, newdata, for_, ...)
fedric_limits(fit, ...)
}
\arguments{
  \item{fit}{A model from \code{\link{fedric}}.}
  \item{newdata}{A data frame or a file, with the response and any other inputs.}
  \item{for_}{The name of the input to solve for.}
  \item{\dots}{Other \link[=fedric_options]{options}, such as the
    \code{uncertainty} of a reading, or \code{interval = 0.95}.}
}
\value{
\code{fedric_invert} gives a data frame, and \code{fedric_limits} a list as from
\code{\link{fedric_describe}}.
}
\seealso{\code{\link{fedric_report}}, for the certificate.}
\examples{
fit <- fedric(split(Formaldehyde, 1:2), optden ~ carb, uncertainty = 0.008,
              calibrated = list(carb = c(0, 0.9)))
fedric_invert(fit, data.frame(optden = 0.5), "carb", uncertainty = 0.008)
fedric_limits(fit)
plot(fit)
}
