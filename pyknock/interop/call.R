# Calls a user's function for both bridges, and returns its value, warnings and error as values.
# `family` is offered to it, unless that is NULL. A function that cannot take it is called without, and that is said.
function(f, arguments, family = NULL) {
  warnings <- character()
  note <- function(w) {
    # knockoff passes glmnet an intercept, whatever the family.
    if (!grepl("Cox model has no intercept", conditionMessage(w))) warnings <<- c(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
  # Our own lasso takes Breslow's approximation for tied times. glmnet 4 has no other, and 5.1 changes its default.
  knockoffs <- identical(environmentName(environment(f)), "knockoff")
  cox <- knockoffs && "family" %in% names(formals(f)) && identical(c(arguments[["family"]], family)[1], "cox")
  if (cox && is.null(arguments[["cox.ties"]]) && requireNamespace("glmnet", quietly = TRUE)) {
    if ("cox.ties" %in% names(formals(glmnet::glmnet))) arguments$cox.ties <- "breslow"
  }
  attempt <- function(arguments) {
    # The call holds names, not values, so that no message about it can print the data.
    labels <- paste0("argument", seq_along(arguments))
    call <- as.call(c(f, stats::setNames(lapply(labels, as.name), names(arguments))))
    values <- list2env(stats::setNames(arguments, labels), parent = globalenv())
    tryCatch(
      list(value = withCallingHandlers(eval(call, values), warning = note)),
      error = function(e) list(error = gsub(" = argument[0-9]+", "", conditionMessage(e)))
    )
  }
  # knockoff's statistics without an argument `family` hand their dots to functions that ignore or refuse one.
  dots <- "..." %in% names(formals(f)) && !knockoffs
  offered <- !is.null(family) && (dots || "family" %in% names(formals(f)))
  result <- attempt(c(arguments, if (offered) list(family = family)))
  if (offered && any(grepl("unused argument.*family|family.*matched by multiple", result$error))) {
    offered <- FALSE
    result <- attempt(arguments)
  }
  if (is.character(family) && !offered && !any(grepl(family, deparse(f), fixed = TRUE))) {
    warnings <- c(warnings, sprintf("The statistic takes no `family`, so '%s' did not reach it.", family))
  }
  list(value = result$value, warnings = unique(warnings), error = result$error)
}
