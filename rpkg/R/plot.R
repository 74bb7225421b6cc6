inks <- c(blue = "#1565c0", orange = "#e07b00", grey = "#9aa4ae")

# Draws with defaults that the user's own graphical arguments override.
draw <- function(painter, defaults, ...) {
  do.call(painter, utils::modifyList(defaults, list(...)))
}

#' Plot a selection, a test, a fit, a diagnosis or a calibration
#'
#' An arrow in the forest plot of a test marks the open end of a one-sided interval.
#'
#' @param x The object.
#' @param kind For a selection: `"W"` with the threshold, or the selection `"frequency"` over the draws. For a
#'   test: the `"effects"`, or a treatment's effect in `"subgroups"`, which is the default if it has one.
#' @param ... Graphical arguments.
#' @return `x`, invisibly.
#' @seealso [autoplot()][autoplot.pyknock_test] for ggplot2.
#' @examplesIf pyknock_available()
#' plot(vae_fit(iris, seed = 1))
#' @export
plot.pyknock_selection <- function(x, kind = c("W", "frequency"), ...) {
  kind <- match.arg(kind)
  bars <- selection_bars(x, kind)
  cut <- attr(bars, "cut")
  withr::local_par(mar = c(7, 4, 3, 1))
  draw(graphics::barplot, list(
    height = bars$height, names.arg = strtrim(bars$label, 18), las = 2, cex.names = 0.7, border = NA,
    col = inks[ifelse(bars$selected, "blue", "grey")], ylab = kind, ylim = 1.1 * range(0, bars$height, cut),
    main = attr(bars, "title")
  ), ...)
  graphics::abline(h = cut, lty = 2, col = inks[["orange"]])
  graphics::legend("topright", c("selected", "not selected"), fill = inks[c("blue", "grey")], border = NA, bty = "n")
  invisible(x)
}

# A bar for each of the leading variables or groups, with the `title` and any threshold as the `cut`.
selection_bars <- function(x, kind) {
  table <- cbind(x$table, height = x[[kind]])[x$ranked, ]
  labels <- table$group %||% table$variable
  rows <- which(!duplicated(labels))
  rows <- rows[order(-abs(table$height[rows]))]
  rows <- utils::head(rows, max(40, which(table$selected[rows]) + 10))
  structure(
    data.frame(label = labels[rows], height = table$height[rows], selected = table$selected[rows]),
    cut = if (kind == "W" && is.finite(x$threshold)) c(-1, 1) * x$threshold,
    title = sprintf("%d of %d %s selected at FDR %g", x$n_selected, x$n_ranked, x$unit, x$settings$fdr)
  )
}

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_test <- function(x, kind = NULL, ...) {
  forest <- forest_of(x, kind)
  rows <- forest$rows
  at <- rev(seq_len(nrow(rows)))
  labels <- strtrim(rows$label, 50)
  colours <- inks[ifelse(rows$selected, "blue", "grey")]
  withr::local_par(mar = c(4.5, 2 + 0.4 * max(nchar(labels, "width")), 3, 1))
  draw(graphics::plot, list(
    x = rows$effect, y = at, xlim = forest$limits, ylim = range(at), log = if (forest$ratio) "x" else "", yaxt = "n",
    ylab = "", pch = 19, col = colours, bty = "l", main = two_lines(x$headline), cex.main = 0.8, cex.lab = 0.9,
    xlab = forest$label
  ), ...)
  edges <- graphics::grconvertX(0:1, "npc")
  lower <- replace(rows$lower, rows$open_below, edges[1])
  upper <- replace(rows$upper, rows$open_above, edges[2])
  graphics::segments(lower, at, upper, at, col = colours)
  for (i in which(rows$open_below | rows$open_above)) {
    heads <- rows$open_below[i] + 2 * rows$open_above[i]
    graphics::arrows(lower[i], at[i], upper[i], at[i], length = 0.07, code = heads, col = colours[i])
  }
  graphics::axis(2, at, labels, las = 1, tick = FALSE, cex.axis = 0.8)
  graphics::abline(v = as.double(forest$ratio))
  graphics::abline(v = forest$overall, lty = 2, col = inks[["grey"]])
  invisible(x)
}

# A test's forest plot, on the scale that is shown. The open end of an interval lies at the `limits` of the axis.
forest_of <- function(x, kind = NULL) {
  kinds <- c(if (!is.null(x[["treatment"]])) "subgroups", "effects")
  kind <- kind %||% kinds[1]
  if (!isTRUE(kind %in% kinds)) fail(sprintf("For this test, `kind` must be one of %s.", listing(kinds)))
  of_subgroups <- kind == "subgroups"
  rows <- if (of_subgroups) x$subgroup_forest else x$forest
  name <- if (of_subgroups) x$treatment_ratio else x$ratio
  if (!nrow(rows)) fail("No effect was estimated, so there is nothing to plot.")
  ratio <- !is.null(name)
  bounds <- as.matrix(rows[c("effect", "lower", "upper")])
  rows$open_below <- rows$lower %in% -Inf
  rows$open_above <- rows$upper %in% Inf
  bounds[is.infinite(bounds)] <- NA
  if (ratio) bounds <- pmin(pmax(bounds, -12), 12)
  limits <- range(bounds, if (ratio) log(c(0.5, 2)) else 0, na.rm = TRUE)
  limits <- limits + 0.15 * diff(limits) * c(-any(rows$open_below), any(rows$open_above))
  bounds[rows$open_below, "lower"] <- limits[1]
  bounds[rows$open_above, "upper"] <- limits[2]
  shown <- if (ratio) exp else identity
  rows[colnames(bounds)] <- as.data.frame(shown(bounds))
  label <- if (of_subgroups) {
    sprintf("the treatment's %s with %g%% interval", name %||% "difference in means", 100 * level_of(x))
  } else {
    sprintf("%s with %g%% interval; per SD of a numeric variable", name %||% "effect", 100 * level_of(x))
  }
  overall <- rows$effect[of_subgroups & startsWith(rows$label, "all rows")]
  list(rows = rows, ratio = ratio, limits = shown(limits), label = label, overall = overall)
}

two_lines <- function(headline) {
  sub(" (", "\n(", headline, fixed = TRUE)
}

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_fit <- function(x, ...) {
  history <- history_of(x)
  lines <- inks[c("grey", "blue")]
  draw(graphics::matplot, list(
    x = history$epoch, y = history[c("train_elbo", "validation_elbo")], type = "l", lty = 1, col = lines,
    xlab = "epoch", ylab = "ELBO per row", main = "Training"
  ), ...)
  graphics::legend("bottomright", c("training rows", "held-out rows"), lty = 1, col = lines, bty = "n")
  invisible(x)
}

history_of <- function(fit) {
  if (!NROW(fit$history)) fail("This generator has no training history.")
  fit$history
}

correlation_titles <- c(knockoffs = "knockoff j with knockoff k", across = "knockoff j with X k")

#' @rdname plot.pyknock_selection
#' @export
plot.pyknock_diagnosis <- function(x, ...) {
  withr::local_par(mfrow = c(2, 2), mar = c(4, 4, 2, 1))
  titles <- correlation_titles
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
