#' Check knockoffs from any source
#'
#' Tests whether `X` and `Xk` look exchangeable, by their covariance, by their ties to curves and products of
#' the other columns, by a classifier and column by column.
#'
#' @inheritParams vae_select
#' @param X A table, as in [create.vae()].
#' @param Xk Its knockoffs.
#' @return A `pyknock_diagnosis` with `print()`, `plot()` and `as.data.frame()` methods. Its `verdict` is
#'   `"invalid"`, `"powerless"`, or `"ok"`, which means only that no fault was found. It also holds a `message`,
#'   the `tests`, the fit of the `columns`, and the names of the `worst`.
#' @examplesIf pyknock_available()
#' X <- make_design("ar1", n = 200, p = 10, seed = 1)$X
#' diagnose_knockoffs(X, apply(X, 2, sample))
#' @export
diagnose_knockoffs <- function(X, Xk, groups = NULL, covariates = NULL, exclude = NULL, column_types = NULL,
                               seed = NULL) {
  columns <- columns_for_python(X, groups, covariates, column_types, exclude)
  found <- run("diagnose", X = X, Xk = check_table(Xk, "Xk"), random_state = draw_seed(seed), .more = columns)
  rename <- function(names) {
    if (is.null(colnames(X))) paste0("X", as.integer(substring(names, 2)) + 1L) else names
  }
  found$worst <- rename(unlist(found$worst))
  found$columns$variable <- rename(found$columns$variable)
  with_call(structure(found, class = "pyknock_diagnosis"), "diagnose_knockoffs", match.call())
}

#' Measure FDR and power on outcomes simulated from your table
#'
#' Plants known signals in `X`, runs a method many times, and reports what it finds. No real outcome is used.
#'
#' [locate_signals()] draws no knockoffs, so `method = "locate"` refuses `generator`, `statistic`, their options,
#' `offset` and `groups`. Its FDR is that of its sets, and a true set of k columns counts as 1/k of a variable found.
#'
#' @inheritParams vae_select
#' @param X A table, as in [create.vae()].
#' @param method `"select"` for [vae_select()], `"conditional_test"` for [vae_test()], or `"locate"` for
#'   [locate_signals()].
#' @param generator,statistic,offset As in [vae_select()], and with its defaults.
#' @param scenarios Kinds of outcome; see [make_outcome()]. By default they are `"random"`, `"positive"`,
#'   `"nonlinear"`, `"few"`, `"bent"` and `"pairs"`. For `"locate"` they are `"strong"`, `"linear"`, `"bent"`,
#'   `"pairs"` and `"rules"`.
#' @param n_draws The number of draws: by default 20, or 6 for `"locate"`. Each meets two new outcomes of each
#'   scenario.
#' @param n_signals,size The number and size of the planted effects; see [make_outcome()].
#' @return A `pyknock_calibration` with `print()`, `plot()` and `as.data.frame()` methods. It holds the `table` of
#'   FDR and power with standard errors, whether the FDR `holds`, and the `fit` of any generator.
#' @examplesIf pyknock_available()
#' X <- make_design("ar1", n = 200, p = 30, seed = 1)$X
#' calibrate_knockoffs(X, "gaussian", fdr = 0.2, n_draws = 5, seed = 1)
#' @export
calibrate_knockoffs <- function(X, generator = NULL, fdr = 0.1, statistic = NULL, ..., method = "select",
                                scenarios = NULL, n_draws = NULL, n_signals = NULL, size = NULL,
                                offset = NULL, groups = NULL, covariates = NULL, exclude = NULL,
                                column_types = NULL, statistic_args = list(), n_jobs = NULL, seed = NULL) {
  columns <- columns_for_python(X, groups, covariates, column_types, exclude)
  knockoffs <- if (identical(method, "locate")) {
    refuse_knockoffs(generator = generator, statistic = statistic, statistic_args = statistic_args, ...)
  } else {
    label <- deparse1(substitute(statistic))
    chosen <- statistic_spec(statistic %||% "lasso_coefdiff", statistic_args, "auto", NULL, label)
    list(generator = generator_spec(generator %||% "vae", ...), statistic = chosen$spec)
  }
  found <- run(
    "calibrate", X = X, fdr = fdr, method = method, scenarios = if (!is.null(scenarios)) as.list(scenarios),
    n_draws = n_draws, n_signals = n_signals, size = size, offset = offset, n_jobs = n_jobs,
    random_state = draw_seed(seed), .more = c(columns, knockoffs)
  )
  found$fit <- new_fit(found$fit)
  with_call(structure(found, class = "pyknock_calibration"), "calibrate_knockoffs", match.call())
}

refuse_knockoffs <- function(...) {
  for (name in names(Filter(length, list(...)))) {
    if (name == "") fail("There are too many unnamed arguments. Name the later ones, as in `seed = 1`.")
    fail(sprintf("With method = \"locate\" there are no knockoffs, and no argument `%s`. Leave it out.", name))
  }
}

#' Find groups of columns that are too correlated to tell apart
#'
#' @param X A table, as in [create.vae()].
#' @param min_correlation Clusters join while their columns correlate this much on average.
#' @return A group number for each column, to pass as `groups`.
#' @examplesIf pyknock_available()
#' find_groups(mtcars, min_correlation = 0.8)
#' @export
find_groups <- function(X, min_correlation = 0.7) {
  labels <- unlist(run("find_groups", X = check_table(X), min_correlation = min_correlation))
  stats::setNames(match(labels, unique(labels)), colnames(X))
}
