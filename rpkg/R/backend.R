#' Report which Python backend is in use
#'
#' `pyknock_config()` looks for the backend without starting Python in this session. It takes, in order: a Python
#' that is already running; one chosen by `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV` or
#' [reticulate::use_python()]; the environment `"r-pyknock"` made by [install_pyknock()]; and reticulate's own
#' choice. That tries `VIRTUAL_ENV`, `./.venv`, `"r-reticulate"` and others. From reticulate 1.41 it ends with an
#' environment that reticulate sets up on first use, with the CPU build of torch.
#'
#' @return For `pyknock_config()`, a list with `ready`, `python`, `found_by`, `r_version`, `backend_version` and
#'   `problem`. For `pyknock_available()`, `TRUE` if the backend is installed and matches this package, or if
#'   reticulate will set it up.
#' @examples
#' pyknock_config()
#' @export
pyknock_config <- function() {
  choice <- choose_python()
  wanted <- as.character(utils::packageVersion("pyknock"))
  found <- if (is.null(state$backend) && !isTRUE(choice$managed)) installed_version(choice$python) else wanted
  problem <- if (!identical(found, wanted)) describe_problem(choice, found, wanted)
  structure(
    list(
      ready = is.null(problem), python = choice$python, found_by = choice$found_by, r_version = wanted,
      backend_version = found, reticulate = as.character(utils::packageVersion("reticulate")), problem = problem
    ),
    class = "pyknock_config"
  )
}

#' @rdname pyknock_config
#' @export
pyknock_available <- function() {
  pyknock_config()$ready
}

#' @export
print.pyknock_config <- function(x, ...) {
  cat(
    "R package:  ", x$r_version, "\nreticulate: ", x$reticulate, "\nPython:     ", x$python %||% "none",
    " (", x$found_by, ")\nBackend:    ", x$backend_version %||% "not found", "\n",
    sep = ""
  )
  writeLines(strwrap(x$problem %||% "Ready."))
  invisible(x)
}

installed_version <- function(python) {
  # The unrelated PyPI package of the same name has no interop module.
  ask_python(python, "import pyknock.interop; print(pyknock.__version__)")
}

describe_problem <- function(choice, found, wanted) {
  problem <- if (is.null(found)) {
    "pyknock's Python backend is not installed"
  } else {
    sprintf("pyknock's Python backend has version %s, but the R package has %s", found, wanted)
  }
  if (!isTRUE(choice$fixed)) {
    return(paste0(problem, ". Run install_pyknock()."))
  }
  sprintf(
    paste(
      "%s in %s (%s). Run install_pyknock(envname = NULL) to install it there, or run install_pyknock() and",
      "restart R without choosing a Python."
    ),
    problem, choice$python, choice$found_by
  )
}

backend <- function() {
  if (is.null(state$backend)) {
    state$backend <- start_backend()
  }
  if (is_forked()) state$backend$note_fork()
  state$backend
}

# The package parallel has no exported way to ask. If it is not loaded, it has made no fork.
is_forked <- function() {
  is_child <- if (isNamespaceLoaded("parallel")) get0("isChild", asNamespace("parallel"), inherits = FALSE)
  !is.null(is_child) && is_child()
}

start_backend <- function() {
  choice <- choose_python()
  if (!isTRUE(choice$managed)) {
    config <- pyknock_config()
    if (!config$ready) fail(config$problem, "pyknock_backend_error")
    if (!isTRUE(choice$fixed)) reticulate::use_python(choice$python, required = TRUE)
  }
  withr::local_preserve_seed()
  local_library_path()
  # R's libcurl loads first. After a Python with an older OpenSSL, conda's R could no longer load it to download files.
  suppressWarnings(try(libcurlVersion(), silent = TRUE))
  if (isTRUE(choice$managed)) declare_requirements(torch = TRUE)
  tryCatch(import_backend(isTRUE(choice$managed)), error = function(e) {
    cause <- strsplit(conditionMessage(e), "\n")[[1]][1]
    advice <- "Run install_pyknock() and restart R."
    fail(sprintf("pyknock's Python backend could not start (%s). %s", cause, advice), "pyknock_backend_error")
  })
}

import_backend <- function(managed) {
  if (managed) {
    # reticulate's own environment holds the dependencies; the package itself is the copy that R carries.
    reticulate::py_run_string("import sys")
    reticulate::py_call(reticulate::py_eval("sys.path.insert", convert = FALSE), 0L, bundled_source())
    start_workers_with(reticulate::py_config()$python)
  }
  found <- reticulate::import("pyknock")$`__version__`
  if (found != utils::packageVersion("pyknock")) stop("it has version ", found)
  reticulate::import("pyknock.interop.backend")
}
