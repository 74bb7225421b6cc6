#' Write an HTML report of a selection, a test or located sets
#'
#' One self-contained page with the result and its picture, any training curve, the settings, the seed and the
#' versions. That of a selection also has a diagnosis of its knockoffs.
#'
#' @param result A result of [vae_select()], [vae_test()] or [locate_signals()].
#' @param path The file to write.
#' @param calibration A result of [calibrate_knockoffs()] to include.
#' @return `path`, invisibly.
#' @examplesIf pyknock_available()
#' \donttest{
#' X <- make_design("counts", n = 200, p = 20, seed = 1)$X
#' result <- vae_select(X, make_outcome(X, seed = 1)$y, fdr = 0.2, seed = 1)
#' write_report(result, tempfile(fileext = ".html"))
#' }
#' @export
write_report <- function(result, path, calibration = NULL) {
  if (!inherits(result, c("pyknock_selection", "pyknock_test", "pyknock_location"))) {
    fail("`result` must be a result of vae_select(), vae_test() or locate_signals().")
  }
  page <- list(path = full_path(path), calibration = calibration[c("table", "target", "statistic")])
  if (inherits(result, "pyknock_location")) {
    run("locate_report", saved = unclass(result)[!names(result) %in% c("call", "formula", "na.action")], .more = page)
    return(invisible(path))
  }
  X <- result$X
  colnames(X) <- column_names(X)
  # `layout` holds the arguments that describe the columns. Stored results have it under that name.
  shared <- c(result$layout, page, list(X = X, model = result$fit$model))
  if (inherits(result, "pyknock_test")) {
    saved <- c(result$settings[c("fdr", "family", "n_rows", "n_clusters", "seed")], result[c("effects", "classes")])
    saved$working_correlation <- result$settings$working_correlation
    saved$skipped <- as.list(result$skipped)
    saved$adjusted_for <- as.list(result$adjusted_for)
    saved <- c(saved, present(result, c("hint", "about", "n_events", "confidence", "model", "n_fitted")))
    if (!is.null(result[["treatment"]])) saved <- c(saved, result[c("treatment", "arms", "subgroups")])
    run("test_report", table = result$table, saved = saved, .more = shared)
  } else {
    saved <- c(
      result$settings[c("fdr", "offset", "statistic", "family", "n_rows", "seed")],
      list(W_draws = result$W_draws, direction = as_vector(result$direction), calibration = result$calibration)
    )
    saved <- c(saved, present(result, c("hint", "about", "n_events")))
    run("report", knockoffs = result$knockoffs, saved = saved, .more = shared)
  }
  invisible(path)
}

# Those of some `fields` that a result has. One that an earlier release stored lacks the later ones.
present <- function(result, fields) {
  unclass(result)[intersect(fields, names(result))]
}
