#' Load the HIV drug resistance data
#'
#' The protease inhibitor data of the Stanford HIV Drug Resistance Database (Rhee et al., PNAS 2006), and the
#' treatment-selected mutations of Rhee et al. (J Infect Dis 2005).
#'
#' @param path A folder with `PI_DATA.txt` and `PI_TSM.txt`. Without it they are downloaded once and cached.
#' @param min_count Keep mutations seen in at least this many isolates.
#' @param url Where the published files are, in place of the addresses that are tried by default. Those are
#'   unconfirmed.
#' @return A list: `X`, a 0/1 matrix of isolates by mutations; `resistance`, a data frame of fold changes for
#'   seven drugs; and `tsm`, the names of the treatment-selected mutations.
#' @examples
#' \dontrun{
#' hiv <- load_hiv()
#' vae_select(hiv$X, log(hiv$resistance$NFV), fdr = 0.2)
#' }
#' @export
load_hiv <- function(path = NULL, min_count = 4, url = NULL) {
  where <- if (!is.null(url)) list(url = url)
  found <- run("load_hiv", path = if (!is.null(path)) full_path(path), min_count = min_count, .more = where)
  list(X = as.matrix(found$X), resistance = found$resistance, tsm = unlist(found$tsm))
}

#' Simulate a table, and an outcome with known true variables
#'
#' @inheritParams create.vae
#' @param name One of `"setting1"`, `"setting2"`, `"ar1"`, `"ar1bin"`, `"wide"`, `"factor"`, `"curved"`,
#'   `"heavy"`, `"counts"`, `"mixture"`, `"mixed"`, `"blocks"`, `"genotypes"`, `"skewed"` and `"zinb"`.
#' @param n,p The numbers of rows and columns; by default those of the validity benchmark.
#' @return `make_design()` returns a list of `X` and its `exact` knockoffs, where those are known.
#'   `make_outcome()` returns a list of `y` and `truth`, the numbers of the columns that it depends on.
#' @examplesIf pyknock_available()
#' X <- make_design("counts", n = 100, p = 10, seed = 1)$X
#' make_outcome(X, "logistic", n_signals = 3, seed = 1)$truth
#' @export
make_design <- function(name, n = NULL, p = NULL, seed = NULL) {
  run("make_design", name = name, n = n, p = p, random_state = draw_seed(seed))
}

#' @rdname make_design
#' @param kind `"random"` or `"positive"` (linear, with those signs), `"logistic"`, `"nonlinear"` or `"null"`;
#'   or `"few"`, `"linear"`, `"bent"`, `"pairs"` or `"rules"`, which are those of the benchmark on real tables.
#'   Each term of `"rules"` is 1 where one, two or three variables are all above, or below, random quantiles.
#'   `"strong"` has 4 linear terms of size 8/sqrt(n).
#' @param n_signals The number of true variables: by default 25, 15 for `"nonlinear"` or 11 for `"rules"`, and at
#'   most half.
#' @param size The coefficient of each standardised term: by default 7/sqrt(n), 20/sqrt(n) for `"logistic"`,
#'   1 for `"nonlinear"`, and 0.6 for `"rules"`.
#' @export
make_outcome <- function(X, kind = "random", n_signals = NULL, size = NULL, seed = NULL) {
  found <- run(
    "make_outcome", X = check_table(X), kind = kind, n_signals = n_signals, size = size, random_state = draw_seed(seed)
  )
  list(y = found$y, truth = as.integer(found$truth))
}
