fresh_session <- function(code, ...) {
  home <- withr::local_tempdir()
  variables <- c(callr::rcmd_safe_env(), WORKON_HOME = home, RETICULATE_USE_MANAGED_VENV = "no", ...)
  callr::r(code, env = variables, wd = home)
}

test_that("loading the package does not start Python", {
  skip_if_not_installed("callr")
  expect_false(fresh_session(function() {
    library(pyknock)
    pyknock_config()
    reticulate::py_available()
  }))
})

test_that("a missing or mismatched backend gives one error that says what to run", {
  needs_backend("callr")
  attempt <- function() tryCatch(pyknock::create.vae(iris), pyknock_backend_error = conditionMessage)
  expect_match(fresh_session(attempt, RETICULATE_PYTHON = "/no/python"), "not installed in /no/python.*install_pyk")
  other <- withr::local_tempdir()
  dir.create(file.path(other, "pyknock"))
  writeLines("__version__ = '0.0.1'", file.path(other, "pyknock", "__init__.py"))
  file.create(file.path(other, "pyknock", "interop.py"))
  message <- fresh_session(attempt, RETICULATE_PYTHON = pyknock_config()$python, PYTHONPATH = other)
  expect_match(message, "has version 0.0.1, but the R package has.*install_pyknock\\(")
})

test_that("the package carries Python source of its own version, and never asks for the PyPI name", {
  lines <- readLines(file.path(bundled_source(), "pyknock", "__init__.py"))
  expect_true(sprintf('__version__ = "%s"', packageVersion("pyknock")) %in% lines)
  expect_true(any(startsWith(python_requirements(), "torch")))
  expect_false(any(grepl("pyknock", python_requirements())))
})

test_that("rpy2 attaches to this R instead of starting another", {
  needs_backend("callr")
  skip_if_not(identical(in_python("import rpy2", "print(1)"), "1"), "rpy2 is not installed")
  seen <- fresh_session(function() {
    assign("marker", 42, globalenv())
    pyknock::knockoff_threshold(1:3)
    reticulate::py_run_string("from pyknock.interop.session import evaluate")
    reticulate::py_eval("evaluate('marker')[0]")
  }, RETICULATE_PYTHON = pyknock_config()$python)
  expect_identical(seen, 42)
})
