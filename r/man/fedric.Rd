\name{fedric}
\alias{fedric}
\alias{fedric_site}
\title{Fit a Model Across Sites}
\description{
Fits a linear, generalised linear, multinomial, mixed, Cox or nonlinear model.
The estimates are those of the pooled rows.
}
\usage{
fedric(sites, formula = NULL, family = NULL, ...,
       weights = NULL, subset = NULL, start = NULL)

fedric_site(rows, ...)
}
\arguments{
  \item{sites}{A list, whose names name the sites, or one site alone. A site is
    a data frame, the path of a file, a linear model that stands for its rows,
    or a \code{fedric_site()}. The lead of a \link[=fedric_join]{study} may give
    \code{NULL}.}
  \item{formula}{A formula, or its text. It may have \code{Surv()},
    \code{strata()}, \code{offset()} and one \code{(1 | group)}. A response in
    \code{C()} gives a ridge classifier.}
  \item{family}{A family object, as for \code{\link{glm}}, or a family's name.
    \code{"negative-binomial"} and \code{"multinomial"} are names too.}
  \item{\dots}{Any other \link[=fedric_options]{option}, such as
    \code{ridge = 1}, \code{cluster = "patient"} or \code{uncertainty = ~u}.
    Those of \code{fedric_site()} hold for that site alone.}
  \item{weights, subset}{Expressions of the columns, as for \code{\link{lm}}, or
    their text. They cannot be vectors from outside the sites' rows, nor the
    numbers of rows.}
  \item{start}{Named starting values, which make the model nonlinear, as for
    \code{\link{nls}}. Or an earlier model to begin at.}
  \item{rows}{One site's data frame, file or model.}
}
\value{
A model of the class \code{"fedric"}, with \link[=summary.fedric]{the usual
methods}. Its member \code{details} has all that \command{fedric show --json}
prints. It holds no rows, and \code{\link{saveRDS}} keeps it whole.
}
\section{Data frames}{
Numbers keep all their digits. A factor keeps the order of its levels, so the
first is the reference, and the second of a binomial response is the event. In a
study, or under \code{epsilon}, the order is not taken from the rows; give it
as \code{level_order = list(g = c("low", "high"))}. Character columns have their
levels sorted. Spaces around a level are ignored, and an empty one is missing.

As in R, a date is a number of days and a \code{POSIXct} one of seconds. If some
site is a file, write \code{days(d)}, \code{hours(d)} or \code{seconds(d)}.

Read the files of SPSS, Stata and SAS with the package \pkg{haven}. Its
\code{as_factor()} turns their value labels into levels.

A name in the formula that is no column is taken from the formula's
environment. That needs a data frame among the sites, to show which names are
columns. Otherwise put the value in with \code{\link{bquote}}.
}
\section{Differences from R}{
No site sees all the rows, so no term can depend on them. \code{poly()} gives
raw powers, \code{bs()} needs its \code{Boundary.knots}, and \code{scale()} and
\code{ns()} are refused. Every factor has treatment contrasts, even an ordered
one. \code{fedric()} warns wherever this changes the coefficients.

The program works out the formula, so only its own functions can be used. Make
any other term a column first. A logical is the number 0 or 1, and so has one
term even without an intercept. \code{. - x} keeps the rows in which \code{x} is
missing. A term's name has the value of any variable in it, as \code{I(x^2)} for
\code{I(x^k)}. There is no \code{quasi} or \code{inverse.gaussian} family.

A Cox model has a baseline hazard for each site, as with \code{strata(site)},
unless \code{times} gives a public grid for a shared one.
}
\section{Your own simulator}{
With \code{simulator = function(rows, ...)}, the formula only lists the inputs.
The function gets a data frame of a site's inputs, and each parameter by name.
It returns a number for each row. The model does not keep it, so give it to
\code{predict} and \code{fedric_validate} again.
}
\seealso{
\code{\link{predict.fedric}}, \code{\link{fedric_add}},
\code{\link{fedric_validate}}, \code{\link{fedric_run}}
}
\examples{
sites <- split(mtcars, c("north", "south"))
fit <- fedric(sites, mpg ~ wt + factor(cyl))
summary(fit)
all.equal(coef(fit), coef(lm(mpg ~ wt + factor(cyl), mtcars)))

fedric(sites, am ~ wt, family = binomial())

runs <- split(Puromycin, Puromycin$state)
fedric(runs, rate ~ Vm * conc / (K + conc), start = list(Vm = 200, K = 0.1))
}
