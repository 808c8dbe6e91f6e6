# A model holds no rows, so its plots show what it has: the estimates, and the curve.

plot.fedric <- function(x, which = NULL, xlim = NULL, level = 0.95, ...) {
  range <- if (length(x$inputs) == 1) xlim %||% x$details$calibrated[[x$inputs]]
  which <- match.arg(which %||% if (is.null(range)) "coefficients" else "curve", c("coefficients", "curve"))
  if (which == "coefficients") return(plot_coefficients(x, xlim, level, list(...)))
  if (is.null(range) || length(response_names(x)) > 1) {
    refuse("a curve needs a model of one input and one response, and either xlim or a calibrated range")
  }
  plot_curve(x, range, level, list(...))
}

# The caller's arguments to plot() win over these.
new_plot <- function(given, ...) do.call(plot, utils::modifyList(list(x = NA, type = "n", ...), given))

has_intervals <- function(fit) any(is.finite(by_term(fit, "conf_lower")))

plot_coefficients <- function(fit, xlim, level, given) {
  drawn <- cbind(c(by_term(fit, "coef")), confint(fit, level = if (has_intervals(fit)) level else 0.95))
  colnames(drawn)[1] <- "estimate"
  is_intercept <- rep_len(fit$term_names[fit$order] == "(Intercept)", nrow(drawn))
  if (!all(is_intercept)) drawn <- drawn[!is_intercept, , drop = FALSE]
  is_ratio <- nzchar(fit$ratio) && !all(is_intercept)
  if (is_ratio) drawn <- exp(drawn)
  heights <- rev(seq_len(nrow(drawn)))
  margins <- graphics::par("mai")
  margins[2] <- min(max(graphics::strwidth(rownames(drawn), "inches")) + 0.4, graphics::par("fin")[1] / 2)
  old <- graphics::par(mai = margins)
  on.exit(graphics::par(old))
  label <- if (is_ratio) fit$ratio else "Estimate"
  if (has_intervals(fit)) label <- sprintf("%s, with its %g%% interval", label, 100 * level)
  new_plot(given, xlim = xlim %||% range(drawn, is_ratio, finite = TRUE), ylim = c(0.5, nrow(drawn) + 0.5),
           log = if (is_ratio) "x" else "", xlab = label, ylab = "", yaxt = "n")
  graphics::axis(2, heights, rownames(drawn), las = 1, tick = FALSE)
  graphics::abline(v = as.double(is_ratio), lty = 3)
  graphics::segments(drawn[, 2], heights, drawn[, 3], heights)
  graphics::points(drawn[, 1], heights, pch = 15)
  invisible(drawn)
}

plot_curve <- function(fit, range, level, given) {
  steps <- seq(0, 1, length.out = 201)
  is_log <- grepl("x", given$log %||% "")
  inputs <- if (is_log) range[1] * (range[2] / range[1])^steps else range[1] + diff(range) * steps
  inputs[c(1, 201)] <- range
  rows <- stats::setNames(data.frame(inputs), fit$inputs)
  curve <- cbind(fit = predict(fit, rows, "response", if (has_intervals(fit)) "confidence" else "none", level))
  new_plot(given, xlim = range, ylim = range(curve, finite = TRUE), xlab = fit$inputs, ylab = response_names(fit))
  if (ncol(curve) == 3) {
    graphics::polygon(c(inputs, rev(inputs)), c(curve[, 2], rev(curve[, 3])), col = "grey85", border = NA)
  }
  graphics::lines(inputs, curve[, 1])
  invisible(cbind(rows, curve))
}

plot.fedric_survival <- function(x, col = seq_along(x$details$curves), ...) {
  curves <- split(x$table, factor(x$table$name, unique(x$table$name)))
  col <- rep_len(col, length(curves))
  new_plot(list(...), xlim = range(0, x$table$time), ylim = 0:1, xlab = "Time", ylab = "Survival")
  for (k in seq_along(curves)) {
    steps <- rbind(1, as.matrix(curves[[k]][c("survival", "lower", "upper")]))
    graphics::matlines(c(0, curves[[k]]$time), steps, type = "s", col = col[k], lty = c(1, 3, 3), lwd = c(2, 1, 1))
  }
  if (length(curves) > 1) {
    graphics::legend("bottomleft", names(curves), title = toString(x$details$by), col = col, lwd = 2, bty = "n")
  }
  invisible(x)
}
