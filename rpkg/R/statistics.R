#' Compute pyknock's feature statistics
#'
#' `knockoff_statistic()` can be passed as `statistic` to `knockoff::knockoff.filter()`. Unlike the `stat.*`
#' functions, it takes factors, missing values and constant columns. `stat.boosting()` is its statistic
#' `"boosting"`, for curved and interacting effects. `sklearn_statistic()` describes a statistic built on any
#' scikit-learn estimator.
#'
#' @inheritParams vae_select
#' @param Xk Knockoffs of `X`.
#' @param ... For `knockoff_statistic()`, options of the statistic, such as `n_folds` or `n_estimators`.
#'   `stat.boosting()` takes those and the other arguments of `knockoff_statistic()`. For
#'   `sklearn_statistic()`, arguments of the estimator. Where scikit-learn tells the share 1.0 from the count 1, `1`
#'   is the share and `1L` the count.
#' @return `knockoff_statistic()` and `stat.boosting()` return W, one value per variable or group.
#'   `sklearn_statistic()` returns an object to pass as `statistic`.
#' @examplesIf pyknock_available()
#' design <- make_design("ar1", n = 200, p = 20, seed = 1)
#' y <- make_outcome(design$X, seed = 1)$y
#' W <- knockoff_statistic(design$X, design$exact, y, "lasso_lambdasmax", seed = 1)
#' knockoff_threshold(W, fdr = 0.2)
#' knockoff_statistic(design$X, design$exact, y, sklearn_statistic("linear_model.Ridge", alpha = 10))
#' @export
knockoff_statistic <- function(X, Xk, y, statistic = "lasso_coefdiff", family = "auto", ..., groups = NULL,
                               covariates = NULL, column_types = NULL, seed = NULL) {
  chosen <- statistic_spec(statistic, list(...), family, y, deparse1(substitute(statistic)))
  found <- run(
    "statistic", X = check_table(X), Xk = check_table(Xk, "Xk"), y = as_response(y), statistic = chosen$spec,
    family = chosen$family, seed = draw_seed(seed),
    .more = columns_for_python(X, groups, covariates, column_types)
  )
  if (is.null(colnames(X)) && is.null(groups)) found$W else stats::setNames(found$W, unlist(found$names))
}

#' @rdname knockoff_statistic
#' @export
stat.boosting <- function(X, Xk, y, family = "auto", ...) {
  knockoff_statistic(X, Xk, y, statistic = "boosting", family = family, ...)
}

#' @rdname knockoff_statistic
#' @param estimator The estimator's module and class, such as `"ensemble.GradientBoostingRegressor"`.
#' @param importance `"coefficients"`, `"importances"`, `"permutation"`, or `"auto"` for the first that it has.
#' @export
sklearn_statistic <- function(estimator, ..., importance = "auto") {
  structure(list(estimator = estimator, options = list(...), importance = importance), class = "pyknock_statistic")
}

#' Find the knockoff threshold
#'
#' Unlike `knockoff::knockoff.threshold()`, this follows the paper in never returning 0, so a variable with
#' W = 0 is never selected.
#'
#' @inheritParams vae_select
#' @param W One statistic per variable.
#' @return The least W to select, or `Inf` if nothing can be selected.
#' @examplesIf pyknock_available()
#' knockoff_threshold(c(9:1, -2), fdr = 0.2)
#' @export
knockoff_threshold <- function(W, fdr = 0.1, offset = 1) {
  as.double(run("threshold", W = as_vector(W), fdr = fdr, offset = offset))
}

# Returns the statistic as the backend takes it, and the family to tell the backend.
statistic_spec <- function(statistic, options, family, y, label) {
  if (length(options) && !all(nzchar(names(options) %||% "")) && !is.function(statistic)) {
    fail("Options of the statistic must be named, as in `n_folds = 10`.")
  }
  if (is.function(statistic)) {
    return(function_spec(statistic, options, family, y, label))
  }
  family <- family_name(family, y)
  # Options that only knockoff's statistic has, such as `nlambda`, ask for that statistic.
  if (identical(statistic, "lasso_coefdiff") && wants_glmnet(options, family)) {
    return(function_spec(knockoff::stat.glmnet_coefdiff, options, family, y, "stat.glmnet_coefdiff"))
  }
  spec <- if (inherits(statistic, "pyknock_statistic")) unclass(statistic) else list(name = statistic)
  spec$options <- c(spec$options[setdiff(names(spec$options), names(options))], options)
  spec$doubles <- as.list(names(Filter(is.double, spec$options)))
  list(spec = spec, family = family)
}

wants_glmnet <- function(options, family) {
  family %in% c("cox", "poisson") && any(names(options) != "n_folds") && requireNamespace("knockoff", quietly = TRUE)
}

function_spec <- function(statistic, options, family, y, label) {
  # A family object that is not one of ours may still be the statistic's, as glmnet takes any.
  family <- tryCatch(family_name(family, y), pyknock_error = function(e) family)
  check_one_family(family, options$family)
  if (!inherits(y, "Surv") && !is.null(y)) y <- plain_outcome(y)
  if ("family" %in% names(formals(statistic))) options$family <- options$family %||% infer_family(family, y)
  name <- if (nchar(label) <= 40) label else "an R function"
  asked <- if (!identical(family, "auto") && is.null(options$family)) family
  spec <- list(name = name, callback = r_callback(statistic, options, asked, y))
  list(spec = spec, family = if (inherits(y, "Surv")) "cox" else "auto")
}

check_one_family <- function(family, own) {
  if (!identical(family, "auto") && !is.null(own) && !identical(own, family)) {
    fail("`family` differs from the one among the statistic's arguments. Give it once.")
  }
}

infer_family <- function(family, y) {
  if (!identical(family, "auto")) {
    return(family)
  }
  numbers <- is.null(y) || is.numeric(y)
  if (length(unique(stats::na.omit(y))) == 2) "binomial" else if (numbers) "gaussian" else "multinomial"
}

# Python calls this with numeric matrices. It gets the outcome as R has it, unless Python sends a numeric one.
r_callback <- function(statistic, options, family, y) {
  if (!is.null(y)) {
    seen <- stats::complete.cases(y)
    y <- if (NCOL(y) > 1) y[seen, ] else if (is.numeric(y)) y[seen] else factor(y[seen])
  }
  call_statistic <- eval(parse(file.path(bundled_source(), "pyknock", "interop", "call.R")), baseenv())
  function(message) {
    given <- decode(message)
    arguments <- c(list(given$X, given$Xk, given[["y"]] %||% y), options)
    reply <- withr::with_seed(given$seed, call_statistic(statistic, arguments, family))
    if (length(reply$error)) reply$error <- paste("The statistic failed:", reply$error)
    encode(list(W = as_vector(as.double(reply$value)), warnings = as.list(reply$warnings), error = reply$error))
  }
}
