#' Give every variable a p-value, with the false discovery rate controlled
#'
#' Tests whether `y` depends on each variable given all the others, by an asymptotic, doubly robust score
#' test, and selects by the Benjamini-Hochberg procedure. Unlike [vae_select()], it can select a single variable.
#'
#' An effect is the slope of the linear predictor with the other variables held fixed, as in [glm()]. For a curved
#' relation it is an average slope, and can be near zero while the p-value is small. Intervals are not adjusted
#' for selection. Benjamini-Hochberg assumes that the tests are independent or positively dependent.
#'
#' The effects come from one regression on all variables, which the result's `model` describes. They equal those of
#' [glm()] or `survival::coxph()` when it has no curves or interactions and the rows allow a plain fit. Otherwise
#' `model` says what was done, such as Firth's correction where events are few. A variable that separates `y`, as a
#' level without events does, gets a note and a one-sided interval.
#'
#' @section Trials, surveys and matched studies:
#' With `treatment`, each variable is tested for whether it modifies the treatment's effect, given the others. That is
#' judged on the family's scale: a difference in means, or an odds, rate or hazard ratio. `plot()` then shows the effect
#' in subgroups.
#'
#' In a formula, `a * b` is tested given its main effects, which are coded as in [glm()]. A binomial outcome with
#' `strata()` is fitted as by `survival::clogit()`. `family = "ordinal"` is proportional odds, with the signs of
#' `MASS::polr()`. `cbind(k, n - k)` allows over-dispersion. `weights` are those of `survey::svyglm()`.
#'
#' @inheritParams vae_select
#' @inheritSection vae_select Contrasts
#' @param generator `"vae"`, `"catvae"`, `"gaussian"`, `"auto"`, or a result of [vae_fit()].
#' @param weights Sampling or inverse-probability weights, and not frequencies: a column, or a number for each row. Give
#'   the sampling units as `clusters`.
#' @param treatment The arms of a randomised trial: a column, or a label for each row. The first level is the control.
#' @param interactions Without a formula, the interactions to test, such as `"a:b"` or `list(c("a", "b"))`. In the
#'   result they follow the columns of `X`.
#' @param working_correlation With `clusters`, `"exchangeable"` or `"independence"`. Choose independence if `y` may
#'   depend on the `X` of another visit, or `X` on an earlier `y`. It is always used with `weights` or
#'   `treatment`, and for survival times, ordered classes and matched sets.
#' @param confidence The level of the intervals. It changes neither the p-values nor the selection.
#' @param progress Whether to show progress; by default only for a step that takes over five seconds.
#' @return A `pyknock_test` with `print()`, `summary()`, `plot()` and `as.data.frame()` methods. It holds
#'   `selected` (1-based column numbers of `X`, with names), `pvalues`, `qvalues`, the `effects` with a row for
#'   each slope, the `fit` and the `settings`. A variable that cannot be tested has the p-value 1 and a note.
#'   `skipped` has a sentence for each safeguard that the table was too large for. If little was selected but the
#'   other variables clearly predict `y`, `hint` says so; otherwise it is `NULL`.
#'
#'   `about` names the outcome and counts its events and the gaps, and `n_events` is that count. `model` says which
#'   regression the effects come from, and `n_fitted` is the number of its rows. `adjusted_for` lists its curves and
#'   products. `added_terms` has their columns, with a row for each row of `X`, or is `NULL`. `confidence` is the
#'   level of the intervals.
#'
#'   With a treatment, `subgroups` has its effect in all rows, and then in the subgroups of the leading variables.
#' @seealso [effects_table()] for the table of a paper, `coef()` and `confint()`; [tidiers] for broom and mice;
#'   [update()][update.pyknock_test]; [autoplot()][autoplot.pyknock_test].
#' @examplesIf pyknock_available()
#' result <- vae_test(Sepal.Length ~ ., iris, seed = 1)
#' result
#' plot(result)
#' effects_table(result)
#' \donttest{
#' # An interaction, in a model of counts
#' vae_test(breaks ~ wool * tension, warpbreaks, family = poisson, seed = 1)
#' # Successes out of trials
#' vae_test(cbind(ncases, ncontrols) ~ ., esoph, family = binomial, seed = 1)
#' # Matched sets
#' vae_test(case ~ spontaneous + induced + strata(stratum), infert, seed = 1)
#' # Ordered classes
#' vae_test(ordered(gear) ~ mpg + qsec, mtcars, family = "ordinal", seed = 1)
#' # Repeated measures
#' vae_test(weight ~ Time + Diet + (1 | Chick), ChickWeight, seed = 1)
#' # Does the effect of a treatment depend on the dose?
#' vae_test(len ~ dose, ToothGrowth, treatment = "supp", seed = 1)
#' # Sampling weights, if setosa had been sampled twice as often as the other species
#' flowers <- transform(iris, w = ifelse(Species == "setosa", 1, 2))
#' vae_test(Sepal.Length ~ Sepal.Width + Petal.Length, flowers, weights = w, seed = 1)
#' }
#' @export
vae_test <- function(X, ...) {
  UseMethod("vae_test")
}

#' @rdname vae_test
#' @export
vae_test.default <- function(X, y, fdr = 0.1, generator = "vae", family = "auto", ..., groups = NULL,
                             covariates = NULL, exclude = NULL, column_types = NULL, strata = NULL, exposure = NULL,
                             clusters = NULL, trials = NULL, linear_offset = NULL, weights = NULL, treatment = NULL,
                             interactions = NULL, working_correlation = "exchangeable", confidence = 0.95,
                             n_jobs = NULL, progress = NULL, seed = NULL) {
  refuse_formula_only(...names())
  outcome <- as_outcome(y, substitute(y))
  columns <- columns_for_python(X, groups, covariates, column_types, exclude)
  columns$interactions <- interactions_for_python(interactions, X)
  colnames(X) <- column_names(X)
  warn_of_labelled_in(X, columns, environment())
  X <- honour_contrasts(X, columns, environment())
  found <- run(
    "test", X = X, y = outcome_for_python(outcome), fdr = fdr, generator = generator_spec(generator, ...),
    family = family_name(family, outcome$values), n_jobs = n_jobs, progress = progress, random_state = draw_seed(seed),
    working_correlation = working_correlation, confidence = confidence,
    .more = c(columns, rows_for_python(X, environment()))
  )
  columns <- exclude_unused(columns, found$unused)
  named <- function(values) stats::setNames(values, found$table$variable)
  found$fit <- new_fit(found$fit)
  found[c("skipped", "adjusted_for")] <- lapply(found[c("skipped", "adjusted_for")], as.character)
  if (is.data.frame(X) && length(found$added_terms)) row.names(found$added_terms) <- attr(X, "row.names")
  leading <- list(
    selected = which(named(found$table$selected)), pvalues = named(found$table$pvalue),
    qvalues = named(found$table$qvalue)
  )
  result <- structure(c(leading, found, list(X = X, layout = columns)), class = "pyknock_test")
  with_call(result, "vae_test", match.call())
}

#' @rdname vae_test
#' @export
vae_test.formula <- function(formula, data = NULL, ..., groups = NULL, covariates = NULL,
                             exclude = NULL, strata = NULL, exposure = NULL, clusters = NULL, subset = NULL,
                             trials = NULL, linear_offset = NULL, weights = NULL, treatment = NULL, na.action = NULL,
                             contrasts = NULL) {
  if ("interactions" %in% ...names()) fail("With a formula, write the `interactions` in it, as in `y ~ a * b`.")
  family <- family_among(vae_test.default, ...)
  found <- formula_arguments(formula, data, substitute(subset), family, environment())
  with_call(call_default(vae_test.default, found, ...), "vae_test", match.call(), vae_test.default)
}
