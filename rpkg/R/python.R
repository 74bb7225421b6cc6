# Which Python is used. A `fixed` one was chosen by the user or is running. A `managed` one is reticulate's own.

choose_python <- function() {
  if (reticulate::py_available(initialize = FALSE)) {
    config <- reticulate::py_config()
    return(list(python = config$python, found_by = "already running", fixed = TRUE, managed = isTRUE(config$ephemeral)))
  }
  chosen <- user_python()
  if (!is.null(chosen)) {
    return(chosen)
  }
  own <- state$installed %||% environment_python("r-pyknock")
  if (file.exists(own)) list(python = own, found_by = "install_pyknock()") else reticulate_python()
}

# Asks reticulate for its choice, without letting it build an environment.
reticulate_python <- function() {
  setting <- if (has_py_require()) tolower(Sys.getenv("RETICULATE_USE_MANAGED_VENV")) else "no"
  managed <- list(found_by = "managed by reticulate", managed = TRUE)
  if (setting %in% c("true", "1", "yes")) {
    return(managed)
  }
  withr::local_envvar(RETICULATE_MINICONDA_ENABLED = "FALSE", RETICULATE_USE_MANAGED_VENV = "no")
  local_library_path()
  found <- tryCatch(suppressWarnings(reticulate::py_discover_config("pyknock")), error = function(e) NULL)
  if (!setting %in% c("false", "0", "no") && is_last_resort(found)) {
    return(managed)
  }
  list(python = found$python, found_by = found$forced %||% "left to reticulate")
}

# Whether reticulate took a Python only because it was not allowed its managed one.
is_last_resort <- function(config) {
  if (is.null(config) || any(config$forced %in% c("PATH", "Windows Registry"))) {
    return(TRUE)
  }
  is.null(config$forced) && !grepl("r-reticulate", config$python, fixed = TRUE)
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
  answer <- tryCatch(
    suppressWarnings(system2(python, c("-P", "-c", shQuote(code)), stdout = TRUE, stderr = FALSE)),
    error = function(e) NULL # R stops on the status 127, which pyenv gives for a version that is not selected.
  )
  if (is.null(attr(answer, "status"))) utils::tail(answer, 1)
}
