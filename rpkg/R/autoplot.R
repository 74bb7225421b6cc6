utils::globalVariables(".data")

#' Plot a result with ggplot2
#'
#' Methods for `ggplot2::autoplot()`, which draw what [`plot()`][plot.pyknock_selection] does. There is one for a test,
#' a selection, located sets, a fit, a diagnosis and a calibration. That of a diagnosis shows the correlations alone.
#'
#' @param object The result.
#' @param kind For a selection, `"W"` or `"frequency"`. For located sets, `"sets"` or `"positions"`. For a test,
#'   `"effects"` or `"subgroups"`.
#' @param ... Not used. An argument here gets a warning. Add layers and themes to the plot instead.
#' @return A ggplot.
#' @examplesIf pyknock_available() && requireNamespace("ggplot2", quietly = TRUE)
#' result <- vae_test(Sepal.Length ~ ., iris, seed = 1)
#' ggplot2::autoplot(result) + ggplot2::theme_minimal()
#' @exportS3Method ggplot2::autoplot
autoplot.pyknock_test <- function(object, kind = NULL, ...) {
  warn_of_further("autoplot", ...)
  forest <- forest_of(object, kind)
  rows <- forest$rows
  rows$label <- in_order(rows$label, rev)
  arrows <- function(open, end) {
    head <- ggplot2::arrow(length = ggplot2::unit(2, "mm"), ends = end)
    if (any(open)) ggplot2::geom_segment(data = rows[open, ], arrow = head, show.legend = FALSE)
  }
  ggplot2::ggplot(rows, ggplot2::aes(
    .data$lower, .data$label, xend = .data$upper, yend = .data$label, colour = .data$selected
  )) +
    ggplot2::geom_vline(xintercept = as.double(forest$ratio)) +
    list(if (length(forest$overall)) ggplot2::geom_vline(xintercept = forest$overall, linetype = 2, colour = "grey")) +
    ggplot2::geom_segment(na.rm = TRUE) +
    list(arrows(rows$open_below, "first"), arrows(rows$open_above, "last")) +
    ggplot2::geom_point(ggplot2::aes(.data$effect), na.rm = TRUE) +
    list(if (forest$ratio) ggplot2::scale_x_log10()) +
    selected_scale("colour") +
    ggplot2::labs(x = forest$label, y = NULL, title = two_lines(object$headline))
}

#' @rdname autoplot.pyknock_test
#' @exportS3Method ggplot2::autoplot
autoplot.pyknock_selection <- function(object, kind = c("W", "frequency"), ...) {
  warn_of_further("autoplot", ...)
  kind <- match.arg(kind)
  bars <- selection_bars(object, kind)
  bars$label <- in_order(bars$label, rev)
  cut <- attr(bars, "cut")
  ggplot2::ggplot(bars, ggplot2::aes(.data$height, .data$label, fill = .data$selected)) +
    ggplot2::geom_col() +
    list(if (length(cut)) ggplot2::geom_vline(xintercept = cut, linetype = 2, colour = inks[["orange"]])) +
    selected_scale("fill") +
    ggplot2::labs(x = kind, y = NULL, title = attr(bars, "title"))
}

#' @rdname autoplot.pyknock_test
#' @exportS3Method ggplot2::autoplot
autoplot.pyknock_location <- function(object, kind = if (is.null(object$positions)) "sets" else "positions", ...) {
  warn_of_further("autoplot", ...)
  check_location_kind(object, kind)
  plot <- if (kind == "sets") autoplot_members(object) else autoplot_positions(object)
  plot + ggplot2::labs(title = two_lines(object$headline))
}

autoplot_members <- function(x) {
  bars <- if (length(x$sets)) member_bars(x) else likeliest_bars(x)
  bars$label <- in_order(bars$label, rev)
  if (length(x$sets)) bars$set <- in_order(set_labels(x)[bars$set])
  ggplot2::ggplot(bars, ggplot2::aes(.data$inclusion, .data$label, fill = .data$colour)) +
    ggplot2::geom_col() +
    ggplot2::scale_fill_identity() +
    ggplot2::expand_limits(x = 1) +
    list(if (length(x$sets)) ggplot2::facet_grid(set ~ ., scales = "free_y", space = "free_y")) +
    ggplot2::theme(strip.text.y = ggplot2::element_text(angle = 0)) +
    ggplot2::labs(x = paste0(inclusion_label, attr(bars, "remark")), y = NULL)
}

autoplot_positions <- function(x) {
  candidates <- which(!is.na(x$inclusion))
  line <- end_to_end(x$positions[candidates, ])
  set <- rep(seq_along(x$sets), lengths(x$sets))[match(candidates, unlist(x$sets))]
  labels <- set_labels(x)
  points <- data.frame(at = line$at, inclusion = x$inclusion[candidates], set = factor(labels[set], labels))
  chromosomes <- ggplot2::scale_x_continuous(breaks = unname(line$middles), labels = names(line$middles))
  colours <- ggplot2::scale_colour_manual(values = set_inks(seq_along(labels)), breaks = utils::head(labels, 12))
  members <- ggplot2::geom_point(ggplot2::aes(colour = .data$set), points[!is.na(set), ])
  ggplot2::ggplot(points, ggplot2::aes(.data$at, .data$inclusion)) +
    ggplot2::geom_point(colour = inks[["grey"]], size = 0.8) +
    list(if (length(labels)) list(members, colours)) +
    list(if (length(line$middles) > 1) chromosomes) +
    ggplot2::expand_limits(y = 0:1) +
    ggplot2::labs(x = position_label(line), y = inclusion_label, colour = NULL)
}

#' @exportS3Method ggplot2::autoplot
autoplot.pyknock_fit <- function(object, ...) {
  warn_of_further("autoplot", ...)
  history <- history_of(object)
  lines <- data.frame(
    epoch = history$epoch, elbo = c(history$train_elbo, history$validation_elbo),
    rows = in_order(rep(c("training rows", "held-out rows"), each = nrow(history)))
  )
  ggplot2::ggplot(lines, ggplot2::aes(.data$epoch, .data$elbo, colour = .data$rows)) +
    ggplot2::geom_line(na.rm = TRUE) +
    ggplot2::scale_colour_manual(values = unname(inks[c("grey", "blue")])) +
    ggplot2::labs(x = "epoch", y = "ELBO per row", colour = NULL, title = "Training")
}

#' @exportS3Method ggplot2::autoplot
autoplot.pyknock_diagnosis <- function(object, ...) {
  warn_of_further("autoplot", ...)
  pairs <- object$correlations
  if (!nrow(pairs)) fail("This diagnosis has no pair of columns to plot. See as.data.frame().")
  points <- data.frame(
    X = pairs$X, knockoffs = unlist(pairs[names(correlation_titles)], use.names = FALSE),
    pair = in_order(rep(unname(correlation_titles), each = nrow(pairs)))
  )
  ggplot2::ggplot(points, ggplot2::aes(.data$X, .data$knockoffs)) +
    ggplot2::geom_point(colour = inks[["blue"]], size = 0.6, na.rm = TRUE) +
    ggplot2::geom_abline(colour = inks[["orange"]]) +
    ggplot2::facet_wrap("pair") +
    ggplot2::labs(x = "correlation of X j with X k", y = "correlation", title = "Valid: along the line")
}

#' @exportS3Method ggplot2::autoplot
autoplot.pyknock_calibration <- function(object, ...) {
  warn_of_further("autoplot", ...)
  table <- object$table
  bars <- data.frame(
    scenario = in_order(table$scenario), measure = rep(c("FDR", "power"), each = nrow(table)),
    height = c(table$fdr, table$power), error = 2 * c(table$fdr_se, table$power_se)
  )
  beside <- ggplot2::position_dodge(0.9)
  errors <- ggplot2::aes(ymin = .data$height - .data$error, ymax = .data$height + .data$error)
  ggplot2::ggplot(bars, ggplot2::aes(.data$scenario, .data$height, fill = .data$measure)) +
    ggplot2::geom_col(position = beside) +
    ggplot2::geom_linerange(errors, position = beside, na.rm = TRUE) +
    ggplot2::geom_hline(yintercept = object$target, linetype = 2) +
    ggplot2::scale_fill_manual(values = unname(inks[c("orange", "blue")])) +
    ggplot2::labs(x = NULL, y = NULL, fill = NULL, title = "Simulated outcomes, with two standard errors")
}

# A factor whose levels are in the order of their appearance, or in what `arrange` makes of that.
in_order <- function(labels, arrange = identity) {
  factor(labels, arrange(unique(labels)))
}

selected_scale <- function(aesthetic) {
  ggplot2::scale_discrete_manual(
    aesthetic, values = c(`TRUE` = inks[["blue"]], `FALSE` = inks[["grey"]]), limits = c("TRUE", "FALSE"),
    labels = c("selected", "not selected"), name = NULL
  )
}
