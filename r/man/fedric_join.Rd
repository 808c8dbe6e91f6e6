\name{fedric_join}
\alias{fedric_join}
\alias{fedric_enroll}
\alias{fedric_status}
\title{A Study Between Institutions}
\description{
Institutions can fit a model together by exchanging sealed files through a
folder. Each party enrolls once. The lead then asks for a job, and each site
approves it and answers from its own rows.
}
\usage{
fedric_enroll(name, output = NULL, ...)
fedric_join(folder, rows = NULL, ...)
fedric_status(folder, ...)
}
\arguments{
  \item{name}{What the other parties will call you.}
  \item{output}{Where to write your card, which a site sends to the lead.}
  \item{folder}{The folder that the parties share, or \code{"rclone:REMOTE:PATH"}.}
  \item{rows}{The site's data frame or file, or a list of several.}
  \item{\dots}{Other \link[=fedric_options]{options}, such as \code{home},
    \code{approve}, \code{decline}, \code{dry_run} and \code{wait}.}
}
\details{
\strong{The lead} adds \code{exchange = folder} and \code{roster = cards} to
\code{\link{fedric}}, \code{\link{fedric_run}} or any other function that takes
sites. Until the sites have answered, that call ends in an error of the class
\code{fedric_waiting}, and is to be made again. With \code{wait = TRUE} it stays.

\strong{A site} calls \code{fedric_join}, which shows who asks, what for, and
what may leave. An interactive session then asks whether to take part. Otherwise
nothing is sent until \code{approve} gives the study's code. Compare that code
with the lead by telephone first. Call it again for each trip, or give
\code{wait = TRUE}.

The disclosure rules and the journal apply to a data frame as to a file. A
policy file is found through \env{FEDRIC_POLICY}, \file{/etc/fedric/policy.toml}
or the option \code{policy}, but not beside the file that a frame was read from.
}
\value{
\code{fedric_enroll} gives the text of the card. The others give a list with the
study's \code{state}, its \code{code}, the parties that are \code{awaited}, and
the files to \code{send}.
}
\examples{
at <- function(...) file.path(tempdir(), "example", paste0(...))
dir.create(at("box"), recursive = TRUE)
sites <- split(quakes, c("a", "b"))
for (party in c("lead", "a", "b"))
  fedric_enroll(party, at(party, ".card"), home = at(party))

repeat {
  fit <- tryCatch(
    fedric(NULL, stations ~ mag, exchange = at("box"), home = at("lead"),
           roster = at(names(sites), ".card")),
    fedric_waiting = function(condition) NULL)
  if (!is.null(fit)) break
  code <- fedric_status(at("box"), home = at("lead"))$code
  for (site in names(sites))
    fedric_join(at("box"), sites[[site]], home = at(site), approve = code)
}
fit
unlink(at(""), recursive = TRUE)
}
