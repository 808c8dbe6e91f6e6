\name{fedric_options}
\alias{fedric_options}
\title{The Options of a Command}
\description{
Each function of this package runs one command of the program, and takes that
command's options as further arguments. \code{fedric()} runs \code{"train"},
\code{summary()} runs \code{"show"}, and \code{fedric_add()} runs \code{"add"}.
}
\usage{
fedric_options(command = "train")
}
\arguments{
  \item{command}{The name of a command.}
}
\details{
\tabular{ll}{
\strong{On the command line} \tab \strong{In R} \cr
\code{--groups-within-sites} \tab \code{groups_within_sites = TRUE} \cr
\code{--for x} \tab \code{for_ = "x"} \cr
\code{--ridge 0,1,1} \tab \code{ridge = c(0, 1, 1)} \cr
\code{--uncertainty '0.01*x'} \tab \code{uncertainty = ~ 0.01 * x} \cr
\code{--calibrated x=0:50} \tab \code{calibrated = list(x = c(0, 50))} \cr
\code{--na chol=0 --na chol=-9} \tab \code{na = list(chol = c(0, -9))} \cr
\code{--lower K=0} \tab \code{lower = c(K = 0)} \cr
\code{--prior old.h5} \tab \code{prior = fit}, and likewise \code{propensity} \cr
\code{--effects a.csv} \tab \code{effects = list(a = frame)}, and likewise \code{test}
}
Text is passed on as it is. A model is returned and not written, so use
\code{\link{fedric_save}} in place of \code{output}. \code{progress} is
\code{TRUE} in an interactive session.
}
\value{
A data frame with each \code{option}, its \code{value}, \code{topic} and
\code{help}.
}
\examples{
subset(fedric_options("train"), topic == "Calibration", c(option, help))
}
