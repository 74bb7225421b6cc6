# The table and the outcome of a formula. Covariates named in `data` join the table.
formula_parts <- function(formula, data, covariates) {
  if (length(formula) != 3) fail("`formula` needs the outcome on its left, as in `y ~ .`.")
  terms <- stats::terms(formula, data = data)
  if (any(attr(terms, "order") > 1) || !is.null(attr(terms, "offset")) || !length(attr(terms, "order"))) {
    fail("`formula` must list variables only, without interactions or offsets. For interactions, use a forest.")
  }
  frame <- stats::model.frame(terms, data, na.action = stats::na.pass)
  X <- frame[rowSums(attr(terms, "factors")) > 0]
  if (is.character(covariates)) {
    for (name in intersect(setdiff(covariates, names(X)), names(data))) X[[name]] <- data[[name]]
  }
  list(X = X, y = frame[[1]])
}
