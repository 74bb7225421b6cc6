# A factor's contrasts. Python compares each level with the first, so those with one reference level become a relevel().

# Puts the formula methods' argument `contrasts` on the columns of X.
set_contrasts <- function(X, contrasts) {
  named <- is.list(contrasts) && length(names(contrasts)) && all(nzchar(names(contrasts)))
  if (length(contrasts) && !named) fail("`contrasts` must be a named list, as in `list(race = \"contr.SAS\")`.")
  for (name in names(contrasts)) {
    x <- plain(X[[name]])
    if (!has_levels(x)) fail(sprintf("`contrasts` names '%s', which is not a factor in the formula.", name))
    x <- as.factor(x)
    given <- contrasts[[name]]
    if (is.na(reference_level(x, given, name))) {
      what <- contrast_name(x, given)
      fail(sprintf("The `contrasts` of '%s' (%s) cannot be honoured. %s", name, what, honoured_contrasts))
    }
    # A function is applied later, to the levels that `subset` and `na.action` leave.
    X[[name]] <- structure(x, contrasts = given)
  }
  X
}

honoured_contrasts <- "Use contrasts with one reference level, such as contr.treatment or contr.SAS."

has_levels <- function(x) {
  is.null(dim(x)) && (is.factor(x) || is.character(x) || is.logical(x))
}

# X with each candidate's reference level first. `columns` are from columns_for_python(), and `frame` is the method's.
honour_contrasts <- function(X, columns, frame) {
  if (!is.data.frame(X)) {
    return(X)
  }
  wanted <- Filter(Negate(is.null), stats::setNames(lapply(X, wanted_contrasts), seq_along(X)))
  if (!length(wanted)) {
    return(X)
  }
  aside <- unlist(c(columns$exclude, if (is.null(dim(columns$covariates))) columns$covariates)) + 1
  aside <- c(aside, columns_by_row(X, frame))
  refused <- character()
  for (j in setdiff(as.integer(names(wanted)), aside)) {
    found <- with_reference(plain(X[[j]]), wanted[[as.character(j)]], names(X)[j])
    if (is.null(found$refusal)) X[[j]] <- found$x else refused[[names(X)[j]]] <- found$refusal
  }
  for (refusal in unique(refused)) advise(sprintf(refusal, listing(names(refused)[refused == refusal])))
  X
}

# The contrasts of a column or else those of R's option, or NULL where they are R's defaults.
wanted_contrasts <- function(x) {
  if (!has_levels(x)) {
    return(NULL)
  }
  kind <- 1 + is.ordered(x)
  option <- unname(getOption("contrasts")[kind])
  attr(x, "contrasts", exact = TRUE) %||% if (!identical(option, c("contr.treatment", "contr.poly")[kind])) option
}

# Either the column `x` with its reference level first, or a `refusal` with a place for the names of columns.
with_reference <- function(x, contrasts, name) {
  labels <- as.factor(x)
  present <- levels(droplevels(labels))
  if (length(present) < 2) {
    return(list(x = x))
  }
  reference <- reference_level(labels, contrasts, name)
  # As a factor, text would escape the checks for hidden numbers and dates, and logicals would not suit a generator
  # that was fitted to them.
  if (reference %in% present && is.factor(x)) {
    return(list(x = factor(x, union(reference, levels(x)), exclude = NULL, ordered = FALSE)))
  }
  if (identical(reference, present[1])) {
    return(list(x = x))
  }
  cause <- if (is.na(reference)) {
    honoured_contrasts
  } else if (reference %in% present) {
    "Make text or logicals a factor first."
  } else {
    "No row has the reference level."
  }
  instead <- if (is.ordered(x)) "are for one trend over the levels" else "compare each level with the first"
  what <- gsub("%", "%%", contrast_name(labels, contrasts), fixed = TRUE)
  list(refusal = sprintf("The contrasts of %%s (%s) are not honoured: effects and signs %s. %s", what, instead, cause))
}

# The level of the factor `x` that all others are compared with, or NA if its `contrasts` are of another kind.
reference_level <- function(x, contrasts, name) {
  levels <- levels(x)
  if (is.character(contrasts) || is.function(contrasts)) {
    levels <- levels(droplevels(x))
    if (length(levels) < 2) {
      return(levels[1])
    }
    contrasts <- contrast_function(contrasts, name)(levels)
  }
  coding <- unname(as.matrix(contrasts))
  if (!is.numeric(coding) || nrow(coding) != length(levels)) {
    fail(sprintf("The contrasts of '%s' must be a matrix with a row for each of its %d levels.", name, length(levels)))
  }
  ones <- rowSums(coding)
  indicators <- all(coding %in% 0:1, colSums(coding) == 1, ones <= 1, sum(ones == 0) == 1)
  if (indicators) levels[ones == 0] else NA_character_
}

contrast_function <- function(contrasts, name) {
  if (is.function(contrasts)) {
    return(contrasts)
  }
  found <- if (length(contrasts) == 1) get0(contrasts, asNamespace("stats"), mode = "function")
  found %||% fail(sprintf("The contrasts of '%s' are %s, which is not a function.", name, listing(contrasts)))
}

# R keeps most contrasts as a matrix, without the name of the function that made it.
contrast_name <- function(x, contrasts) {
  if (is.character(contrasts)) {
    return(contrasts)
  }
  coding <- as.matrix(if (is.function(contrasts)) contrasts(levels(x)) else contrasts)
  makes <- function(name) {
    known <- getExportedValue("stats", name)(nrow(coding))
    identical(dim(known), dim(coding)) && isTRUE(all.equal(c(known), c(coding)))
  }
  Find(makes, c("contr.treatment", "contr.SAS", "contr.sum", "contr.helmert", "contr.poly")) %||% "another coding"
}
