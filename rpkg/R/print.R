#' @export
print.pyknock_fit <- function(x, ...) {
  counts <- table(x$column_types)
  cat(x$generator, " fitted to ", length(x$column_types), " columns: ", sep = "")
  cat(paste(counts, names(counts), collapse = ", "), "\n", sep = "")
  if (!is.null(x$latent_dim)) {
    best <- x$history[which.max(x$history$validation_elbo), ]
    cat(sprintf("%d latent variables; ", x$latent_dim))
    cat(sprintf("held-out ELBO %.2f at epoch %d\n", best$validation_elbo, best$epoch))
  }
  invisible(x)
}

#' @export
summary.pyknock_fit <- function(object, ...) {
  data.frame(variable = names(object$column_types), type = unname(object$column_types))
}

#' @export
as.data.frame.pyknock_fit <- function(x, ...) {
  x$history %||% data.frame()
}

#' @export
print.pyknock_selection <- function(x, ...) {
  print(summary(x), most = 30)
  invisible(x)
}

#' @export
summary.pyknock_selection <- function(object, ...) {
  chosen <- object$table[object$selected, names(object$table) != "selected"]
  kept <- object[c("settings", "threshold", "reason", "unit", "n_ranked", "n_selected")]
  kept <- c(kept, present(object, c("hint", "about", "legend")))
  structure(c(kept, list(selected = chosen[order(-chosen$W), ])), class = "summary.pyknock_selection")
}

#' @export
print.summary.pyknock_selection <- function(x, most = Inf, ...) {
  settings <- x$settings
  rule <- c("knockoff", "knockoff+")[settings$offset + 1]
  if (settings$n_draws > 1) rule <- sprintf("e-BH over %d draws", settings$n_draws)
  if (is.finite(x$threshold)) rule <- sprintf("%s, W >= %.3g", rule, x$threshold)
  cat(sprintf("Selected %d of %d %s at FDR %g (%s)\n", x$n_selected, x$n_ranked, x$unit, settings$fdr, rule))
  cat(sprintf("%s, %s, %d rows, seed %.0f\n", settings$generator, settings$statistic, settings$n_rows, settings$seed))
  writeLines(c(strwrap(x$about), ""))
  if (is.null(x$reason)) {
    shown <- utils::head(x$selected, most)
    shown$direction <- c("-", "", "+")[shown$direction + 2]
    print(shown, row.names = FALSE, digits = 3)
    if (nrow(x$selected) > most) cat("... and", nrow(x$selected) - most, "more; summary() lists them all\n")
    if (isTRUE(nzchar(x$legend))) writeLines(c("", strwrap(x$legend)))
  } else {
    writeLines(strwrap(paste("Nothing was selected.", x$reason)))
  }
  if (!is.null(x$hint)) writeLines(c("", strwrap(x$hint)))
  invisible(x)
}

#' @export
as.data.frame.pyknock_selection <- function(x, ...) {
  x$table
}

#' @export
print.pyknock_diagnosis <- function(x, ...) {
  writeLines(c(paste("Verdict:", x$verdict), strwrap(x$message), ""))
  print(x$tests, row.names = FALSE, digits = 3)
  invisible(x)
}

#' @export
as.data.frame.pyknock_diagnosis <- function(x, ...) {
  x$columns
}

#' @export
print.pyknock_calibration <- function(x, ...) {
  cat(sprintf("%s at FDR %g\n\n", paste(c(x$fit$generator, x$statistic), collapse = " with "), x$target))
  print(x$table, row.names = FALSE, digits = 2)
  writeLines(c("", strwrap(x$summary)))
  if (isTRUE(nzchar(x$legend))) writeLines(c("", strwrap(x$legend)))
  invisible(x)
}

#' @export
as.data.frame.pyknock_calibration <- function(x, ...) {
  x$table
}

#' @export
print.pyknock_test <- function(x, ...) {
  writeLines(x$brief)
  invisible(x)
}

#' @export
summary.pyknock_test <- function(object, ...) {
  structure(object[c("full", "table", "effects", "settings")], class = "summary.pyknock_test")
}

#' @export
print.summary.pyknock_test <- function(x, ...) {
  writeLines(x$full)
  invisible(x)
}

#' @export
as.data.frame.pyknock_test <- function(x, ...) {
  blank <- unique(x$effects$variable[duplicated(x$effects$variable)])
  if (length(blank)) message(sprintf("The effects of %s take several rows: see effects_table().", listing(blank)))
  x$table
}

#' @export
print.pyknock_location <- function(x, ...) {
  writeLines(x$brief)
  invisible(x)
}

#' @export
summary.pyknock_location <- function(object, ...) {
  structure(object[c("brief", "table", "converged", "settings")], class = "summary.pyknock_location")
}

#' @export
print.summary.pyknock_location <- function(x, ...) {
  writeLines(c(x$brief, ""))
  if (nrow(x$table)) {
    members <- x$table[setdiff(names(x$table), c("probability", "effect"))]
    if (all(members$chromosome == "")) members$chromosome <- NULL
    rounded <- c("share", "inclusion", "correlation")
    members[rounded] <- round(members[rounded], 3)
    print(members, row.names = FALSE, max = prod(dim(members)))
    cat("\n")
  }
  settings <- x$settings
  agreement <- if (x$converged) "agreed" else "did not agree"
  cat(sprintf("%d chains %s; %d draws, seed %.0f\n", settings$n_chains, agreement, settings$n_draws, settings$seed))
  invisible(x)
}

#' @export
as.data.frame.pyknock_location <- function(x, ...) {
  x$table
}
