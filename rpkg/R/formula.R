# A formula as the arguments of a default method. strata(), cluster() and offset() mean what they do in coxph() and
# glm(), (1 | id) is cluster(id), and the columns of a matrix term become one group.

special_arguments <- c(strata = "strata", cluster = "clusters", offset = "linear_offset")

# `frame` is that of the formula method, with its arguments that describe rows or columns; `subset` is unevaluated.
# A method that refuses interactions says why in `on_interactions`. The attribute "formula" of the result is the formula
# to remember.
formula_arguments <- function(formula, data, subset, family, frame, on_interactions = NULL) {
  model <- read_formula(without_random_terms(formula), data, on_interactions)
  by_row <- row_values(frame, data)
  given <- c(mget(c("groups", "covariates", "exclude"), frame), by_row)
  given[-1] <- Map(formula_as_names, given[-1], names(given)[-1])
  X <- model$frame[model$candidates]
  if (is.character(given$covariates)) {
    for (name in intersect(setdiff(given$covariates, names(X)), names(data))) X[[name]] <- data[[name]]
  }
  given <- with_specials(given, model, data, nrow(X), all.vars(formula[[3]]))
  used <- c(attr(given, "used"), setdiff(attr(by_row, "used"), all.vars(formula)))
  X <- set_contrasts(X[setdiff(names(X), used)], frame$contrasts)
  if (length(model$interactions) && !is.null(given$treatment)) {
    fail("`treatment` tests its interaction with every variable. List the variables alone, as in `y ~ .`.")
  }
  # A dot also crosses the columns that gave weights or the like.
  unasked <- setdiff(used, all.vars(formula))
  model$interactions <- Filter(function(parents) !any(parents %in% unasked), model$interactions)
  if (length(model$interactions)) given$interactions <- model$interactions
  arguments <- c(list(y = model$frame[[1]]), split_matrices(X, given))
  if ("offset" %in% model$role) arguments <- with_offset(arguments, family_name(family, arguments$y))
  rows <- eval(subset, data, environment(formula))
  if (!is.null(rows)) arguments <- keep_rows(arguments, rows)
  omitted <- omitted_rows(arguments, frame$na.action, deparse1(formula[[2]]))
  if (length(omitted)) arguments <- keep_rows(arguments, -unclass(omitted))
  arguments$y <- new_outcome(arguments$y, formula[[2]], omitted)
  structure(arguments, formula = without_dot(formula, model, used))
}

# terms() takes memory in the square of the number of variables, so the formula of a wider table keeps its dot.
most_spelled_out <- 1000

# The formula with its dot spelled out, as formula() of a glm has it. The `used` columns gave strata or the like.
without_dot <- function(formula, model, used) {
  kept <- sort(c(model$candidates[!names(model$frame)[model$candidates] %in% used], which(model$role != "")))
  if ("." %in% all.vars(formula[[3]]) && length(kept) %in% seq_len(most_spelled_out)) {
    terms <- Map(`%||%`, model$variables[kept], lapply(names(model$frame)[kept], as.name))
    terms <- c(terms, lapply(names(model$interactions), str2lang))
    formula[[3]] <- Reduce(function(left, right) call("+", left, right), terms)
  }
  formula
}

read_formula <- function(formula, data, on_interactions) {
  if (length(formula) != 3) fail("`formula` needs the outcome on its left, as in `y ~ .`.")
  if (is.matrix(data)) data <- as.data.frame(data)
  if (inherits(data, c("survey.design", "svyrep.design"))) {
    fail(paste("`data` is a survey design.", on_survey_designs))
  }
  if (!is.null(data) && !is.list(data) && !is.environment(data)) fail("`data` must be a data frame.")
  folded <- fold_columns(formula, data)
  terms <- stats::terms(formula, data = if (length(folded)) data[-unlist(folded)] else data)
  if (!length(attr(terms, "order"))) fail("`formula` must list variables on its right, as in `y ~ .`.")
  if (any(attr(terms, "order") > 1)) {
    if (!is.null(on_interactions)) {
      fail(paste("`formula` must list variables only, without interactions.", on_interactions))
    }
    terms <- stats::terms(formula, data = data)
    folded <- list()
  }
  variables <- as.list(attr(terms, "variables"))[-1]
  role <- vapply(variables, role_of, "")
  environment(terms) <- list2env(list(strata = formula_strata, cluster = identity), parent = environment(formula))
  frame <- withCallingHandlers(stats::model.frame(terms, data, na.action = stats::na.pass), warning = refuse_status)
  used <- rowSums(attr(terms, "factors")) > 0
  role[!used & role != "offset"] <- ""
  inside <- setdiff(spent_columns(frame, variables, role), named_terms(formula))
  in_offset <- intersect(inside, unlist(lapply(variables[role == "offset"], all.vars)))
  if (length(in_offset)) {
    message(listing(in_offset), " is in offset(), so the dot leaves it out, unlike in glm(). Name it to test it too.")
  }
  candidate <- used & role == "" & !names(frame) %in% inside
  interactions <- interactions_in(terms, names(frame), role, candidate)
  c(unfold_columns(frame, variables, role, candidate, folded, data), list(interactions = interactions))
}

# terms() takes memory in the square of the number of variables, and overflows R's stack on a wide table. But adjacent
# columns that the formula does not name all fare alike. So it sees only two of each such run, which is enough to show
# an interaction. This returns the numbers of the other columns, under the name of the one that they follow.
fold_columns <- function(formula, data) {
  if (!is.data.frame(data)) {
    return(list())
  }
  names <- names(data)
  unnamed <- !names %in% c(all.vars(formula), names[duplicated(names)], "", NA)
  hidden <- unnamed & sequence(rle(unnamed)$lengths) > 2
  leader <- cummax(seq_along(names) * !hidden)
  split(which(hidden), names[leader[hidden]])
}

# The model frame with the `folded` columns of `data` back in place, each with the role of the column that it follows.
# Their `variables` are NULL.
unfold_columns <- function(frame, variables, role, candidate, folded, data) {
  # Symbols are compared, because model.frame() may spell a name in another way. Without a dot, no leader is there.
  spell <- function(variable) if (is.name(variable)) as.character(variable) else ""
  leaders <- match(vapply(lapply(names(folded), as.name), spell, ""), vapply(variables, spell, ""))
  folded <- folded[!is.na(leaders)]
  added <- if (length(folded)) as.list(data)[unlist(folded)]
  origin <- c(seq_along(frame), rep(leaders[!is.na(leaders)], lengths(folded)))
  columns <- c(as.list(frame), added)[order(origin)]
  list(
    frame = structure(columns, class = "data.frame", row.names = .row_names_info(frame, 0L)),
    role = role[sort(origin)], candidates = which(candidate[sort(origin)]),
    variables = c(variables, vector("list", length(added)))[order(origin)]
  )
}

# The name of the function that a term calls, without its package.
function_in <- function(term) {
  if (is.call(term)) sub("^.*::", "", deparse1(term[[1]])) else ""
}

role_of <- function(variable) {
  name <- function_in(variable)
  if (name %in% c("tt", "frailty", "ridge", "pspline", "Error")) fail(sprintf("%s() terms are not supported.", name))
  if (name %in% names(special_arguments)) name else ""
}

named_terms <- function(formula) {
  attr(stats::terms(formula, allowDotAsName = TRUE), "term.labels")
}

refuse_status <- function(warning) {
  if (grepl("Invalid status value", conditionMessage(warning))) {
    fail(paste("The event's coding is unclear.", on_competing_risks))
  }
}

# Returns `given` with the table X, in which each matrix term has become a group of columns.
split_matrices <- function(X, given) {
  widths <- vapply(X, function(x) if (is.matrix(x)) ncol(x) else 1L, 1L)
  if (all(widths == 1)) {
    return(c(list(X = X), given))
  }
  members <- Map(member_names, names(X), X, widths)
  expand <- function(terms) {
    if (!is.null(dim(terms))) {
      return(terms)
    }
    unlist(members[column_names(X)[unlist(column_indices(terms, X, "formula")) + 1]])
  }
  groups <- term_groups(given$groups, X)
  alone <- setdiff(names(X)[widths > 1], unlist(lapply(groups, function(terms) names(X[terms]))))
  given$groups <- c(lapply(groups, expand), members[alone])
  given$interactions <- unlist(lapply(given$interactions, function(terms) {
    unname(asplit(as.matrix(expand.grid(members[terms], stringsAsFactors = FALSE)), 1))
  }), recursive = FALSE)
  given[c("covariates", "exclude")] <- lapply(given[c("covariates", "exclude")], expand)
  columns <- do.call(c, lapply(unname(X), function(x) if (is.matrix(x)) matrix_columns(plain(x)) else list(x)))
  columns <- lapply(columns, function(x) if (is.array(x)) as.vector(x) else x)
  c(list(X = list2DF(stats::setNames(columns, unlist(members)))), given)
}

matrix_columns <- function(x) {
  x <- unname(unclass(x))
  lapply(seq_len(ncol(x)), function(j) x[, j])
}

member_names <- function(term, x, width) {
  if (width == 1) term else paste0(term, colnames(x) %||% seq_len(width))
}

term_groups <- function(groups, X) {
  if (is.null(groups) || is.list(groups)) {
    return(groups)
  }
  if (length(groups) != ncol(X) || identical(groups, "auto")) {
    fail("With a matrix term in the formula, `groups` must be a list of terms, or one label for each term.")
  }
  split(names(X), factor(groups, unique(groups)))
}

keep_rows <- function(arguments, rows) {
  n <- nrow(arguments$X)
  if (is.logical(rows) && length(rows) != n) fail(sprintf("`subset` has %d values for %d rows.", length(rows), n))
  rows <- if (is.logical(rows)) which(rows) else stats::setNames(seq_len(n), row.names(arguments$X))[rows]
  if (anyNA(rows)) fail("`subset` names rows that the data do not have.")
  # Subsetting would strip the attributes that say what is missing, where their package is not loaded.
  take <- function(x) {
    if (is.data.frame(x)) {
      return(structure(lapply(x, take), class = "data.frame", row.names = attr(x[rows, 0], "row.names")))
    }
    values <- plain(x)
    if (is.null(dim(x))) structure(values[rows], labels = attr(x, "labels", TRUE)) else values[rows, , drop = FALSE]
  }
  by_row <- arguments_by_row(arguments)
  arguments[by_row] <- lapply(arguments[by_row], take)
  arguments
}

# The names of the `arguments` that have a value for each row.
arguments_by_row <- function(arguments) {
  full <- Filter(function(x) NROW(x) == nrow(arguments$X), arguments)
  intersect(c("X", "y", "covariates", row_arguments), names(full))
}

# Calls a default `method` with the `arguments` from a formula. They go in as names, so a traceback prints no data.
call_default <- function(.method, .arguments, ...) {
  result <- eval(as.call(c(quote(.method), sapply(names(.arguments), as.name), quote(...))), .arguments)
  result$formula <- bare_formula(attr(.arguments, "formula"))
  result$na.action <- .arguments$y$omitted
  result
}

formula_only <- c(
  subset = "Take the rows of `X` and `y` yourself.",
  na.action = "Gaps are kept, unless you take the complete rows of `X` and `y` yourself.",
  contrasts = "Set them on the columns of `X`, or use relevel()."
)

# For a default method, with the `names` of its further arguments.
refuse_formula_only <- function(names) {
  refuse_design(names)
  for (name in intersect(names, names(formula_only))) {
    fail(sprintf("Only a formula takes `%s`. %s", name, formula_only[[name]]))
  }
}

refuse_design <- function(names) {
  if ("design" %in% names) fail(paste("There is no argument `design`.", on_survey_designs))
}

on_survey_designs <- "Give a survey design's data frame, with its `weights`, and its sampling units as `clusters`."

# The `family` among further arguments for a default `method`, whether it is given by name or by position.
family_among <- function(.method, ...) {
  refuse_design(...names())
  body(.method) <- quote(family)
  .method(NULL, NULL, ...)
}
