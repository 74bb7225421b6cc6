# What a formula and its method's arguments say of each row: its stratum, cluster, offset, weight and the like.

# For these, the caller's own variable comes before a column of that name, so that older programs keep their meaning.
own_variable_first <- c("strata", "exposure", "clusters")

# The `row_arguments` of a formula method's `frame`. As in glm(), each may be an expression in the columns of `data`.
# The attribute "used" names those columns.
row_values <- function(frame, data) {
  used <- NULL
  values <- sapply(row_arguments, simplify = FALSE, function(name) {
    written <- eval(call("substitute", as.name(name)), frame)
    columns <- intersect(all.vars(written), colnames(data) %||% names(data))
    if (!length(columns)) {
      return(frame[[name]])
    }
    own <- function() tryCatch(list(frame[[name]]), error = function(e) NULL)
    found <- if (name %in% own_variable_first || "$" %in% all.names(written)) own()
    if (length(found) && !is.function(found[[1]])) {
      if (is.name(written)) warn_of_namesake(name, columns, found[[1]], as.data.frame(data)[[columns]])
      return(found[[1]])
    }
    if (is.name(written)) {
      return(columns)
    }
    used <<- c(used, columns)
    eval(written, as.list(as.data.frame(data)[columns]), environment(frame$formula))
  })
  structure(values, used = used)
}

warn_of_namesake <- function(argument, name, own, column) {
  if (length(own) == length(column) && !identical(as.character(own), as.character(column))) {
    advise(sprintf(
      '`%s` is your own variable `%s`, which differs from that column of `data`. For the column, write `%s = "%s"`.',
      argument, name, argument, name
    ))
  }
}

# The attribute "used" names the columns that are no candidates. As in glm(), one that gives numbers such as weights
# stays a candidate if it is among the `written` variables of the formula.
with_specials <- function(given, model, data, n, written) {
  used <- NULL
  for (argument in row_arguments) {
    special <- names(which(special_arguments == argument))
    value <- given[[argument]]
    terms <- lapply(model$frame[model$role %in% special], plain)
    if (length(terms)) {
      if (!is.null(value)) fail(sprintf("Give %s() in the formula or `%s`, not both.", special, argument))
      given[[argument]] <- special_value(special, terms)
    } else if (names_columns(value, data, n)) {
      given[[argument]] <- as.data.frame(data)[value]
      used <- c(used, setdiff(value, if (argument %in% c("trials", "linear_offset", "weights")) written))
    }
  }
  structure(given, used = used)
}

special_value <- function(special, terms) {
  if (special == "cluster" && length(terms) > 1) fail("A formula can have only one cluster() or (1 | id) term.")
  if (special == "offset") Reduce(`+`, terms) else crossed(terms)
}

names_columns <- function(value, data, n) is.character(value) && length(value) < n && all(value %in% names(data))

# For counts, an offset() is the log of an exposure, which may be zero. From numbers it is subtracted, so that any
# statistic can take them.
with_offset <- function(arguments, family) {
  y <- plain_outcome(arguments$y)
  if (family == "auto" && is.null(arguments$trials) && holds_numbers(y)) family <- "gaussian"
  if (NCOL(arguments$linear_offset) > 1) fail("offset() must have one number for each row, and not a matrix.")
  offset <- as.vector(arguments$linear_offset)
  if (family == "poisson") {
    if (!is.null(arguments$exposure)) fail("Give offset() in the formula or `exposure`, not both.")
    arguments$exposure <- exp(offset)
  } else if (family == "gaussian" && is.numeric(y)) {
    arguments$y <- y - offset
  } else {
    return(replace(arguments, "linear_offset", list(offset)))
  }
  arguments[names(arguments) != "linear_offset"]
}

holds_numbers <- function(y) {
  is.numeric(y) && NCOL(y) == 1 && length(unique(stats::na.omit(y))) > 2
}
