#' Find the few variables, or sets of look-alike columns, that explain an outcome
#'
#' Where correlated columns cannot be told apart, it reports that at least one of a set matters. The sets are disjoint
#' and as small as the data allow. The expected share of them without a true variable is at most `fdr`.
#'
#' That rests on a Bayesian model in which few variables matter, each by a line, a curve, a step or an interaction.
#' A column that sums up many weak causes, or stands for one that is missing, can be reported in their place. The
#' rows must be independent. No generator is fitted, so `X` may have far more columns than rows.
#'
#' @inheritParams vae_test
#' @inheritSection vae_select Contrasts
#' @param y The outcome: numbers, a factor, text, logicals, or a [survival::Surv()] object. Rows where it is
#'   missing are left out.
#' @param fdr The target false discovery rate, among the sets.
#' @param column_types Overrides of the inferred types, as in [vae_fit()]. Only `"categorical"` changes the model.
#' @param positions Where the columns lie, for the plot and the table: a number for each, or a data frame with the
#'   column `position` and perhaps `chromosome`. Names, or row names, are matched with the names of the columns.
#'   Without them, give one for each column of `X` or for each candidate, in their order.
#' @param n_jobs The number of processes for the chains. By default they run in threads. The result does not depend
#'   on it.
#' @param formula A formula with the outcome on the left and the candidate variables on the right. `strata()` and
#'   `offset()` mean what they do in `coxph()` and [glm()]. Each column of a matrix is a candidate. The model finds
#'   curves and interactions itself, so `a:b` is refused, and so are `poly()` and splines unless they are `covariates`.
#' @param clusters,groups,weights,treatment Refused rather than ignored. [vae_test()] takes them.
#' @param ... For a formula, the arguments of the default method. Anything else is refused.
#' @return A `pyknock_location` with `print()`, `summary()`, [`plot()`][plot.pyknock_location] and `as.data.frame()`
#'   methods. The data frame has a row for each member of each set. The result is a plain list, which holds no rows of
#'   `X` and needs no Python to be printed or plotted:
#'   \describe{
#'   \item{`sets`}{A list of 1-based column numbers of `X`, with names. The surest set is first, and so is the
#'     likeliest member of each. For a formula, `X` is the table of its variables, and `columns` has its names.}
#'   \item{`probabilities`, `errors`}{For each set, the posterior probability that it holds a true variable, and the
#'     standard error of that from the differences between the chains.}
#'   \item{`shares`, `correlations`}{For each set, its members' shares of the probability, and their rank
#'     correlations with the first member.}
#'   \item{`effects`, `quantity`}{For each set, in words, how the `quantity`, such as the hazard, changes as the first
#'     member grows.}
#'   \item{`inclusion`}{For each column, the posterior probability that it matters. It is `NA` for a covariate or an
#'     excluded column, and 0 for one that is constant or that screening left out.}
#'   \item{`selected`}{The members of all sets, in the order of `X`. The FDR is that of the sets, and not of their
#'     members.}
#'   \item{`converged`, `notes`}{Whether the chains agreed on the sets, and sentences on whatever limits the result.}
#'   \item{`columns`, `covariates`, `positions`}{The names of the columns and of the covariates, and each column's
#'     `chromosome` and `position` if any were given.}
#'   \item{`about`, `n_events`}{Sentences that name the outcome and count its events and the gaps, and that count.}
#'   \item{`settings`}{`fdr`, `family`, `n_rows`, `n_chains`, `n_draws` and `seed`.}
#'   }
#' @seealso [tidiers] for broom; [update()][update.pyknock_test]; [autoplot()][autoplot.pyknock_test].
#' @examplesIf pyknock_available()
#' set.seed(1)
#' data <- data.frame(matrix(rnorm(200 * 7), 200))
#' data$twin <- data$X1 + rnorm(200, sd = 0.02)
#' data$y <- data$X1 - data$X4 + rnorm(200)
#' result <- locate_signals(y ~ ., data)
#' result
#' result$sets
#' plot(result)
#' @export
locate_signals <- function(X, ...) {
  UseMethod("locate_signals")
}

#' @rdname locate_signals
#' @export
locate_signals.default <- function(X, y, fdr = 0.1, family = "auto", ..., covariates = NULL, exclude = NULL,
                                   column_types = NULL, strata = NULL, exposure = NULL, trials = NULL,
                                   linear_offset = NULL, positions = NULL, n_jobs = NULL, progress = NULL, seed = NULL,
                                   clusters = NULL, groups = NULL, weights = NULL, treatment = NULL) {
  refuse_formula_only(...names())
  refuse_further(substitute(list(...)))
  refuse_unhonoured(environment())
  if (missing(y)) fail("`y` is missing. Give the outcome, or a formula as in `locate_signals(y ~ ., data)`.")
  if (inherits(y, "formula")) fail("The formula comes first, and then the data, as in `locate_signals(y ~ ., data)`.")
  outcome <- as_outcome(y, substitute(y))
  columns <- columns_for_python(X, NULL, covariates, column_types, exclude)
  colnames(X) <- column_names(X)
  warn_of_labelled_in(X, columns, environment())
  X <- honour_contrasts(X, columns, environment())
  found <- run(
    "locate", X = X, y = outcome_for_python(outcome), fdr = fdr, family = family_name(family, outcome$values),
    n_jobs = n_jobs, progress = progress, random_state = draw_seed(seed),
    .more = c(columns, rows_for_python(X, environment()), positions_for_python(positions))
  )
  with_call(new_location(found), "locate_signals", match.call())
}

#' @rdname locate_signals
#' @export
locate_signals.formula <- function(formula, data = NULL, ..., covariates = NULL, exclude = NULL, strata = NULL,
                                   exposure = NULL, trials = NULL, linear_offset = NULL, subset = NULL,
                                   clusters = NULL, groups = NULL, weights = NULL, treatment = NULL,
                                   na.action = NULL, contrasts = NULL) {
  refuse_unhonoured(environment())
  covariates <- formula_as_names(covariates, "covariates")
  exclude <- formula_as_names(exclude, "exclude")
  refuse_terms(formula, c(if (is.character(covariates)) covariates, exclude))
  family <- family_among(locate_signals.default, ...)
  found <- formula_arguments(
    formula, data, substitute(subset), family, environment(),
    on_interactions = "locate_signals() looks for interactions itself, and vae_test() tests those you name."
  )
  found$groups <- NULL # Only matrix terms can have made these, and here each of their columns stands alone.
  with_call(call_default(locate_signals.default, found, ...), "locate_signals", match.call(), locate_signals.default)
}

unhonoured <- c(
  clusters = "its model takes the rows as independent. Keep one row of each cluster, or use vae_test().",
  groups = "it finds the sets of columns itself. To test groups of your own, use vae_test().",
  weights = "it models the rows as they were sampled. Use vae_test().",
  treatment = "it finds what predicts y, and not what modifies an effect. Use vae_test().",
  offset = "it has no knockoff threshold. Give `linear_offset`, or offset() in a formula.",
  generator = "it draws no knockoffs.",
  statistic = "it draws no knockoffs.",
  random_state = "in R it is called `seed`."
)

cannot_honour <- function(what, reason) {
  fail(sprintf("locate_signals() cannot honour %s: %s", what, reason))
}

refuse_unhonoured <- function(frame) {
  for (name in c("clusters", "groups", "weights", "treatment")) {
    # A bare column name, as coxph() takes, cannot be evaluated here, but it was given.
    given <- tryCatch(!is.null(frame[[name]]), error = function(e) TRUE)
    if (given) cannot_honour(sprintf("`%s`", name), unhonoured[[name]])
  }
}

# `dots` is the unevaluated call `list(...)`.
refuse_further <- function(dots) {
  if (length(dots) == 1) {
    return()
  }
  name <- names(dots)[2] %||% ""
  if (name == "") fail("locate_signals() needs a name for each argument after `family`.")
  reason <- unhonoured[if (name == "cluster") "clusters" else name]
  if (!is.na(reason)) cannot_honour(sprintf("`%s`", name), reason)
  fail(sprintf("locate_signals() has no argument `%s`. See ?locate_signals.", name))
}

# The terms that are set `aside` are covariates, or are excluded.
refuse_terms <- function(formula, aside) {
  for (term in named_terms(formula)) {
    name <- function_in(str2lang(term))
    if (name %in% c("cluster", "|", "||")) cannot_honour(sprintf("the term `%s`", term), unhonoured[["clusters"]])
    if (name %in% c("poly", "polym", "ns", "bs", "rcs") && !term %in% aside) {
      cannot_honour(sprintf("the term `%s`", term), "it looks for curves itself. Give the plain variable.")
    }
  }
}

positions_for_python <- function(positions) {
  if (is.null(positions)) {
    return(NULL)
  }
  if (is.matrix(positions)) positions <- as.data.frame(positions)
  if (is.list(positions) && !is.data.frame(positions)) {
    if (length(unique(lengths(positions))) > 1) fail("The elements of `positions` differ in length.")
    positions <- if ("position" %in% names(positions)) as.data.frame(positions) else unlist(positions)
  }
  labels <- if (is.data.frame(positions)) attr(positions, "row.names") else names(positions)
  list(
    positions = if (is.data.frame(positions)) positions else as_vector(positions),
    position_names = if (is.character(labels)) as_vector(labels)
  )
}

new_location <- function(found) {
  named <- function(values, members) stats::setNames(values, found$columns[members])
  sets <- lapply(found$sets, function(members) named(as.integer(members), members))
  members <- sort(as.integer(unlist(sets)))
  found$sets <- sets
  found$shares <- Map(named, found$shares, sets)
  found$correlations <- Map(named, found$correlations, sets)
  found$selected <- named(members, members)
  names(found$inclusion) <- found$columns
  found$table[c("set", "column")] <- lapply(found$table[c("set", "column")], as.integer)
  structure(found[union(c("sets", "probabilities", "inclusion", "selected"), names(found))], class = "pyknock_location")
}
