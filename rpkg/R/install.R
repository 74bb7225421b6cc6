#' Install the Python backend
#'
#' Installs the Python package that this R package carries, so the two always have the same version, and its
#' dependencies. It needs Python 3.11 or later with `venv`, and network access. Intel Macs need Python 3.11 or 3.12,
#' and get torch 2.2.2, the last that was built for them. That is untested.
#'
#' @param envname The name or path of a virtual environment, which is created if need be. `NULL` installs into
#'   the Python that is already running or chosen, for example by `RETICULATE_PYTHON`.
#' @param torch `"cpu"` for the small CPU build, or `"default"` for whatever pip chooses, which on Linux is a
#'   CUDA build of several gigabytes. A torch that is already installed is kept.
#' @param python The Python to build a new environment from. By default one is looked for on the `PATH`.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_pyknock()
#' }
#' @export
install_pyknock <- function(envname = "r-pyknock", torch = c("cpu", "default"), python = NULL) {
  torch <- match.arg(torch)
  local_library_path()
  chosen <- choose_python()
  if (is.null(envname) && (!isTRUE(chosen$fixed) || isTRUE(chosen$managed))) {
    fail("`envname = NULL` needs a chosen Python. Set RETICULATE_PYTHON, or run install_pyknock() without arguments.")
  }
  target <- if (is.null(envname)) chosen$python else create_environment(envname, python)
  check_torch_exists(target)

  # pip builds inside the source folder, and R's library may be read-only.
  folder <- withr::local_tempdir()
  file.copy(list.files(bundled_source(), full.names = TRUE), folder, recursive = TRUE, copy.mode = FALSE)
  if (!dir.exists(file.path(folder, "pyknock"))) {
    fail("This copy of the R package lacks its Python source. Install it from a tarball, or from a full git clone.")
  }
  if (torch == "cpu" && !has_torch(target)) install_cpu_torch(target, file.path(folder, "constraints.txt"))
  message("Installing pyknock and its dependencies ...")
  if (!pip_install(target, folder)) fail("pip could not install pyknock's backend; its messages are above.")

  state$installed <- target
  announce_install(target, chosen, envname)
  invisible(target)
}

create_environment <- function(envname, python) {
  target <- environment_python(envname)
  if (file.exists(target)) {
    return(target)
  }
  on_path <- Sys.which(c("python3", "python", paste0("python3.", 14:11)))
  candidates <- python %||% c(user_python()$python, on_path[nzchar(on_path)])
  usable <- Filter(function(each) identical(ask_python(each, "import ensurepip; print('ok')"), "ok"), candidates)
  if (!length(usable)) {
    fail(paste(
      "No Python 3.11 or later with venv was found. Install one (on Debian or Ubuntu: apt install python3-venv;",
      "elsewhere: reticulate::install_python()), and give its path as `python` if it is not on the PATH."
    ))
  }
  base <- Find(torch_exists, usable) %||% usable[[1]]
  check_torch_exists(base)
  folder <- dirname(dirname(target))
  message("Creating the environment ", folder, " ...")
  if (system2(base, c("-m", "venv", shQuote(folder))) != 0) fail(paste0("Could not create ", folder, "."))
  target
}

# The last torch for Intel Macs was built for Python 3.12.
torch_exists <- function(python) {
  code <- "import platform, sys; print(sys.platform, platform.machine(), sys.version_info >= (3, 13))"
  !identical(ask_python(python, code), "darwin x86_64 True")
}

check_torch_exists <- function(python) {
  if (!torch_exists(python)) {
    fail(paste0(
      "Intel Macs have torch only up to Python 3.12, and ", python, " is later. ",
      "Give Python 3.11 or 3.12 as `python`, with an `envname` that does not exist yet."
    ))
  }
}

has_torch <- function(python) {
  !is.null(ask_python(python, "import importlib.metadata as m; print(m.version('torch'))"))
}

install_cpu_torch <- function(python, constraints) {
  message("Installing the CPU build of torch ...")
  wanted <- c("torch", "--constraint", constraints)
  done <- pip_install(python, wanted, errors = FALSE) ||
    pip_install(python, c(wanted, "--index-url", "https://download.pytorch.org/whl/cpu"))
  if (!done) fail("pip found no CPU build of torch for this Python. Try install_pyknock(torch = \"default\").")
}

pip_install <- function(python, arguments, errors = TRUE) {
  system2(python, c("-m", "pip", "install", "--quiet", shQuote(arguments)), stderr = if (errors) "" else FALSE) == 0
}

announce_install <- function(target, chosen, envname) {
  message("pyknock's backend is installed for ", target, ".")
  if (reticulate::py_available(initialize = FALSE)) {
    message("Python is already running in this session, so restart R.")
  } else if (isTRUE(chosen$fixed) && !identical(chosen$python, target)) {
    message(chosen$found_by, " chooses another Python. Unset it, or run install_pyknock(envname = NULL).")
  } else if (!is.null(envname) && envname != "r-pyknock") {
    message("To use it in later sessions, set RETICULATE_PYTHON to that path.")
  }
}
