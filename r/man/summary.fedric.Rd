\name{summary.fedric}
\alias{summary.fedric}
\alias{coef.fedric}
\alias{vcov.fedric}
\alias{confint.fedric}
\alias{nobs.fedric}
\alias{logLik.fedric}
\alias{anova.fedric}
\alias{plot.fedric}
\alias{tidy.fedric}
\alias{glance.fedric}
\title{Methods for a Model}
\description{
These give what they do for \code{lm}, \code{glm}, \code{coxph} and \code{nls},
but for the differences below. \code{AIC}, \code{BIC}, \code{deviance},
\code{df.residual}, \code{sigma}, \code{formula} and \code{update} work too.
\code{tidy} and \code{glance} are those of the package \pkg{broom}.
}
\usage{
\method{summary}{fedric}(object, ...)
\method{coef}{fedric}(object, ...)
\method{vcov}{fedric}(object, ...)
\method{confint}{fedric}(object, parm, level = 0.95, ...)
\method{nobs}{fedric}(object, ...)
\method{logLik}{fedric}(object, ...)
\method{anova}{fedric}(object, smaller = NULL, ..., test = NULL)
\method{plot}{fedric}(x, which = NULL, xlim = NULL, level = 0.95, ...)
\method{tidy}{fedric}(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...)
\method{glance}{fedric}(x, ...)
}
\arguments{
  \item{object, x}{A model from \code{\link{fedric}}.}
  \item{\dots}{For \code{summary}, \link[=fedric_options]{options} such as
    \code{history = TRUE}. For \code{plot}, graphical parameters.}
  \item{parm}{The names or numbers of some coefficients.}
  \item{level, conf.level}{The coverage of the intervals.}
  \item{smaller}{A model or a formula within this one, such as \code{~ . - x}.}
  \item{test}{\code{"Wald"} asks for that test between two models. Otherwise the
    models decide, and a choice that they cannot give is an error.}
  \item{which}{\code{"coefficients"} draws the estimates, or their odds or
    hazard ratios, with their intervals. \code{"curve"} draws a model of one
    input in its confidence band, and is the default if its range is known.}
  \item{xlim}{The range of the horizontal axis. For a curve, the default is the
    calibrated range.}
  \item{conf.int}{Whether to add the intervals.}
  \item{exponentiate}{Whether to give ratios in place of their logarithms.}
}
\details{
A model holds no rows, so it has no \code{residuals} or \code{fitted} values;
a site gets its own from \code{\link{predict.fedric}}. For the same reason:
\itemize{
\item \code{confint} gives Wald intervals, as \code{confint.default} does for a
  \code{glm}, and no profile ones.
\item \code{anova} tests each term after all the others that do not contain it,
  as \code{car::Anova} does, and not in sequence. These are F tests for least
  squares, and otherwise Wald tests. Two models of a known dispersion, such as
  binomial, Poisson or Cox ones, are compared by their likelihood ratio.
}
Under a penalty there are no standard errors, and they are \code{NA}. Under a
ridge, \code{vcov} is the covariance of the posterior. For a
mixed model, \code{coef} gives the fixed effects. With several responses,
\code{vcov} is a list with a matrix for each, unless the model is multinomial.
For a generalised model, \code{sigma} is the square root of the dispersion, as it
is for a \code{glm} from R 4.3 on.
}
\value{
\code{summary} gives a list that prints as the program's own summary. It has the
matrix \code{coefficients}, and \code{sigma}, \code{r.squared},
\code{dispersion}, \code{df.residual} and \code{details}. \code{plot} returns
what it drew, invisibly.
}
\examples{
fit <- fedric(split(mtcars, 1:2), am ~ wt + hp, family = binomial())
exp(confint(fit))
anova(fit)
plot(fit)
}
