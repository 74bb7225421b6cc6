#' Draw knockoffs from a variational auto-encoder
#'
#' `create.vae()` uses a Gaussian latent and `create.catvae()` a Gumbel-softmax one. Both can be passed as
#' `knockoffs` to `knockoff::knockoff.filter()`.
#'
#' @param X A numeric, integer or logical matrix, a sparse `Matrix`, or a data frame with numeric, logical,
#'   factor or character columns. It may have missing values.
#' @param fit A result of [vae_fit()]. Without it, a generator is fitted to `X`.
#' @param seed A whole number. By default one is drawn from R's generator, so that [set.seed()] decides.
#' @param n_repeats Return a list of this many draws.
#' @param n_jobs The number of processes for several draws; the result does not depend on it.
#' @param ... Arguments of [vae_fit()] and options of the generator, such as `epochs = 20`.
#' @return Knockoffs with the class, names, types and levels of `X`, and missing values in the same cells.
#' @examplesIf pyknock_available()
#' Xk <- create.vae(iris, seed = 1)
#' str(Xk)
#' if (requireNamespace("knockoff", quietly = TRUE)) {
#'   X <- make_design("genotypes", n = 400, p = 40, seed = 1)$X
#'   knockoff::knockoff.filter(X, make_outcome(X, seed = 1)$y, knockoffs = create.vae)
#' }
#' @export
create.vae <- function(X, fit = NULL, seed = NULL, n_repeats = NULL, n_jobs = NULL, ...) {
  draw_knockoffs(X, fit %||% "vae", seed, n_repeats, n_jobs, ...)
}

#' @rdname create.vae
#' @export
create.catvae <- function(X, fit = NULL, seed = NULL, n_repeats = NULL, n_jobs = NULL, ...) {
  draw_knockoffs(X, fit %||% "catvae", seed, n_repeats, n_jobs, ...)
}

draw_knockoffs <- function(X, .generator, seed, n_repeats, n_jobs, ..., groups = NULL, covariates = NULL,
                           column_types = NULL) {
  columns <- columns_for_generator(X, groups, covariates, column_types)
  if (!is.character(.generator) && length(unlist(columns))) {
    fail("`groups`, `covariates` and `column_types` are settled by `fit`. Give them to vae_fit().")
  }
  draws <- run(
    "sample", X = X, generator = generator_spec(.generator, ...), seed = draw_seed(seed), n_repeats = n_repeats,
    n_jobs = n_jobs, .more = columns
  )
  draws <- lapply(draws, restore, X)
  if (is.null(n_repeats)) draws[[1]] else draws
}

#' Fit a knockoff generator once
#'
#' The result is a plain R object. It holds no rows of `X`, and survives [saveRDS()] and being sent to other
#' processes.
#'
#' @inheritParams create.vae
#' @param generator `"vae"`, `"catvae"`, `"gaussian"`, `"fixed"`, or `"auto"` for the most powerful one whose FDR
#'   holds in [calibrate_knockoffs()]. The paper's own networks, which do not control the FDR, are
#'   `"liu_zheng_setting1"`, `"liu_zheng_setting2"` and `"liu_zheng_hiv"`.
#' @param groups Columns to judge together: one label per column, a named list of column names or numbers, or
#'   `"auto"` for [find_groups()].
#' @param covariates The names or numbers of columns to condition on. They are never selected.
#' @param column_types Overrides of the inferred types, as a named vector: `"continuous"`, `"binary"`, `"count"`,
#'   `"ordinal"`, `"categorical"` or `"zero_inflated"`.
#' @param ... Options of the generator. The VAEs take `latent_dim`, `hidden_layers`, `activation`,
#'   `weight_decay`, `learning_rate`, `epochs`, `batch_size`, `validation_fraction`, `repair`, `match_marginals`,
#'   `match_ties`, `share_relatives`, `block_size`, `device` and `progress`; `"catvae"` also takes `n_categories`
#'   and `temperature`. `"gaussian"` takes `method` (`"mvr"`, `"sdp"` or `"equi"`), `covariance`, `mean` and
#'   `shrink`; `"fixed"` takes `method`.
#' @return `vae_fit()` and `load_fit()` return a `pyknock_fit`, with `print()`, `summary()`, `plot()` and
#'   `as.data.frame()` methods; the last two show the training history. `as_knockoffs()` returns a function of
#'   `X` for `knockoff::knockoff.filter()`. `save_fit()` writes a model file that Python and the command line
#'   also open, and returns `path` invisibly.
#' @examplesIf pyknock_available()
#' fit <- vae_fit(iris, epochs = 20, seed = 1)
#' fit
#' head(create.vae(iris, fit = fit))
#' load_fit(save_fit(fit, tempfile(fileext = ".pyknock")))
#' @export
vae_fit <- function(X, generator = "vae", ..., groups = NULL, covariates = NULL, column_types = NULL, seed = NULL) {
  columns <- columns_for_generator(X, groups, covariates, column_types)
  if (!is.character(generator) && length(unlist(columns))) {
    fail("`generator` is already fitted, so `groups`, `covariates` and `column_types` cannot be set.")
  }
  new_fit(run("fit", X = X, generator = generator_spec(generator, ...), seed = draw_seed(seed), .more = columns))
}

#' @rdname vae_fit
#' @param fit A result of `vae_fit()`.
#' @export
as_knockoffs <- function(fit) {
  check_fit(fit)
  function(X) create.vae(X, fit = fit)
}

#' @rdname vae_fit
#' @param path A file name.
#' @export
save_fit <- function(fit, path) {
  run("save", model = check_fit(fit)$model, path = full_path(path))
  invisible(path)
}

#' @rdname vae_fit
#' @export
load_fit <- function(path) {
  new_fit(run("load", path = full_path(path)))
}

full_path <- function(path) {
  if (!is.character(path) || length(path) != 1 || is.na(path)) fail("`path` must be one file name.")
  enc2utf8(file.path(normalizePath(dirname(path), mustWork = FALSE), basename(path)))
}

new_fit <- function(described) {
  if (is.null(described)) {
    return(NULL)
  }
  names <- unlist(described$names) %||% paste0("X", seq_len(described$n_features))
  types <- unlist(described$column_types) %||% rep("continuous", length(names))
  kept <- described[c("model", "generator", "latent_dim", "history")]
  structure(c(kept, list(column_types = stats::setNames(types, names))), class = "pyknock_fit")
}

check_fit <- function(fit) {
  if (!inherits(fit, "pyknock_fit")) fail("`fit` must be a result of vae_fit().")
  fit
}

columns_for_generator <- function(X, groups, covariates, column_types) {
  if (!is.null(dim(covariates))) fail("Here `covariates` must name columns of X.")
  columns <- columns_for_python(X, groups, covariates, column_types)
  warn_of_labelled_in(X, columns)
  columns
}

generator_spec <- function(.generator, ...) {
  # A mistyped argument of the caller ends up here, among the options.
  caller <- setdiff(names(formals(sys.function(sys.parent()))), c("...", ".generator"))
  options <- generator_options(if (is.character(.generator)) .generator else "vae", caller, ...)
  if (!is.character(.generator)) {
    return(list(model = check_fit(.generator)$model, options = options, arguments = as.list(caller)))
  }
  for (name in intersect(names(options), c("hidden_layers", "mean"))) {
    if (!is.null(options[[name]])) options[[name]] <- as.list(unname(options[[name]]))
  }
  if (!is.null(options$covariance)) options$covariance <- unname(as.matrix(options$covariance))
  list(name = .generator, options = options, arguments = as.list(caller))
}

# The further arguments as a list. A wrong name is the first thing to mend, as in `cluster = id` where `id` is a column.
generator_options <- function(.name, .caller, ...) {
  if (...length() && (is.null(...names()) || any(...names() %in% c("", NA)))) {
    fail("There are too many unnamed arguments. Name the later ones, as in `seed = 1` or `epochs = 20`.")
  }
  options <- tryCatch(list(...), error = identity)
  if (inherits(options, "error") || !can_cross(options)) {
    blank <- stats::setNames(vector("list", ...length()), ...names())
    run("check_generator", generator = list(name = .name, options = blank, arguments = as.list(.caller)))
    if (inherits(options, "error")) stop(options)
    refuse_unsent(options)
  }
  options
}
