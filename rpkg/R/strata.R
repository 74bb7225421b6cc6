# The labels that strata() and cluster() give the rows, and the columns that such terms use up.

# strata() as the survival package has it. Its options for the labels do not matter here.
formula_strata <- function(..., na.group = FALSE, shortlabel = NULL, sep = NULL) {
  columns <- if (...length() == 1 && is.list(..1)) ..1 else list(...)
  columns <- lapply(columns, plain)
  crossed(if (check_flag(na.group, "na.group")) lapply(columns, addNA) else columns)
}

# A level for each combination that occurs. interaction() joins the labels, and so merges (1, 5.5) with (1.5, 5).
crossed <- function(columns) {
  factors <- unname(lapply(columns, as.factor))
  if (length(factors) == 1) {
    return(factor(as.integer(factors[[1]]), seq_along(levels(factors[[1]])), paste(levels(factors[[1]]))))
  }
  codes <- lapply(factors, as.integer)
  factor(replace(do.call(paste, codes), Reduce(`|`, lapply(codes, is.na)), NA))
}

# The columns of a model `frame` that a special term uses up, so that a dot does not make them candidates. strata(site)
# leaves nothing of `site` to test, but strata(age > 60) leaves most of `age`.
spent_columns <- function(frame, variables, role) {
  unlist(lapply(which(role != ""), function(k) {
    sources <- intersect(all.vars(variables[[k]]), names(frame))
    if (role[k] == "offset") {
      return(if (length(sources) == 1) sources)
    }
    Filter(function(name) is_constant_within(frame[[name]], frame[[k]]), sources)
  }))
}

is_constant_within <- function(x, labels) {
  if (NCOL(x) > 1) {
    return(FALSE)
  }
  pairs <- stats::na.omit(list2DF(list(labels = plain(labels), x = plain(x))))
  !anyDuplicated(unique(pairs)$labels)
}
