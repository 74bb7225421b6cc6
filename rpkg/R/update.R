#' Recall the formula of an analysis, or repeat the analysis with changes
#'
#' `update()` evaluates the stored call again, with the changes, where `update()` is called. That is also where the
#' data and any other variables are looked for, because a result keeps neither them nor the environment of its
#' formula. Tables and functions that were passed as values, as by [do.call()], must be given again. Without a
#' `seed`, a new one is drawn.
#'
#' @param object,x A result of [vae_test()], [vae_select()] or [locate_signals()]. `update()` also takes one of
#'   [diagnose_knockoffs()] or [calibrate_knockoffs()].
#' @param formula. Changes to the formula, as in [update.formula()].
#' @param ... For `update()`, named arguments to change or add. `NULL` removes one.
#' @param evaluate Whether to run the new call, or only to return it.
#' @return `update()` returns the new result. `formula()` returns the formula, with a dot spelled out unless it stands
#'   for over 1,000 variables. It is an error for a result that was made from `X` and `y`.
#' @examplesIf pyknock_available()
#' result <- vae_test(Sepal.Length ~ ., iris, seed = 1)
#' formula(result)
#' update(result, . ~ . - Petal.Width, fdr = 0.05)
#' @export
update.pyknock_test <- function(object, formula., ..., evaluate = TRUE) {
  call <- stored_call(object)
  arguments <- as.list(call)[-1]
  if (!missing(formula.)) {
    if (is.null(object[["formula"]])) {
      fail("This result was not made from a formula. Change an argument by name, as in `exclude = \"age\"`.")
    }
    arguments$formula <- changed_formula(object$formula, formula.)
  } else if (identical(arguments[["formula"]], not_kept)) {
    arguments$formula <- object$formula
  }
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (sum(nzchar(names(changes))) < length(changes)) fail("update() needs a name for each argument after the formula.")
  for (name in names(changes)) arguments[[name]] <- changes[[name]]
  lost <- names(Filter(function(argument) as.character(not_kept) %in% all.names(argument), arguments))
  if (length(lost)) {
    fail(sprintf("The stored call does not hold %s. Give that to update() again, by name.", listing(lost)))
  }
  call <- as.call(c(call("::", quote(pyknock), call[[1]]), arguments))
  if (check_flag(evaluate, "evaluate")) eval(call, parent.frame()) else call
}

#' @export
update.pyknock_selection <- update.pyknock_test

#' @export
update.pyknock_location <- update.pyknock_test

#' @export
update.pyknock_diagnosis <- update.pyknock_test

#' @export
update.pyknock_calibration <- update.pyknock_test

#' @rdname update.pyknock_test
#' @export
formula.pyknock_test <- function(x, ...) {
  warn_of_further("formula", ...)
  stored_call(x)
  if (is.null(x[["formula"]])) fail("This result was made from `X` and `y`, so it has no formula. See getCall().")
  eval(x$formula, parent.frame())
}

#' @export
formula.pyknock_selection <- formula.pyknock_test

#' @export
formula.pyknock_location <- formula.pyknock_test

stored_call <- function(result) {
  result[["call"]] %||% fail("An earlier release stored this result without its call and its formula. Run it again.")
}

changed_formula <- function(old, new) {
  new <- tryCatch(stats::as.formula(new), error = function(e) NULL)
  if (!length(new)) fail("The second argument of update() must be a formula, as in `. ~ . - age`. Name any other.")
  if (!"." %in% all.vars(old[[3]])) {
    return(bare_formula(stats::update.formula(eval(old), new)))
  }
  # update.formula() cannot simplify a formula that kept its dot. A former outcome must not become part of that dot.
  with_dot <- function(side, dot) do.call(substitute, list(side, list(. = dot)))
  left <- if (length(new) == 3) with_dot(new[[2]], old[[2]]) else old[[2]]
  former <- lapply(setdiff(all.vars(old[[2]]), all.vars(left)), as.name)
  right <- Reduce(function(terms, name) call("-", terms, name), former, old[[3]])
  call("~", left, with_dot(new[[length(new)]], call("(", right)))
}

# A formula as a plain call. Its environment may hold the data, which would then be saved with the result.
bare_formula <- function(formula) {
  as.call(as.list(unclass(formula)))
}

# Adds the matched `call` of a method to its `result`, as a call of the exported function `name`. A formula method gives
# the `default` method, which names the arguments that were passed on to it by position.
with_call <- function(result, name, call, default = NULL) {
  arguments <- lapply(as.list(call)[-1], without_values)
  if (!is.null(default)) {
    matched <- as.list(match.call(default, as.call(c(quote(default), X = 0, y = 0, arguments))))[-(1:3)]
    arguments <- matched[order(!names(matched) %in% c("formula", "data"))]
  }
  result$call <- as.call(c(as.name(name), arguments))
  result
}

not_kept <- as.name("<not kept>")

# An argument with `not_kept` for each value that may be data, and for `..1` and the like, which soon mean nothing.
without_values <- function(x) {
  if (is.call(x) && !identical(x[[1]], quote(`function`))) {
    as.call(lapply(as.list(unclass(x)), without_values))
  } else if (is.call(x)) {
    x[1:3] # The fourth element is the text of the source file.
  } else if (is.name(x)) {
    if (grepl("^[.][.][0-9]+$", as.character(x))) not_kept else x
  } else if (is_setting(x)) {
    x
  } else {
    not_kept
  }
}

# A table has at least ten rows, so a shorter vector is not one of its columns.
is_setting <- function(x) {
  short <- length(x) < 10 && is.null(dim(x)) && !is.object(x)
  is.null(x) || short && (is.atomic(x) || is.list(x) && all(vapply(x, is_setting, NA)))
}
