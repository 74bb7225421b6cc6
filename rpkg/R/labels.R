# Value labels, as haven keeps them. A labelled column is read as the numbers that it stores, which may be mere codes.

# `columns` is a named list of the columns that are read as variables, and whose type the user has not declared.
warn_of_labelled <- function(columns) {
  cases <- unlist(Map(labels_in_use, columns, names(columns)))
  if (length(cases)) {
    more <- if (length(cases) > 5) sprintf(" and %d more", length(cases) - 5) else ""
    advise(sprintf(paste(
      "Column %s%s is used as a number, though its values may be codes. If one stands for a missing value, replace it",
      "with NA. For categories, use haven::as_factor(). For a measurement, haven::zap_labels() silences this."
    ), paste(utils::head(cases, 5), collapse = ", "), more))
  }
}

# Two values mean the same as numbers and as a factor.
labels_in_use <- function(x, name) {
  labels <- attr(x, "labels", exact = TRUE)
  values <- if (is.numeric(labels) && !is.null(names(labels))) plain(x)
  if (is.numeric(values) && length(unique(stats::na.omit(values))) > 2) {
    used <- utils::head(labels[!is.na(labels) & labels %in% values], 5)
    if (length(used)) sprintf("'%s' (%s)", name, paste0(used, " is '", names(used), "'", collapse = ", "))
  }
}

# The same for the table `X`, whose `columns` are from columns_for_python(). A method also gives its `frame`.
warn_of_labelled_in <- function(X, columns, frame = NULL) {
  read <- if (is.data.frame(columns$covariates)) as.list(columns$covariates)
  if (is.data.frame(X) && !is.character(columns$column_types)) {
    aside <- c(unlist(columns$exclude) + 1, which(!is.na(columns$column_types)), columns_by_row(X, frame))
    read <- c(as.list(X)[setdiff(seq_along(X), aside)], read)
  }
  if (!is.null(frame) && !identical(frame$family, "multinomial")) read <- c(read, list(y = frame$outcome$values))
  warn_of_labelled(read)
}
