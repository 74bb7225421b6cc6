# The terms of a formula that are more than one variable: interactions, and random effects.

# The columns of the model frame that each interaction among the `terms` is made from, under its label, or NULL.
# `role` and `candidate` have an entry for each of the frame's `names`.
interactions_in <- function(terms, names, role, candidate) {
  inside <- attr(terms, "factors") > 0
  keys <- apply(inside, 2, function(parents) paste(which(parents), collapse = " "))
  found <- list()
  for (k in which(attr(terms, "order") > 1)) {
    label <- colnames(inside)[k]
    parents <- which(inside[, k])
    if (any(role[parents] != "")) fail(sprintf("The term `%s` is not supported: only variables can interact.", label))
    # A dot also brings the variables inside strata() and the like, which are no candidates.
    if (!all(candidate[parents])) next
    if (!all(utils::combn(parents, length(parents) - 1, paste, collapse = " ") %in% keys)) {
      crossed <- paste(rownames(inside)[parents], collapse = " * ")
      fail(sprintf("`%s` is tested given its main effects, which the formula lacks. Write `%s`.", label, crossed))
    }
    found[[label]] <- names[parents]
  }
  if (length(found)) found
}

# The argument `interactions` as Python takes it: for each, the 0-based numbers of its columns.
interactions_for_python <- function(interactions, X) {
  if (is.character(interactions)) interactions <- strsplit(interactions, ":", fixed = TRUE)
  if (!is.null(interactions) && (!is.list(interactions) || any(lengths(interactions) < 2))) {
    fail("`interactions` must list the columns of each one, as in \"a:b\" or list(c(\"a\", \"b\")).")
  }
  if (length(interactions)) unname(lapply(interactions, function(x) column_indices(as.vector(x), X, "interactions")))
}

# The `formula` with cluster(id) in place of a random intercept. R would evaluate its bar as "or".
without_random_terms <- function(formula) {
  if (length(formula) == 3 && any(c("|", "||") %in% all.names(formula[[3]]))) formula[[3]] <- as_clusters(formula[[3]])
  formula
}

as_clusters <- function(term) {
  operator <- function_in(term)
  if (operator %in% c("|", "||")) {
    return(as_cluster(term))
  }
  # Inside any other function, such as I(), a bar does mean "or".
  if (operator %in% c("+", "-", "*", ":", "(", "^", "/")) term[-1] <- lapply(as.list(term)[-1], as_clusters)
  term
}

as_cluster <- function(term) {
  groups <- term[[3]]
  if (!identical(term[[2]], 1) || any(c("/", "+", "*") %in% all.names(groups))) {
    fail(sprintf(paste(
      "The random term (%s) is not supported. Only one random intercept is, as in (1 | id). Its standard errors allow",
      "for any correlation within an id, random slopes and nested groups included. For a logical or, write I(a | b)."
    ), deparse1(term)))
  }
  message(sprintf(
    "(%s) is taken as cluster(%s). Effects are population averages, and not those within one %s as in a mixed model.",
    deparse1(term), deparse1(groups), deparse1(groups)
  ))
  if (function_in(groups) == ":") groups <- as.call(c(quote(strata), lapply(all.vars(groups), as.name)))
  call("cluster", groups)
}
