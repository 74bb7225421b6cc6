#' Plot the sets that were located
#'
#' @param x A result of [locate_signals()].
#' @param kind `"sets"` has a bar for each member of each set, and `"positions"` has a point for each column along its
#'   chromosome. Both show the probability that the column matters. The default is `"positions"` if the result has
#'   any. Without a set, `"sets"` shows the likeliest columns, in grey.
#' @param ... Graphical arguments.
#' @return `x`, invisibly.
#' @seealso [locate_signals()] has an example.
#' @export
plot.pyknock_location <- function(x, kind = if (is.null(x$positions)) "sets" else "positions", ...) {
  check_location_kind(x, kind)
  title <- list(main = two_lines(x$headline), cex.main = 0.9)
  if (kind == "sets") plot_members(x, title, ...) else plot_positions(x, title, ...)
  invisible(x)
}

check_location_kind <- function(x, kind) {
  if (!isTRUE(kind %in% c("sets", "positions"))) fail("`kind` must be \"sets\" or \"positions\".")
  if (kind == "positions" && is.null(x$positions)) fail("This result has no positions. Give locate_signals() some.")
}

# Okabe and Ito's colours, which colour-blind readers tell apart, with the package's blue and orange first.
set_inks <- function(sets) {
  colours <- c(unname(inks[c("blue", "orange")]), "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
  colours[(sets - 1) %% length(colours) + 1]
}

inclusion_label <- "probability that the column matters"
most_bars <- 40 # More labels than this overlap on a device of the default size.

plot_members <- function(x, title, ...) {
  bars <- if (length(x$sets)) member_bars(x) else likeliest_bars(x)
  labels <- strtrim(bars$label, 30)
  at <- -(seq_len(nrow(bars)) + 0.6 * cumsum(!duplicated(bars$set)))
  withr::local_par(mar = c(4.5, 1.5 + 0.45 * max(nchar(labels, "width")), 3.5, if (length(x$sets)) 5.5 else 2))
  draw(graphics::plot, c(title, list(
    x = bars$inclusion, y = at, type = "n", xlim = c(0, 1), ylim = c(min(at, -8) - 0.5, max(at) + 0.5), xaxs = "i",
    yaxt = "n", bty = "n", ylab = "", xlab = paste0(inclusion_label, attr(bars, "remark"))
  )), ...)
  graphics::rect(0, at - 0.4, bars$inclusion, at + 0.4, col = bars$colour, border = NA)
  graphics::mtext(labels, 2, 0.4, at = at, las = 1, cex = 0.8 * graphics::par("cex"))
  first <- !duplicated(bars$set) & bars$set > 0
  if (any(first)) {
    graphics::mtext(
      set_labels(x)[bars$set[first]], 4, 0.4, at = at[first], las = 1, cex = 0.8 * graphics::par("cex"),
      col = bars$colour[first]
    )
  }
}

# The likeliest members of the surest sets. The other members of a set share its last bar.
member_bars <- function(x) {
  shown <- min(length(x$sets), most_bars / 2)
  room <- min(8, most_bars %/% shown)
  bars <- do.call(rbind, lapply(seq_len(shown), function(set) {
    inclusion <- x$inclusion[x$sets[[set]]]
    if (length(inclusion) > room) {
      rest <- inclusion[-seq_len(room - 1)]
      inclusion <- c(inclusion[seq_len(room - 1)], min(sum(rest), 1))
      names(inclusion)[room] <- sprintf("%d more, summed", length(rest))
    }
    data.frame(set = set, label = names(inclusion), inclusion = unname(inclusion), colour = set_inks(set))
  }))
  structure(bars, remark = if (shown < length(x$sets)) sprintf("; the first %d sets", shown))
}

likeliest_bars <- function(x) {
  best <- utils::head(sort(x$inclusion, decreasing = TRUE), 10)
  bars <- data.frame(set = 0, label = names(best), inclusion = unname(best), colour = inks[["grey"]])
  structure(bars, remark = "; none is a discovery")
}

set_labels <- function(x) {
  probability <- ifelse(x$probabilities >= 0.995, ">0.99", sprintf("%.2f", x$probabilities))
  sprintf("set %d: %s", seq_along(x$sets), probability)
}

plot_positions <- function(x, title, ...) {
  candidates <- which(!is.na(x$inclusion))
  line <- end_to_end(x$positions[candidates, ])
  at <- replace(x$inclusion, candidates, line$at)
  several <- length(line$middles) > 1
  withr::local_par(mar = c(4.5, 4.5, 3.5, 1))
  draw(graphics::plot, c(title, list(
    x = line$at, y = x$inclusion[candidates], ylim = c(0, 1.08), pch = 20, cex = 0.7, bty = "l", xaxt = "n", las = 1,
    col = c(inks[["grey"]], "#cfd5da")[2 - line$chromosome %% 2], ylab = inclusion_label,
    xlab = position_label(line)
  )), ...)
  if (several) {
    graphics::axis(1, line$middles, names(line$middles), cex.axis = 0.8, gap.axis = 0.25)
  } else {
    ticks <- graphics::axTicks(1)
    graphics::axis(1, ticks, format(ticks, big.mark = ",", scientific = FALSE, trim = TRUE))
  }
  for (set in seq_along(x$sets)) {
    members <- x$sets[[set]]
    graphics::points(at[members], x$inclusion[members], pch = 19, col = set_inks(set))
    graphics::text(at[members[1]], x$inclusion[members[1]], set, pos = 3, cex = 0.8, col = set_inks(set), xpd = NA)
  }
  shown <- utils::head(seq_along(x$sets), 12)
  if (length(shown)) {
    others <- ifelse(lengths(x$sets[shown]) > 1, sprintf(" and %d more", lengths(x$sets[shown]) - 1), "")
    first <- strtrim(vapply(x$sets[shown], function(members) names(members)[1], ""), 20)
    free_legend(
      line$at, x$inclusion[candidates], legend = paste0(shown, ": ", first, others), text.col = set_inks(shown),
      x.intersp = 0, cex = 0.75, box.col = inks[["grey"]], inset = 0.02
    )
  }
}

# Lays the chromosomes end to end, numbered ones first. A single one keeps its own positions.
end_to_end <- function(positions) {
  labels <- unique(positions$chromosome)
  numbers <- suppressWarnings(as.double(sub("^chr", "", labels, ignore.case = TRUE)))
  labels <- labels[order(numbers)]
  chromosome <- match(positions$chromosome, labels)
  first <- as.vector(tapply(positions$position, chromosome, min))
  widths <- as.vector(tapply(positions$position, chromosome, max)) - first
  gap <- if (any(widths > 0)) 0.015 * sum(widths) else 1
  starts <- first[1] + cumsum(widths + gap) - widths - gap
  list(
    at = positions$position + (starts - first)[chromosome], chromosome = chromosome,
    middles = stats::setNames(starts + widths / 2, labels)
  )
}

position_label <- function(line) {
  names <- names(line$middles)
  if (length(names) > 1) "chromosome" else if (nzchar(names)) paste("position on chromosome", names) else "position"
}

# Draws a legend where it covers the fewest of the points `x`, `y`.
free_legend <- function(x, y, ...) {
  places <- c("right", "left", "center", "topright", "topleft", "top")
  covered <- vapply(places, function(place) {
    box <- graphics::legend(place, ..., plot = FALSE)$rect
    sum(x >= box$left & x <= box$left + box$w & y <= box$top & y >= box$top - box$h - graphics::strheight("1") * 2)
  }, 1)
  graphics::legend(places[which.min(covered)], ...)
}
