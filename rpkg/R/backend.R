#' Report which Python backend is in use
#'
#' `pyknock_config()` looks for the backend without starting Python in this session. It takes, in order: a Python
#' that is already running; one chosen by `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV` or
#' [reticulate::use_python()]; the environment `"r-pyknock"` made by [install_pyknock()]; and reticulate's own
#' choice. From reticulate 1.41 that last one is an environment that reticulate sets up on first use.
#'
#' @return For `pyknock_config()`, a list with `ready`, `python`, `found_by`, `r_version`, `backend_version` and
#'   `problem`. For `pyknock_available()`, `TRUE` if the backend is installed and matches this package.
#' @examples
#' pyknock_config()
#' @export
pyknock_config <- function() {
  choice <- choose_python()
  wanted <- as.character(utils::packageVersion("pyknock"))
  found <- if (is.null(state$backend)) installed_version(choice$python) else wanted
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

choose_python <- function() {
  if (reticulate::py_available(initialize = FALSE)) {
    return(list(python = reticulate::py_config()$python, found_by = "already running", fixed = TRUE))
  }
  chosen <- user_python()
  if (!is.null(chosen)) {
    return(chosen)
  }
  own <- state$installed %||% environment_python("r-pyknock")
  if (file.exists(own)) {
    return(list(python = own, found_by = "install_pyknock()"))
  }
  if (has_py_require()) {
    return(list(found_by = "left to reticulate", managed = TRUE))
  }
  withr::local_envvar(RETICULATE_MINICONDA_ENABLED = "FALSE")
  found <- tryCatch(suppressWarnings(reticulate::py_discover_config("pyknock")$python), error = function(e) NULL)
  list(python = found, found_by = "left to reticulate")
}

user_python <- function() {
  python <- Sys.getenv("RETICULATE_PYTHON")
  if (python == "managed") {
    return(list(found_by = "RETICULATE_PYTHON", managed = TRUE))
  }
  if (nzchar(python)) {
    python <- if (dir.exists(python)) environment_python(python) else path.expand(python)
    return(list(python = python, found_by = "RETICULATE_PYTHON", fixed = TRUE))
  }
  # reticulate has no exported way to ask whether use_python() was called.
  required <- get0(".globals", asNamespace("reticulate"), inherits = FALSE)$required_python_version
  if (nzchar(Sys.getenv("RETICULATE_PYTHON_ENV")) || !is.null(required)) {
    found_by <- if (is.null(required)) "RETICULATE_PYTHON_ENV" else "use_python()"
    list(python = reticulate::py_discover_config()$python, found_by = found_by, fixed = TRUE)
  }
}

environment_python <- function(envname) {
  folder <- if (grepl("[/\\\\]", envname)) envname else file.path(reticulate::virtualenv_root(), envname)
  path.expand(file.path(folder, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"))
}

# R lists the system's library folders first, with which a Python may load another installation's libpython.
# The loader searches those folders anyway.
local_library_path <- function(scope = parent.frame()) {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  kept <- grep("^(/usr)?/lib(64|/[^/]+-linux-[^/]+)?/?$", folders, value = TRUE, invert = TRUE)
  if (length(kept) < length(folders)) {
    withr::local_envvar(LD_LIBRARY_PATH = if (length(kept)) paste(kept, collapse = ":") else NA, .local_envir = scope)
  }
}

ask_python <- function(python, code) {
  if (is.null(python) || !file.exists(python)) {
    return(NULL)
  }
  local_library_path()
  # -P keeps the working directory off the path; a Python too old to know it is too old for pyknock.
  answer <- suppressWarnings(system2(python, c("-P", "-c", shQuote(code)), stdout = TRUE, stderr = FALSE))
  if (is.null(attr(answer, "status"))) utils::tail(answer, 1)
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
  state$backend
}

start_backend <- function() {
  choice <- choose_python()
  if (!isTRUE(choice$managed) && !isTRUE(reticulate::py_available() && reticulate::py_config()$ephemeral)) {
    config <- pyknock_config()
    if (!config$ready) fail(config$problem, "pyknock_backend_error")
    if (!isTRUE(choice$fixed)) reticulate::use_python(choice$python, required = TRUE)
  }
  withr::local_envvar(UV_TORCH_BACKEND = Sys.getenv("UV_TORCH_BACKEND", "cpu"))
  withr::local_preserve_seed()
  local_library_path()
  tryCatch(import_backend(), error = function(e) {
    cause <- strsplit(conditionMessage(e), "\n")[[1]][1]
    advice <- "Run install_pyknock() and restart R."
    fail(sprintf("pyknock's Python backend could not start (%s). %s", cause, advice), "pyknock_backend_error")
  })
}

import_backend <- function() {
  if (isTRUE(reticulate::py_config()$ephemeral)) {
    # reticulate's own environment holds the dependencies; the package itself is the copy that R carries.
    reticulate::py_run_string("import sys")
    reticulate::py_eval("sys.path.insert", convert = FALSE)(0L, bundled_source())
  }
  found <- reticulate::import("pyknock")$`__version__`
  if (found != utils::packageVersion("pyknock")) stop("it has version ", found)
  reticulate::import("pyknock.interop.backend")
}
