# What a Python that reticulate manages is asked to hold.

has_py_require <- function() {
  "py_require" %in% getNamespaceExports("reticulate")
}

py_require <- function(...) {
  getExportedValue("reticulate", "py_require")(...)
}

python_requirements <- function() {
  lines <- readLines(file.path(bundled_source(), "pyproject.toml"))
  lines <- lines[-seq_len(match("dependencies = [", lines, nomatch = 1))]
  sub('^ *"([^";]*).*', "\\1", lines[seq_len(match("]", lines, nomatch = 1) - 1)])
}

package_name <- function(requirements) {
  tolower(sub("[^[:alnum:]_.-].*", "", requirements))
}

# torch is left out. Few calls need it, and whoever started Python would get its CUDA build of several gigabytes.
declare_requirements <- function() {
  wanted <- python_requirements()
  wanted <- wanted[package_name(wanted) != "torch"]
  # Once Python runs, a new bound on a package that is already declared makes reticulate drop the whole request.
  if (reticulate::py_available(initialize = FALSE)) {
    wanted <- wanted[!package_name(wanted) %in% package_name(py_require()$packages)]
  }
  if (length(wanted)) py_require(wanted, python_version = ">=3.11")
}

# For the paper's recipes and for other devices.
require_torch <- function() {
  backend()
  if (!isTRUE(reticulate::py_config()$ephemeral) || "torch" %in% package_name(py_require()$packages)) {
    return(invisible())
  }
  if (!nzchar(Sys.getenv("UV_TORCH_BACKEND"))) {
    if (Sys.info()[["sysname"]] == "Linux" && isTRUE(uv_version() < "0.9.19")) {
      fail(paste(
        "This needs torch, and uv before 0.9.19 would fetch its CUDA build of several gigabytes.",
        "Upgrade uv, or run install_pyknock() and restart R."
      ), "pyknock_backend_error")
    }
    Sys.setenv(UV_TORCH_BACKEND = "cpu") # It must outlast this call: every later request resolves torch again.
  }
  py_require(grep("^torch", python_requirements(), value = TRUE))
}

uv_version <- function() {
  # reticulate has no exported way to ask which uv it uses.
  find_uv <- get0("uv_binary", asNamespace("reticulate"), inherits = FALSE)
  printed <- tryCatch(system2(find_uv(), "--version", stdout = TRUE)[1], error = function(e) NA_character_)
  numeric_version(sub("uv ([0-9.]+).*", "\\1", printed), strict = FALSE)
}
