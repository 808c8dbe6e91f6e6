\name{fedric-package}
\alias{fedric-package}
\docType{package}
\title{Exact Regression Across Sites that Keep Their Rows}
\description{
Fits models to data that several sites hold, and gives the estimates that
pooling the rows would give. Each site sends only masked sums.
}
\details{
Start with \code{\link{fedric}}, or with \code{vignette("paper", "fedric")}.
\code{\link{fedric_run}} runs a plan of analyses, and \code{\link{fedric_join}}
takes part in a study between institutions.
}
\section{The program}{
Each call runs the \command{fedric} program, and sends it any data frames
through a pipe, so it writes no row to a disk. The package takes the program
that the environment variable \env{FEDRIC} names, or else the one that it was
installed with, or else the one on the \env{PATH}.

The program's manual has the methods and their limits. It is the folder
\file{docs} of a checkout, or \file{share/doc/fedric} of an installation.
}
\section{Conditions}{
An error of the program has the class \code{fedric_error}. One that is due to the call or
the data also has \code{fedric_input_error}. Where they are known, its members
\code{site}, \code{file}, \code{line}, \code{column} and \code{option} say
where the fault lies. The lead of a study that must wait for the sites gets an
error of the class \code{fedric_waiting}.

Every warning has the class \code{fedric_warning}, and one for its category,
such as \code{fedric_units_warning}. The categories are \code{data},
\code{missing}, \code{units}, \code{levels}, \code{formula}, \code{estimates},
\code{extrapolation}, \code{privacy} and \code{job}. The option
\code{no_warn = "units"} silences one.
}
\keyword{package}
