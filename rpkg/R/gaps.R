# `na.action` of the formula methods.

na_actions <- c("na.pass", "na.omit", "na.exclude", "na.fail")

# The rows that `na.action` leaves out of the `arguments` for a default method, marked as na.omit() marks them.
omitted_rows <- function(arguments, na.action, outcome) {
  action <- na_action_name(na.action)
  if (action == "na.pass") {
    return(NULL)
  }
  X <- arguments$X
  others <- arguments[setdiff(arguments_by_row(arguments), "X")]
  names(others)[names(others) == "y"] <- outcome
  read <- setdiff(seq_along(X), unlist(column_indices(arguments$exclude, X, "exclude")) + 1)
  gaps <- lapply(c(others, as.list(X)[read]), gap_in_row)
  rows <- which(Reduce(`|`, gaps))
  if (!length(rows)) {
    return(NULL)
  }
  where <- listing(names(Filter(any, gaps)))
  if (action == "na.fail") {
    fail(sprintf("`na.action` is na.fail, and %d rows have missing values, in %s.", length(rows), where))
  }
  if (length(rows) == nrow(X)) {
    fail(sprintf("%s leaves no row, because of the gaps in %s. Without `na.action`, gaps are kept.", action, where))
  }
  structure(rows, names = row.names(X)[rows], class = sub("na.", "", action, fixed = TRUE))
}

na_action_name <- function(na.action) {
  matches <- function(name) identical(na.action, name) || identical(na.action, getExportedValue("stats", name))
  name <- if (is.null(na.action)) "na.pass" else Find(matches, na_actions)
  name %||% fail("`na.action` must be na.omit, na.exclude, na.fail or na.pass. Apply any other to the data yourself.")
}

gap_in_row <- function(x) {
  if (is.data.frame(x)) {
    return(Reduce(`|`, lapply(x, gap_in_row), logical(nrow(x))))
  }
  x <- if (inherits(x, "Surv")) unclass(x) else plain(x)
  unname(rowSums(as.matrix(is.na(x))) > 0)
}
