#' Give every variable a p-value, with the false discovery rate controlled
#'
#' Tests whether `y` depends on each variable given all the others, by an asymptotic, doubly robust score
#' test, and selects by the Benjamini-Hochberg procedure. Unlike [vae_select()], it can select a single variable.
#'
#' An effect is the slope of the linear predictor with the other variables held fixed, as in [glm()]. For a curved
#' relation it is an average slope, and can be near zero while the p-value is small. Intervals are not adjusted
#' for selection. Benjamini-Hochberg assumes that the tests are independent or positively dependent.
#'
#' @inheritParams vae_select
#' @param generator `"vae"`, `"catvae"`, `"gaussian"`, `"auto"`, or a result of [vae_fit()].
#' @param working_correlation With `clusters`, `"exchangeable"` or `"independence"`. Choose independence if `y` may
#'   depend on the `X` of another visit, or `X` on an earlier `y`. The Cox family always uses it.
#' @param progress Whether to show progress; by default only for a step that takes over five seconds.
#' @return A `pyknock_test` with `print()`, `summary()`, `plot()` and `as.data.frame()` methods. It holds
#'   `selected` (1-based column numbers of `X`, with names), `pvalues`, `qvalues`, the `effects` with a row for
#'   each slope, the `fit` and the `settings`. A variable that cannot be tested has the p-value 1 and a note.
#'   `skipped` has a sentence for each safeguard that the table was too large for. If little was selected but the
#'   other variables clearly predict `y`, `hint` says so; otherwise it is `NULL`.
#' @examplesIf pyknock_available()
#' result <- vae_test(Sepal.Length ~ ., iris, seed = 1)
#' result
#' plot(result)
#' @export
vae_test <- function(X, ...) {
  UseMethod("vae_test")
}

#' @rdname vae_test
#' @export
vae_test.default <- function(X, y, fdr = 0.1, generator = "vae", family = "auto", ..., groups = NULL,
                             covariates = NULL, exclude = NULL, column_types = NULL, strata = NULL, exposure = NULL,
                             clusters = NULL, working_correlation = "exchangeable", n_jobs = NULL, progress = NULL,
                             seed = NULL) {
  columns <- columns_for_python(X, groups, covariates, column_types, exclude)
  colnames(X) <- column_names(X)
  found <- run(
    "test", X = X, y = as_response(y), fdr = fdr, generator = generator_spec(generator, ...),
    family = family_name(family, y), n_jobs = n_jobs, progress = progress, random_state = draw_seed(seed),
    working_correlation = working_correlation, .more = c(columns, rows_for_python(X, environment()))
  )
  columns <- exclude_unused(columns, found$unused)
  named <- function(values) stats::setNames(values, found$table$variable)
  found$fit <- new_fit(found$fit)
  found$skipped <- as.character(found$skipped)
  leading <- list(
    selected = which(named(found$table$selected)), pvalues = named(found$table$pvalue),
    qvalues = named(found$table$qvalue)
  )
  structure(c(leading, found, list(X = X, layout = columns)), class = "pyknock_test")
}

#' @rdname vae_test
#' @export
vae_test.formula <- function(formula, data = NULL, ..., groups = NULL, covariates = NULL,
                             exclude = NULL, strata = NULL, exposure = NULL, clusters = NULL, subset = NULL,
                             weights = NULL) {
  family <- family_among(vae_test.default, ...)
  found <- formula_arguments(formula, data, substitute(subset), substitute(weights), family, environment())
  call_default(vae_test.default, found, ...)
}
