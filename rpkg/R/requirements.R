# What a Python that reticulate manages is asked to hold.

has_py_require <- function() {
  "py_require" %in% getNamespaceExports("reticulate")
}

py_require <- function(...) {
  getExportedValue("reticulate", "py_require")(...)
}

# The dependencies in pyproject.toml, with their platform markers, which uv reads.
python_requirements <- function() {
  lines <- readLines(file.path(bundled_source(), "pyproject.toml"))
  lines <- lines[-seq_len(match("dependencies = [", lines, nomatch = 1))]
  lines <- grep('^ *"', lines[seq_len(match("]", lines, nomatch = 1) - 1)], value = TRUE)
  sub('^ *"([^"]*).*', "\\1", lines)
}

package_name <- function(requirements) {
  tolower(sub("[^[:alnum:]_.-].*", "", requirements))
}

is_intel_mac <- function() {
  identical(unname(Sys.info()[c("sysname", "machine")]), c("Darwin", "x86_64"))
}

# Loading the package leaves torch out: whoever started Python next would get its CUDA build of several gigabytes.
declare_requirements <- function(torch = FALSE) {
  wanted <- python_requirements()
  declared <- package_name(py_require()$packages)
  if (torch && !"torch" %in% declared) choose_cpu_torch() else wanted <- wanted[package_name(wanted) != "torch"]
  # Once Python runs, a new bound on a package that is already declared makes reticulate drop the whole request.
  if (reticulate::py_available(initialize = FALSE)) wanted <- wanted[!package_name(wanted) %in% declared]
  if (length(wanted)) py_require(wanted, python_version = if (is_intel_mac()) ">=3.11,<3.13" else ">=3.11")
}

# Only on Linux is plain torch a CUDA build.
choose_cpu_torch <- function() {
  if (Sys.info()[["sysname"]] != "Linux" || nzchar(Sys.getenv("UV_TORCH_BACKEND"))) {
    return(invisible())
  }
  if (isTRUE(uv_version() < "0.9.19")) {
    fail(paste(
      "pyknock needs torch, and uv before 0.9.19 would fetch its CUDA build of several gigabytes.",
      "Upgrade uv, or run install_pyknock() and restart R."
    ), "pyknock_backend_error")
  }
  Sys.setenv(UV_TORCH_BACKEND = "cpu") # It must outlast this call: every later request resolves torch again.
}

uv_version <- function() {
  # reticulate has no exported way to ask which uv it uses.
  find_uv <- get0("uv_binary", asNamespace("reticulate"), inherits = FALSE)
  printed <- tryCatch(system2(find_uv(), "--version", stdout = TRUE)[1], error = function(e) NA_character_)
  numeric_version(sub("uv ([0-9.]+).*", "\\1", printed), strict = FALSE)
}

# A request made while Python runs moves it to a new environment. Its workers would still start in the old one.
start_workers_with <- function(python) {
  reticulate::py_set_attr(reticulate::import("sys"), "executable", python)
  reticulate::import("multiprocessing")$set_executable(python)
}
