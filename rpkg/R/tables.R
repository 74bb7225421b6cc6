check_table <- function(X, what = "X") {
  if (inherits(X, "formula")) fail(sprintf("`%s` must be a table here, not a formula.", what))
  numbers <- is.matrix(X) && (is.numeric(unclass(X)) || is.logical(X))
  if (!(numbers || is.data.frame(X) || inherits(X, "Matrix"))) {
    fail(sprintf("`%s` must be a numeric or logical matrix, a sparse Matrix, or a data frame.", what))
  }
  if (!all(dim(X))) fail(sprintf("`%s` is empty: it has %d rows and %d columns.", what, nrow(X), ncol(X)))
  # A raw vector that writeBin() fills holds at most 2^31 - 1 bytes.
  if (prod(dim(X)) > 2.5e8) {
    fail(sprintf("`%s` is too large: it is %d by %d, and the limit is 250 million cells.", what, nrow(X), ncol(X)))
  }
  X
}

# A matrix may have blank or repeated column names, or none.
column_names <- function(X) {
  names <- colnames(X) %||% character(ncol(X))
  if (is.data.frame(X)) names else make.unique(ifelse(is.na(names) | names == "", paste0("X", seq_along(names)), names))
}

# Gives knockoffs from Python the class, attributes and column types of X.
restore <- function(knockoffs, X) {
  if (is.data.frame(X)) {
    columns <- Map(restore_column, knockoffs, X)
    attributes(columns) <- attributes(X)[setdiff(names(attributes(X)), c(".internal.selfref", "sorted", "index"))]
    return(structure(columns, row.names = .row_names_info(X, 0L)))
  }
  values <- if (is.data.frame(knockoffs)) unlist(knockoffs, use.names = FALSE) else knockoffs
  if (is.matrix(X)) {
    return(restore_column(values, X))
  }
  values <- matrix(restore_column(values, as.vector(X[1, 1])), nrow(X), dimnames = dimnames(X))
  restore_sparse(values, X)
}

restore_sparse <- function(values, X) {
  result <- methods::as(methods::as(values, "CsparseMatrix"), "generalMatrix")
  if (methods::is(X, "nMatrix") && is.logical(values)) result <- methods::as(result, "nMatrix")
  forms <- c("TsparseMatrix", "RsparseMatrix", "denseMatrix")
  Reduce(methods::as, Filter(function(form) methods::is(X, form), forms), result)
}

restore_column <- function(values, like) {
  if (is.factor(values)) {
    return(restore_factor(values, like))
  }
  if (is.numeric(values) && !holds(like, values)) {
    # Gaussian knockoffs of whole numbers or of two levels are real numbers.
    return(structure(values, dim = dim(like), dimnames = dimnames(like)))
  }
  if (is.object(like) && !inherits(like, setdiff(transparent_classes, basic_types))) {
    return(values)
  }
  storage.mode(values) <- storage.mode(like)
  if (length(values) == length(like)) attributes(values) <- attributes(like)
  values
}

restore_factor <- function(values, like) {
  if (nlevels(values) != nlevels(like)) {
    return(values)
  }
  codes <- as.integer(values)
  attributes(codes) <- attributes(like)
  codes
}

holds <- function(like, values) {
  if (is.double(like)) {
    return(TRUE)
  }
  if (is.logical(like)) all(values %in% c(0, 1, NA)) else is.numeric(like) && all(values == round(values), na.rm = TRUE)
}

# Columns given by name or by 1-based index, as Python's 0-based indices.
column_indices <- function(columns, X, argument) {
  if (is.null(columns)) {
    return(NULL)
  }
  columns <- formula_as_names(columns, argument)
  at <- if (is.character(columns)) match(columns, column_names(X)) else match(columns, seq_len(ncol(X)))
  if (is.logical(columns)) fail(sprintf("`%s` takes column names or numbers, not TRUE and FALSE.", argument))
  if (anyNA(at)) fail(sprintf("`%s` names '%s', which is not a column of X.", argument, columns[is.na(at)][1]))
  as.list(at - 1)
}

# The names in a one-sided formula such as `~ age + sex`. Any other `value` is returned as it is.
formula_as_names <- function(value, argument) {
  if (!inherits(value, "formula")) {
    return(value)
  }
  names <- all.vars(value)
  if (length(value) != 2 || !length(names) || "." %in% names || !all(all.names(value) %in% c("~", "+", names))) {
    fail(sprintf("As a formula, `%s` can only list columns, as in `~ age + sex`.", argument))
  }
  names
}

# The arguments that describe the columns of X, as Python takes them.
columns_for_python <- function(X, groups = NULL, covariates = NULL, column_types = NULL, exclude = NULL) {
  check_table(X)
  refuse_unsent(list(groups = if (!is.list(groups)) groups, column_types = column_types))
  if (is.list(groups)) {
    names(groups) <- names(groups) %||% seq_along(groups)
    if (anyDuplicated(names(groups))) fail("Each element of `groups` needs a name of its own.")
    groups <- lapply(groups, column_indices, X, "groups")
  } else if (!is.null(groups) && !identical(groups, "auto")) {
    groups <- as.list(as.character(groups))
  }
  if (!is.null(names(column_types))) {
    at <- unlist(column_indices(names(column_types), X, "column_types")) + 1
    column_types <- replace(rep(NA_character_, ncol(X)), at, unlist(column_types))
  }
  if (length(column_types) > 1) column_types <- as.list(unname(column_types))
  separate <- !is.null(dim(covariates))
  list(
    groups = groups,
    covariates = if (separate) check_table(covariates, "covariates") else column_indices(covariates, X, "covariates"),
    column_types = column_types,
    exclude = column_indices(exclude, X, "exclude")
  )
}

draw_seed <- function(seed) {
  seed %||% sample.int(.Machine$integer.max, 1)
}
