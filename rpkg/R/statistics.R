#' Compute pyknock's feature statistics
#'
#' `knockoff_statistic()` can be passed as `statistic` to `knockoff::knockoff.filter()`. Unlike the `stat.*`
#' functions, it takes factors, missing values and constant columns. `sklearn_statistic()` describes a statistic
#' built on any scikit-learn estimator.
#'
#' @inheritParams vae_select
#' @param Xk Knockoffs of `X`.
#' @param ... For `knockoff_statistic()`, options of the statistic, such as `n_folds` or `n_estimators`. For
#'   `sklearn_statistic()`, arguments of the estimator.
#' @return `knockoff_statistic()` returns W, one value per variable or group. `sklearn_statistic()` returns an
#'   object to pass as `statistic`.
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
    family = chosen$family, seed = draw_seed(seed), .more = column_layout(X, groups, covariates, column_types)
  )
  if (is.null(colnames(X)) && is.null(groups)) found$W else stats::setNames(found$W, unlist(found$names))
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

as_response <- function(y) {
  if (is.data.frame(y) && ncol(y) == 1) y <- y[[1]]
  if (NCOL(y) > 1) matrix(as.double(as.matrix(y)), NROW(y)) else as_vector(y)
}

# Returns the statistic as the backend takes it, and the family to tell the backend.
statistic_spec <- function(statistic, options, family, y, label) {
  if (inherits(y, "Surv")) family <- "cox"
  if (identical(statistic, "lasso_coefdiff") && isTRUE(family %in% c("cox", "poisson"))) {
    if (!requireNamespace("knockoff", quietly = TRUE)) {
      fail(sprintf("The %s family needs the knockoff package. Run install.packages(\"knockoff\").", family))
    }
    return(statistic_spec(knockoff::stat.glmnet_coefdiff, options, family, y, "stat.glmnet_coefdiff"))
  }
  if (is.function(statistic)) {
    if ("family" %in% names(formals(statistic))) options$family <- options$family %||% infer_family(family, y)
    name <- if (nchar(label) <= 40) label else "an R function"
    return(list(spec = list(name = name, callback = r_callback(statistic, options, y)), family = "auto"))
  }
  if (isTRUE(family %in% c("cox", "poisson"))) {
    fail(sprintf("The %s family needs an R statistic, such as knockoff::stat.glmnet_lambdasmax.", family))
  }
  if (!inherits(statistic, "pyknock_statistic")) statistic <- list(name = statistic, options = options)
  list(spec = unclass(statistic), family = family)
}

infer_family <- function(family, y) {
  if (!identical(family, "auto")) {
    return(family)
  }
  numbers <- is.null(y) || is.numeric(y)
  if (length(unique(stats::na.omit(y))) == 2) "binomial" else if (numbers) "gaussian" else "multinomial"
}

# Python calls this with numeric matrices. It gets the outcome as R has it, unless Python sends a numeric one.
r_callback <- function(statistic, options, y) {
  if (!is.null(y)) {
    seen <- stats::complete.cases(y)
    y <- if (NCOL(y) > 1) y[seen, ] else if (is.numeric(y)) y[seen] else factor(y[seen])
  }
  function(message) {
    given <- decode(message)
    compute <- function(...) statistic(given$X, given$Xk, given[["y"]] %||% y, ...)
    encode(tryCatch(
      list(W = as_vector(as.double(withr::with_seed(given$seed, do.call(compute, options))))),
      error = function(e) list(error = paste("The statistic failed:", conditionMessage(e)))
    ))
  }
}
