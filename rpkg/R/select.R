# The arguments that name a column of X or give a value for each row, as in Python's `ROW_ARGUMENTS`. Each is also in
# the signatures of both methods of vae_select(), vae_test() and locate_signals(), and is passed on by this list.
row_arguments <- c("strata", "exposure", "clusters", "trials", "linear_offset", "weights", "treatment")

#' Select variables with the false discovery rate controlled
#'
#' Fits a generator to `X`, draws knockoffs, computes a statistic W, and applies the knockoff filter.
#'
#' @section Contrasts:
#' A factor is judged as a whole, and its levels are compared with the first. Contrasts that compare each level with
#' one reference, such as `contr.treatment(base = 2)` and `contr.SAS`, are honoured as if by [relevel()]. They may come
#' from `contrasts(x) <-`, [C()], the argument `contrasts` or `options(contrasts = )`. An ordered factor has one trend
#' over its levels, unless it is given such contrasts. Any other contrasts are refused by name: with an error in the
#' argument, and otherwise with a warning that says what is reported instead. The option reaches only factors, and
#' gives that warning for text and logicals.
#'
#' @inheritParams vae_fit
#' @inheritParams create.vae
#' @param X The candidate variables, as in [create.vae()], or a formula such as `y ~ .`.
#' @param y The outcome: numbers, a factor, text, logicals, a [survival::Surv()] object, or for the binomial family
#'   `cbind(successes, failures)`. Rows where it is missing train the generator and are left out of the statistic.
#' @param fdr The target false discovery rate.
#' @param generator A name as in [vae_fit()], or a result of it.
#' @param statistic `"lasso_coefdiff"`, `"lasso_additive"`, `"lasso_lambdasmax"`, `"lasso_lambdadiff"`,
#'   `"boosting"` (for curved and interacting effects), `"random_forest"`, a
#'   [sklearn_statistic()], or an R function of `X`, `Xk` and `y`, such as any `knockoff::stat.*`. An R function
#'   gets numeric matrices without missing values or constant columns.
#' @param family `"gaussian"`, `"binomial"`, `"multinomial"`, `"ordinal"`, `"poisson"`, `"cox"`, or `"auto"` to tell
#'   from `y`. A family of [glm()], such as `binomial`, also works. A `Surv` outcome needs none.
#' @param offset 1 for knockoff+, which controls the FDR; 0 for the knockoff threshold, which controls a modified
#'   FDR.
#' @param n_draws Combine this many draws by e-values, for a selection that depends less on the seed.
#' @param covariates What to adjust for and never select: names or numbers of columns, or a data frame.
#' @param exclude The names or numbers of columns to ignore, such as identifiers.
#' @param knockoffs Ready-made knockoffs, or a list of draws, in place of a generator.
#' @param statistic_args A list of further arguments for the statistic.
#' @param strata For the Cox family, what gets a baseline hazard of its own; for the binomial one, the matched sets.
#'   It is a column, or a label for each row.
#' @param exposure For the Poisson family, each row's time at risk or size: a column, or a number for each row.
#' @param clusters Which rows belong together, such as a patient's visits: a column, or a label for each row.
#'   [vae_select()] refuses them unless the rows of a cluster are unrelated in `X`, or the same throughout.
#' @param trials For successes out of trials: a column by name, a number for each row, or one number for all.
#' @param linear_offset A term of the linear predictor with the slope 1, as `offset()` in a formula: a column, or a
#'   number for each row.
#' @param formula A formula with the outcome on the left and the candidate variables on the right. `strata()`,
#'   `cluster()` and `offset()` mean what they do in `coxph()` and [glm()], and `(1 | id)` means `cluster(id)`. A
#'   matrix term, such as `poly(x, 2)`, is judged as one variable. Only [vae_test()] takes interactions.
#' @param subset The rows to use, as in [glm()].
#' @param weights,treatment Only [vae_test()] takes them; here they are refused rather than ignored.
#' @param na.action By default, and with `na.pass`, rows with gaps are kept. `na.omit` and `na.exclude` leave them
#'   out, and `na.fail` refuses them. `options(na.action = )` is not consulted.
#' @param contrasts A named list with the contrasts of some factors, as in [glm()].
#' @param data A data frame with the variables of `formula` and any `covariates`.
#' @param ... Options of the generator; see [vae_fit()].
#' @return A `pyknock_selection` with `print()`, `summary()`, `plot()` and `as.data.frame()` methods. It holds
#'   `selected` (1-based column numbers of `X`, with names), `W`, `threshold`, `direction`, `frequency`, the first
#'   draw as `knockoffs`, the `fit`, the `settings`, and the `reason` if nothing was selected. If little
#'   was selected but the other variables clearly predict `y`, `hint` says so; otherwise it is `NULL`. `about` names
#'   the outcome, counts its events and the gaps, and says what a sign refers to. `n_events` is that count.
#' @seealso [tidiers] for broom; [update()][update.pyknock_test]; [autoplot()][autoplot.pyknock_test].
#' @examplesIf pyknock_available()
#' data <- make_design("mixed", n = 300, p = 24, seed = 1)$X
#' data$y <- make_outcome(data, seed = 1)$y
#' result <- vae_select(y ~ ., data, fdr = 0.2, seed = 1)
#' result
#' plot(result)
#' @export
vae_select <- function(X, ...) {
  UseMethod("vae_select")
}

#' @rdname vae_select
#' @export
vae_select.default <- function(X, y, fdr = 0.1, generator = "vae", statistic = "lasso_coefdiff", family = "auto",
                               offset = 1, n_draws = 1, ..., groups = NULL, covariates = NULL, exclude = NULL,
                               column_types = NULL, strata = NULL, exposure = NULL, clusters = NULL, trials = NULL,
                               linear_offset = NULL, weights = NULL, treatment = NULL, knockoffs = NULL,
                               statistic_args = list(), n_jobs = NULL, seed = NULL) {
  refuse_formula_only(...names())
  outcome <- as_outcome(y, substitute(y))
  columns <- columns_for_python(X, groups, covariates, column_types, exclude)
  warn_of_labelled_in(X, columns, environment())
  X <- honour_contrasts(X, columns, environment())
  chosen <- statistic_spec(statistic, statistic_args, family, outcome$values, deparse1(substitute(statistic)))
  if (is.function(knockoffs) || is.function(generator)) {
    fail("To use a function such as knockoff::create.second_order, pass what it returns as `knockoffs`.")
  }
  if (length(offset) > 1) fail("`offset` is 1 for knockoff+, or 0. For a term with the slope 1, give `linear_offset`.")
  found <- run(
    "select", X = X, y = outcome_for_python(outcome), fdr = fdr, generator = generator_spec(generator, ...),
    statistic = chosen$spec, family = chosen$family, offset = offset, n_draws = n_draws, knockoffs = knockoffs,
    n_jobs = n_jobs, random_state = draw_seed(seed), .more = c(columns, rows_for_python(X, environment()))
  )
  with_call(new_selection(found, X, exclude_unused(columns, found$unused)), "vae_select", match.call())
}

#' @rdname vae_select
#' @export
vae_select.formula <- function(formula, data = NULL, ..., groups = NULL, covariates = NULL,
                               exclude = NULL, strata = NULL, exposure = NULL, clusters = NULL, subset = NULL,
                               trials = NULL, linear_offset = NULL, weights = NULL, treatment = NULL,
                               na.action = NULL, contrasts = NULL) {
  family <- family_among(vae_select.default, ...)
  found <- formula_arguments(
    formula, data, substitute(subset), family, environment(),
    on_interactions = "vae_test() tests them. To select the variables that interact, use `statistic = \"boosting\"`."
  )
  with_call(call_default(vae_select.default, found, ...), "vae_select", match.call(), vae_select.default)
}

new_selection <- function(found, X, columns) {
  table <- found$table
  table$variable <- column_names(X)
  named <- function(values) stats::setNames(values, table$variable)
  kept <- X[, setdiff(seq_len(ncol(X)), unlist(columns$exclude) + 1), drop = FALSE]
  found$knockoffs <- without_conditions(found$knockoffs, found$n_conditions)
  same_form <- identical(dim(found$knockoffs), dim(kept))
  structure(
    c(
      list(
        selected = which(named(table$selected)), W = named(table$W), threshold = as.double(found$threshold),
        direction = named(table$direction), frequency = named(table$frequency %||% as.double(table$selected)),
        table = table, knockoffs = if (same_form) restore(found$knockoffs, kept) else found$knockoffs,
        fit = new_fit(found$fit), X = X, layout = columns
      ),
      found[c("reason", "hint", "settings", "W_draws", "calibration", "unit", "ranked", "n_ranked", "n_selected")],
      found[c("about", "n_events", "legend")]
    ),
    class = "pyknock_selection"
  )
}

# Strata and exposures that the generator was given come last, and are not knockoffs of X.
without_conditions <- function(knockoffs, count) {
  if (count) knockoffs[, seq_len(ncol(knockoffs) - count), drop = FALSE] else knockoffs
}
