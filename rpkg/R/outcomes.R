# The outcome, its family, and what is known of each row.

# A plain vector, or a matrix of several columns. That of a Surv object holds its times and then its events.
plain_outcome <- function(y) {
  if (inherits(y, "formula")) fail("The formula comes first, and then the data, as in `vae_test(y ~ ., data)`.")
  if (inherits(y, "Surv")) {
    check_survival(attr(y, "type"))
    return(matrix(as.double(unclass(y)), NROW(y)))
  }
  if (is.data.frame(y)) {
    return(if (ncol(y) == 1) plain_outcome(y[[1]]) else vapply(y, function(x) as.double(plain(x)), double(nrow(y))))
  }
  y <- plain(y)
  if (!is.null(unreadable(y))) fail(paste0("`y` ", unreadable(y), "."))
  y
}

on_competing_risks <- paste(
  "Competing risks are not supported as they are. For the hazard of one cause, use Surv(time, status == cause).",
  "For its cumulative incidence, give vae_test() the rows and the weights from survival::finegray()."
)

check_survival <- function(type) {
  if (type %in% c("mright", "mcounting")) {
    fail(on_competing_risks)
  }
  if (!type %in% c("right", "counting")) {
    fail(sprintf("Left and interval censoring are not supported, and `y` is of the type '%s'.", type))
  }
}

as_response <- function(y) {
  y <- plain_outcome(y)
  if (NCOL(y) > 1) matrix(as.double(y), NROW(y)) else as_vector(y)
}

# The outcome with what R alone knows of it: the expression that gave it, and the rows that `na.action` left out.
new_outcome <- function(values, expression, omitted = NULL) {
  structure(list(values = values, expression = expression, omitted = omitted), class = "pyknock_outcome")
}

# A default method gets `y` from the user, or an outcome from the formula method. A long expression makes a poor name.
as_outcome <- function(y, expression) {
  if (inherits(y, "pyknock_outcome")) {
    return(y)
  }
  if (is.data.frame(y) && ncol(y) == 1 && nzchar(names(y))) expression <- as.name(names(y))
  new_outcome(y, if (is.language(expression) && nchar(deparse1(expression)) <= 50) expression)
}

outcome_for_python <- function(outcome) {
  values <- as_response(outcome$values)
  names <- outcome_names(outcome$values, outcome$expression)
  list(values = values, names = as.list(enc2utf8(names)), n_omitted = length(outcome$omitted))
}

# A name for each column of `y`, or none. Python calls an outcome without names y.
outcome_names <- function(y, expression) {
  if (is.null(expression) || identical(expression, quote(y))) {
    return(character())
  }
  if (NCOL(y) == 1) {
    return(deparse1(expression))
  }
  if (function_in(expression) %in% c("Surv", "cbind") && length(expression) == NCOL(y) + 1) {
    return(unname(vapply(as.list(expression)[-1], deparse1, "")))
  }
  paste(colnames(y) %||% paste("column", seq_len(NCOL(y))), "of", deparse1(expression))
}

# The name of a family that is given as in glm(). A Surv outcome settles it.
family_name <- function(family, y) {
  if (is.function(family)) family <- tryCatch(family(), error = function(e) NULL)
  if (inherits(family, "family")) family <- glm_family(family)
  if (!is.character(family) || length(family) != 1) {
    fail("`family` must be a name such as \"binomial\", or a family of glm() such as binomial().")
  }
  if (!inherits(y, "Surv")) {
    return(family)
  }
  if (!family %in% c("auto", "cox")) advise(sprintf("`y` is a Surv object, so `family` is 'cox', not '%s'.", family))
  "cox"
}

glm_family <- function(family) {
  name <- sub("^quasi", "", family$family)
  links <- c(gaussian = "identity", binomial = "logit", poisson = "log")
  if (!identical(unname(links[name]), family$link)) {
    fail(sprintf(
      "`family` %s with the %s link is not supported. Use gaussian, binomial or poisson with its default link.",
      family$family, family$link
    ))
  }
  name
}

# The `row_arguments` in a method's `frame`, as Python takes them: a column of X, or a value for each row.
rows_for_python <- function(X, frame) {
  given <- Filter(Negate(is.null), mget(row_arguments, frame))
  Map(function(value, name) {
    value <- formula_as_names(value, name)
    if (is.data.frame(value)) {
      value
    } else if (name == "trials" && length(value) == 1) {
      # One number is the trials of every row, so a column goes by Python's name for it and never by its position.
      if (is.character(value) && is.null(colnames(X))) paste0("x", column_indices(value, X, name)) else value
    } else if (length(value) == nrow(X) || length(value) > 10) {
      as_vector(value)
    } else {
      columns <- column_indices(value, X, name)
      if (length(columns) == 1) columns[[1]] else columns
    }
  }, given, names(given))
}

# The numbers of the columns of X that those arguments name as labels or amounts.
columns_by_row <- function(X, frame) {
  by_row <- if (!is.null(frame)) Filter(Negate(is.object), rows_for_python(X, frame))
  unlist(by_row[names(by_row) != "trials"]) + 1
}

# A stored result no longer needs the columns of X that gave its strata, exposures or clusters.
exclude_unused <- function(columns, unused) {
  if (length(unused)) columns$exclude <- as.list(unused)
  columns
}
