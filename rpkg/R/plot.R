inks <- c(blue = "#1565c0", orange = "#e07b00", grey = "#9aa4ae")

# Draws with defaults that the user's own graphical arguments override.
draw <- function(painter, defaults, ...) {
  do.call(painter, utils::modifyList(defaults, list(...)))
}

#' Plot a selection, a test, a fit, a diagnosis or a calibration
#'
#' @param x The object.
#' @param kind For a selection: `"W"` with the threshold, or the selection `"frequency"` over the draws.
#' @param ... Graphical arguments.
#' @return `x`, invisibly.
#' @examplesIf pyknock_available()
#' plot(vae_fit(iris, seed = 1))
#' @export
plot.pyknock_selection <- function(x, kind = c("W", "frequency"), ...) {
  kind <- match.arg(kind)
  table <- cbind(x$table, height = x[[kind]])[x$ranked, ]
  labels <- table$group %||% table$variable
  rows <- which(!duplicated(labels))
  rows <- rows[order(-abs(table$height[rows]))]
  rows <- utils::head(rows, max(40, which(table$selected[rows]) + 10))
  cut <- if (kind == "W" && is.finite(x$threshold)) c(-1, 1) * x$threshold
  withr::local_par(mar = c(7, 4, 3, 1))
  draw(graphics::barplot, list(
    height = table$height[rows], names.arg = strtrim(labels[rows], 18), las = 2, cex.names = 0.7, border = NA,
    col = inks[ifelse(table$selected[rows], "blue", "grey")], ylab = kind,
    ylim = 1.1 * range(0, table$height[rows], cut),
    main = sprintf("%d of %d %s selected at FDR %g", x$n_selected, x$n_ranked, x$unit, x$settings$fdr)
  ), ...)
  graphics::abline(h = cut, lty = 2, col = inks[["orange"]])
  graphics::legend("topright", c("selected", "not selected"), fill = inks[c("blue", "grey")], border = NA, bty = "n")
  invisible(x)
}

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_test <- function(x, ...) {
  rows <- x$forest
  if (!nrow(rows)) fail("No effect was estimated, so there is nothing to plot.")
  ratio <- !is.null(x$ratio)
  bounds <- as.matrix(rows[c("effect", "lower", "upper")])
  if (ratio) bounds <- exp(pmin(pmax(bounds, -12), 12))
  at <- rev(seq_len(nrow(rows)))
  labels <- strtrim(rows$label, 40)
  colours <- inks[ifelse(rows$selected, "blue", "grey")]
  withr::local_par(mar = c(4.5, 2 + 0.4 * max(nchar(labels, "width")), 3, 1))
  draw(graphics::plot, list(
    x = bounds[, 1], y = at, xlim = range(bounds, if (ratio) c(0.5, 2) else 0),
    log = if (ratio) "x" else "", yaxt = "n", ylab = "",
    pch = 19, col = colours, bty = "l", main = sub(" (", "\n(", x$headline, fixed = TRUE),
    cex.main = 0.8, cex.lab = 0.9,
    xlab = paste(x$ratio %||% "effect", "with 95% interval; per SD of a numeric variable")
  ), ...)
  graphics::segments(bounds[, 2], at, bounds[, 3], at, col = colours)
  graphics::axis(2, at, labels, las = 1, tick = FALSE, cex.axis = 0.8)
  graphics::abline(v = as.double(ratio))
  invisible(x)
}

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_fit <- function(x, ...) {
  if (!NROW(x$history)) fail("This generator has no training history.")
  lines <- inks[c("grey", "blue")]
  draw(graphics::matplot, list(
    x = x$history$epoch, y = x$history[c("train_elbo", "validation_elbo")], type = "l", lty = 1, col = lines,
    xlab = "epoch", ylab = "ELBO per row", main = "Training"
  ), ...)
  graphics::legend("bottomright", c("training rows", "held-out rows"), lty = 1, col = lines, bty = "n")
  invisible(x)
}

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_diagnosis <- function(x, ...) {
  withr::local_par(mfrow = c(2, 2), mar = c(4, 4, 2, 1))
  titles <- c(knockoffs = "knockoff j with knockoff k", across = "knockoff j with X k")
  limits <- range(0, unlist(x$correlations))
  for (name in names(titles)) {
    draw(graphics::plot, list(
      x = x$correlations$X, y = x$correlations[[name]], pch = 20, cex = 0.5, col = inks[["blue"]], xlim = limits,
      ylim = limits, xlab = "correlation of X j with X k", ylab = titles[[name]], main = "Valid: along the line"
    ), ...)
    graphics::abline(0, 1, col = inks[["orange"]])
  }
  graphics::hist(x$columns$correlation, col = inks[["blue"]], main = "", xlab = "correlation with own knockoff")
  graphics::hist(x$columns$marginal_distance, col = inks[["blue"]], main = "", xlab = "distance between marginals")
  invisible(x)
}

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_calibration <- function(x, ...) {
  heights <- rbind(FDR = x$table$fdr, power = x$table$power)
  errors <- 2 * rbind(x$table$fdr_se, x$table$power_se)
  at <- draw(graphics::barplot, list(
    height = heights, beside = TRUE, names.arg = x$table$scenario, col = inks[c("orange", "blue")], border = NA,
    ylim = c(0, 1.2), legend.text = TRUE, args.legend = list(horiz = TRUE, bty = "n", border = NA, x = "topright"),
    main = "Simulated outcomes, with two standard errors"
  ), ...)
  graphics::segments(at, heights - errors, at, heights + errors)
  graphics::abline(h = x$target, lty = 2)
  invisible(x)
}
