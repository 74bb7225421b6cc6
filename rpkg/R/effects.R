#' The effects of a test: the table for a paper, coefficients and intervals
#'
#' `effects_table()` has a row for each term, so several for a factor. It is Python's `to_table()`. `coef()` and
#' `confint()` give the same figures under the names that [glm()] uses, such as `raceblack`.
#'
#' Effects are on the scale of the linear predictor. There is no intercept, and covariates have no effects. A variable
#' that was not tested has `NA`. Under separation one end of an interval is infinite, and the effect may be `NA`.
#'
#' Some names differ from those of `glm()`. An ordered factor has one slope per level, under its own name. A level is
#' always named by its label, and never by its number. If a factor's first level is too rare to be the reference, the
#' name says which one is, as in `raceother vs black`. With several classes of outcome, the classes that are compared
#' come first, as in `mild vs none:age`, and so do the arms of a treatment that has several. With a treatment, each
#' coefficient is that of the term's interaction with it.
#'
#' A stored result needs Python only for a level other than its own, or if an earlier release stored it.
#'
#' @param result,object A result of [vae_test()].
#' @param confidence,level The level of the intervals; by default that of the result.
#' @param parm The names or numbers of the coefficients; by default all.
#' @param ... Not used. An argument here gets a warning.
#' @return `effects_table()` returns a data frame with these columns:
#'   \describe{
#'   \item{`variable`, `term`}{The variable, and what is compared.}
#'   \item{`estimate`, `std_error`, `lower`, `upper`}{The effect, its standard error and its interval.}
#'   \item{`odds_ratio`, `rate_ratio` or `hazard_ratio`; `ratio_lower`, `ratio_upper`}{Their exponentials, where those
#'     are ratios.}
#'   \item{`pvalue`, `qvalue`, `selected`, `note`, and any `group`}{Those of the whole variable.}
#'   \item{`detectable`}{For a variable that was not selected, the least absolute effect that would have been, with a
#'     probability of 80%.}
#'   \item{`regression`}{The estimate of a plain regression on the complete rows.}
#'   }
#'   `coef()` returns a named vector, and `confint()` a matrix with a row for each coefficient.
#' @seealso [tidiers] for broom and mice.
#' @examplesIf pyknock_available()
#' result <- vae_test(Sepal.Length ~ ., iris, seed = 1)
#' effects_table(result)
#' coef(result)
#' confint(result, "Speciesvirginica", level = 0.9)
#' @export
effects_table <- function(result, confidence = NULL) {
  if (!inherits(result, "pyknock_test")) fail("`result` must be a result of vae_test(). No other estimates effects.")
  table_at(result, confidence, "confidence")
}

#' @rdname effects_table
#' @export
coef.pyknock_test <- function(object, ...) {
  warn_of_further("coef", ...)
  table <- effects_table(object)
  stats::setNames(table$estimate, coefficient_names(object, table))
}

#' @rdname effects_table
#' @export
confint.pyknock_test <- function(object, parm, level = NULL, ...) {
  warn_of_further("confint", ...)
  table <- table_at(object, level, "level")
  tails <- (1 + c(-1, 1) * (level %||% level_of(object))) / 2
  names <- coefficient_names(object, table)
  ends <- paste(format(100 * tails, trim = TRUE, scientific = FALSE, digits = 3), "%")
  bounds <- matrix(c(table$lower, table$upper), ncol = 2, dimnames = list(names, ends))
  if (missing(parm)) {
    return(bounds)
  }
  known <- if (is.numeric(parm)) abs(parm) %in% seq_along(names) else is.character(parm) & parm %in% names
  if (!all(known)) fail(sprintf("`parm` has %s, but the coefficients are %s.", listing(parm[!known]), listing(names)))
  bounds[parm, , drop = FALSE]
}

# An earlier release had only one level.
level_of <- function(result) {
  result[["confidence"]] %||% 0.95
}

# The table with intervals at `level`, which the user gave as the named `argument`.
table_at <- function(result, level, argument) {
  stored <- level_of(result)
  level <- level %||% stored
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    fail(sprintf("`%s` must be one number between 0 and 1, such as 0.95.", argument))
  }
  if (level == stored && !is.null(result[["term_table"]])) {
    return(result$term_table)
  }
  run(
    "term_table", variables = result$table, effects = result$effects, ratio = result$ratio, stored = stored,
    confidence = level
  )
}

coefficient_names <- function(result, table) {
  parts <- term_names(result, table)
  ifelse(parts$classes == "", parts$term, paste0(parts$classes, ":", parts$term))
}

# For each row of the `table`, the `term` as glm() names it, and which of several `classes` of the outcome are compared.
term_names <- function(result, table) {
  at <- regexpr("; (y|arm): ", table$term)
  contrast <- ifelse(at > 0, substr(table$term, 1, at - 1), table$term)
  name <- table$variable
  symbols <- name %in% all.vars(result[["formula"]]) & make.names(name) != name
  name[symbols] <- paste0("`", name[symbols], "`")
  for (i in which(grepl(" vs ", contrast, fixed = TRUE))) {
    parents <- parents_of(table$variable[i], result)
    parts <- if (length(parents) > 1) strsplit(contrast[i], " : ", fixed = TRUE)[[1]] else contrast[i]
    levels <- unlist(Map(level_name, parts[seq_along(parents)], as.data.frame(result$X)[parents]))
    name[i] <- paste0(if (length(parents) > 1) parents else name[i], levels, collapse = ":")
  }
  list(term = name, classes = ifelse(at > 0, substring(table$term, at + attr(at, "match.length")), ""))
}

# The columns of X that a `variable` is made from: itself, unless it is an interaction.
parents_of <- function(variable, result) {
  names <- colnames(result$X)
  if (variable %in% names) {
    return(variable)
  }
  for (at in result$layout$interactions) {
    own <- names[unlist(at) + 1]
    for (parents in unlist(lapply(seq_along(own), utils::combn, x = own, simplify = FALSE), recursive = FALSE)) {
      if (paste(parents, collapse = ":") == variable) {
        return(parents)
      }
    }
  }
}

# The level in a `contrast` such as "black vs white". The reference stays unless it is the first level of the `column`.
level_name <- function(contrast, column) {
  if (!grepl(" vs ", contrast, fixed = TRUE)) {
    return("")
  }
  column <- plain(column)
  if (is.logical(column)) {
    return("TRUE")
  }
  first <- sort(unique(column))[1]
  ending <- paste0(" vs ", if (is.numeric(first)) sprintf("%g", first) else first)
  if (endsWith(contrast, ending)) substr(contrast, 1, nchar(contrast) - nchar(ending)) else contrast
}
