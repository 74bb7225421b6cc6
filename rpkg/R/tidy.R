#' Tidy tables for broom and mice
#'
#' Methods for `tidy()` and `glance()`, which are available once broom or generics is loaded. With them,
#' `mice::pool(with(imputed, vae_test(y ~ a + b)))` pools the effects of tests on imputed tables.
#'
#' | result of | `tidy()` has a row for each | `glance()` has |
#' |---|---|---|
#' | [vae_test()] | coefficient | `nobs`, `nevent`, `df.residual`, `n.variables`, `n.selected` |
#' | [vae_select()] | variable | `nobs`, `nevent`, `n.variables`, `n.selected`, `threshold` |
#' | [locate_signals()] | member of a set | `nobs`, `nevent`, `n.variables`, `n.sets`, `converged` |
#' | [vae_fit()] | column, with its type | `generator`, `n.variables`, `latent.dim`, the best `epoch`, its `elbo` |
#' | [diagnose_knockoffs()] | test | `verdict`, `n.variables` |
#' | [calibrate_knockoffs()] | scenario | `statistic`, `fdr`, `holds`, `n.scenarios` |
#'
#' The first three also have the target `fdr`, the `family` and the `seed`. With groups, a test and a selection count
#' groups as their variables.
#'
#' In the table of a test, `term` is named as in [coef()][effects_table], and `statistic` is `estimate` over
#' `std.error`. But `p.value`, `q.value` and `selected` belong to the whole `variable`, so the levels of a factor share
#' them. That p-value also tests curves, and does not follow from `statistic`. With several classes of outcome,
#' `y.level` says which are compared.
#'
#' `mice::pool()` uses only the estimates and their standard errors. Its p-values are Wald tests of single slopes, and
#' it makes no selection.
#'
#' @param x The result.
#' @param conf.int Whether to add the interval, as `conf.low` and `conf.high`.
#' @param conf.level The level of the intervals; by default that of the result.
#' @param exponentiate Whether to give `estimate` and its interval as ratios. As in broom, `std.error` stays that of
#'   the logarithm.
#' @param ... Not used. An argument here gets a warning, and one that asks for effects where there are none is an error.
#' @return A tibble if that package is installed, and otherwise a data frame.
#' @examplesIf pyknock_available() && requireNamespace("generics", quietly = TRUE)
#' result <- vae_test(case ~ spontaneous + induced + education, infert, seed = 1)
#' generics::tidy(result, conf.int = TRUE, exponentiate = TRUE)
#' generics::glance(result)
#' @examplesIf pyknock_available() && requireNamespace("mice", quietly = TRUE)
#' \donttest{
#' data <- infert[c("case", "spontaneous", "induced", "age")]
#' data$age[seq(5, 245, 10)] <- NA
#' imputed <- mice::mice(data, m = 3, printFlag = FALSE, seed = 1)
#' tests <- with(imputed, vae_test(case ~ spontaneous + induced + age, seed = 1))
#' summary(mice::pool(tests), conf.int = TRUE, exponentiate = TRUE)
#' }
#' @name tidiers
#' @exportS3Method generics::tidy
tidy.pyknock_test <- function(x, conf.int = FALSE, conf.level = NULL, exponentiate = FALSE, ...) {
  # mice passes these two to every model, for the sake of mixed and additive ones.
  warn_of_further("tidy", ..., .harmless = c("effects", "parametric"))
  table <- table_at(x, conf.level, "conf.level")
  if (is.null(x$effects[["se"]])) advise("An earlier release stored this result without standard errors. Run it again.")
  shown <- if (check_flag(exponentiate, "exponentiate")) exp else identity
  names <- term_names(x, table)
  intervals <- list(conf.low = shown(table$lower), conf.high = shown(table$upper))
  as_tidy(c(
    list(
      y.level = if (any(nzchar(names$classes))) names$classes, term = names$term, estimate = shown(table$estimate),
      std.error = table$std_error, statistic = table$estimate / table$std_error, p.value = table$pvalue
    ),
    if (check_flag(conf.int, "conf.int")) intervals,
    list(q.value = table$qvalue, selected = table$selected, variable = table$variable, group = table[["group"]])
  ))
}

#' @exportS3Method generics::tidy
tidy.pyknock_selection <- function(x, ...) {
  tidy_without_effects(x, x$table[x$ranked, ], ...)
}

#' @exportS3Method generics::tidy
tidy.pyknock_location <- function(x, ...) {
  tidy_without_effects(x, x$table, ...)
}

#' @exportS3Method generics::tidy
tidy.pyknock_fit <- function(x, ...) {
  tidy_without_effects(x, summary(x), ...)
}

#' @exportS3Method generics::tidy
tidy.pyknock_diagnosis <- function(x, ...) {
  tidy_without_effects(x, x$tests, ...)
}

#' @exportS3Method generics::tidy
tidy.pyknock_calibration <- function(x, ...) {
  tidy_without_effects(x, x$table, ...)
}

tidy_without_effects <- function(.result, .table, ..., conf.int = FALSE, exponentiate = FALSE, effects = NULL) {
  if (!is.null(effects)) refuse_for(.result, "A table of effects, which mice::pool() needs,")
  if (check_flag(conf.int, "conf.int")) refuse_for(.result, "`conf.int`")
  if (check_flag(exponentiate, "exponentiate")) refuse_for(.result, "`exponentiate`")
  warn_of_further("tidy", ...)
  renamed <- c(variable = "term", pvalue = "p.value", p_value = "p.value")[names(.table)]
  as_tidy(stats::setNames(as.list(.table), ifelse(is.na(renamed), chartr("_", ".", names(.table)), renamed)))
}

#' @rdname tidiers
#' @exportS3Method generics::glance
glance.pyknock_test <- function(x, ...) {
  tested <- x$table[!is.na(x$table$pvalue), ]
  judged <- tested[!duplicated(tested[["group"]] %||% tested$variable), ]
  dof <- x[["residual_dof"]] %||% NA_real_
  glance_at_analysis(x, list(df.residual = dof, n.variables = nrow(judged), n.selected = sum(judged$selected)), ...)
}

#' @exportS3Method generics::glance
glance.pyknock_selection <- function(x, ...) {
  glance_at_analysis(x, list(n.variables = x$n_ranked, n.selected = x$n_selected, threshold = x$threshold), ...)
}

#' @exportS3Method generics::glance
glance.pyknock_location <- function(x, ...) {
  own <- list(n.variables = sum(!is.na(x$inclusion)), n.sets = length(x$sets), converged = x$converged)
  glance_at_analysis(x, own, ...)
}

#' @exportS3Method generics::glance
glance.pyknock_fit <- function(x, ...) {
  best <- which.max(x$history$validation_elbo)[1]
  one_row(list(
    generator = x$generator, n.variables = length(x$column_types), latent.dim = x$latent_dim %||% NA_integer_,
    epoch = as.integer(x$history$epoch)[best], elbo = as.double(x$history$validation_elbo)[best]
  ), ...)
}

#' @exportS3Method generics::glance
glance.pyknock_diagnosis <- function(x, ...) {
  one_row(list(verdict = x$verdict, n.variables = nrow(x$columns)), ...)
}

#' @exportS3Method generics::glance
glance.pyknock_calibration <- function(x, ...) {
  one_row(list(statistic = x$statistic, fdr = x$target, holds = x$holds, n.scenarios = nrow(x$table)), ...)
}

glance_at_analysis <- function(.result, .own, ...) {
  counts <- list(nobs = stats::nobs(.result), nevent = .result[["n_events"]] %||% NA_integer_)
  settings <- .result$settings
  one_row(c(counts, .own, list(fdr = settings$fdr, family = settings$family %||% NA, seed = settings$seed)), ...)
}

one_row <- function(.columns, ...) {
  warn_of_further("glance", ...)
  as_tidy(.columns)
}

as_tidy <- function(columns) {
  frame <- list2DF(Filter(Negate(is.null), columns))
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(frame) else frame
}
