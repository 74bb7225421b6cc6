#' Count the rows and the degrees of freedom of an analysis
#'
#' Results are not fitted models, so `residuals()`, `fitted()`, `predict()`, `vcov()` and the like are errors that
#' say what to use. So are `coef()` and `confint()` for anything but a test.
#'
#' @param object A result of [vae_test()]. `nobs()` also takes one of [vae_select()] or [locate_signals()].
#' @param ... Not used. An argument here gets a warning.
#' @return `nobs()` returns the number of rows that were analysed, for a survival outcome too. `df.residual()` returns
#'   the rows less the coefficients, or for a survival outcome the events less the coefficients. With clusters it is
#'   less than their number. mice takes it as the degrees of freedom of the complete data.
#' @examplesIf pyknock_available()
#' result <- vae_test(Sepal.Length ~ ., iris, seed = 1)
#' nobs(result)
#' df.residual(result)
#' @importFrom stats nobs
#' @export
nobs.pyknock_test <- function(object, ...) {
  warn_of_further("nobs", ..., .harmless = "use.fallback")
  object$settings$n_rows
}

#' @export
nobs.pyknock_selection <- nobs.pyknock_test

#' @export
nobs.pyknock_location <- nobs.pyknock_test

#' @rdname nobs.pyknock_test
#' @export
df.residual.pyknock_test <- function(object, ...) {
  warn_of_further("df.residual", ...)
  object[["residual_dof"]] %||% fail("An earlier release stored this result without degrees of freedom. Run it again.")
}

# For each class, the generics that have no answer. R's default methods would return NULL, or a field of the same name.
senseless <- local({
  of_models <- c("residuals", "fitted", "predict", "vcov", "deviance", "logLik", "model.frame")
  of_tests <- c(of_models, "coef", "confint", "df.residual")
  of_analyses <- c(of_tests, "nobs", "formula")
  list(
    pyknock_test = of_models, pyknock_selection = of_tests, pyknock_location = of_tests,
    pyknock_diagnosis = of_analyses, pyknock_calibration = of_analyses, pyknock_fit = c(of_analyses, "update")
  )
})

what_to_use <- c(
  pyknock_test = paste(
    "a result of vae_test(), which keeps no fitted model. effects_table() has its effects and their standard errors.",
    "To predict, fit glm() or coxph()."
  ),
  pyknock_selection = paste(
    "a result of vae_select(), which estimates no effects. as.data.frame() has each variable's W and direction.",
    "For effects, use vae_test()."
  ),
  pyknock_location = paste(
    "a result of locate_signals(), which estimates no effects. as.data.frame() has its sets and their probabilities.",
    "For effects, use vae_test()."
  ),
  pyknock_diagnosis = "a diagnosis of knockoffs, which has no outcome. See its `tests`, or as.data.frame().",
  pyknock_calibration = "a calibration, whose outcomes are simulated. as.data.frame() has the FDR and the power.",
  pyknock_fit = "a generator, which never sees an outcome. See summary(), or fit another with vae_fit()."
)

refuse_for <- function(result, what) {
  fail(sprintf("%s is not defined for %s", what, what_to_use[[intersect(class(result), names(what_to_use))[1]]]))
}

# The method for everything that is `senseless`.
#' @evalNamespace with(utils::stack(senseless), sprintf("S3method(stats::%s,%s,no_answer)", values, ind))
no_answer <- function(...) {
  refuse_for(..1, paste0(.Generic, "()"))
}

utils::globalVariables(".Generic")
