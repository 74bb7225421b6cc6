#' Model-X knockoffs from variational auto-encoders
#'
#' Run [install_pyknock()] once. Then pass [create.vae()] to `knockoff::knockoff.filter()`, or run a whole
#' analysis with [vae_test()] or [vae_select()]. For the few variables, or sets of look-alike columns, that explain
#' an outcome in a wide table, use [locate_signals()].
#' [diagnose_knockoffs()] and [calibrate_knockoffs()] tell you whether to trust it.
#' [effects_table()] gives a test's table for a paper, and the [tidiers] serve broom and mice.
#'
#' @section Random numbers:
#' [set.seed()] decides every draw. A `seed` argument overrides it, leaves R's generator untouched, and gives the
#' same result as `random_state` does in Python.
#'
#' @section Conditions:
#' Errors have the class `pyknock_error` and warnings the class `pyknock_warning`. A missing or mismatched
#' backend also has the class `pyknock_backend_error`.
#'
#' @keywords internal
"_PACKAGE"

state <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  # This only declares what is needed. reticulate acts on it if Python starts with no environment chosen.
  if (has_py_require() && !reticulate::py_available(initialize = FALSE)) declare_requirements()
}

bundled_source <- function() {
  system.file("python", package = "pyknock", mustWork = TRUE)
}

`%||%` <- function(x, otherwise) {
  if (is.null(x)) otherwise else x
}
