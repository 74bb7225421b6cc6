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

test_that("calls work when something else has started Python, and a retry gives the same message", {
  needs_backend("callr")
  attempt <- function() {
    reticulate::py_run_string("x = 1")
    replicate(2, tryCatch(pyknock::knockoff_threshold(c(9:1, -2), 0.2), error = conditionMessage))
  }
  expect_identical(fresh_session(attempt, RETICULATE_PYTHON = pyknock_config()$python), c(3, 3))
  other <- withr::local_tempdir()
  file.create(file.path(other, "pyknock.py"))
  messages <- fresh_session(attempt, RETICULATE_PYTHON = pyknock_config()$python, PYTHONPATH = other)
  expect_match(messages, "backend is not installed")
})

test_that("workers leave no folder behind", {
  needs_backend("callr")
  folder <- withr::local_tempdir()
  fresh_session(function() {
    X <- matrix(stats::rnorm(2e5), 1e4)
    dim(pyknock::create.vae(X, fit = pyknock::vae_fit(X, "gaussian"), n_repeats = 2, n_jobs = 2)[[2]])
  }, RETICULATE_PYTHON = pyknock_config()$python, JOBLIB_TEMP_FOLDER = folder)
  expect_identical(list.files(folder), character())
})

test_that("forked workers have one thread, whether or not Python ran before the fork", {
  needs_backend("callr")
  skip_on_os("windows")
  skip_if(parallel::detectCores() < 2, "one core gives one thread anyway")
  seen <- fresh_session(function() {
    threads <- function(...) {
      pyknock::knockoff_threshold(1:3)
      reticulate::py_eval("max(pool['num_threads'] for pool in __import__('threadpoolctl').threadpool_info())")
    }
    in_workers <- function() unlist(parallel::mclapply(1:2, threads, mc.cores = 2))
    list(before = in_workers(), parent = threads(), after = in_workers())
  }, RETICULATE_PYTHON = pyknock_config()$python, OPENBLAS_NUM_THREADS = "2", OMP_NUM_THREADS = "2")
  expect_equal(seen, list(before = c(1, 1), parent = 2, after = c(1, 1)))
})

test_that("R can still load its internet routines once Python has loaded an OpenSSL", {
  needs_backend("callr")
  version <- fresh_session(function() {
    pyknock::knockoff_threshold(1:3)
    reticulate::import("ssl")
    libcurlVersion()
  }, RETICULATE_PYTHON = pyknock_config()$python)
  expect_match(version, "^[0-9]+[.]")
})

test_that("torch loads with another allocator preloaded", {
  needs_backend("callr")
  allocator <- Sys.glob("/usr/lib/*/libjemalloc.so.2")
  skip_if_not(length(allocator) > 0, "jemalloc is not installed")
  fit <- fresh_session(
    function() suppressWarnings(pyknock::vae_fit(iris[1:4], "liu_zheng_setting1", epochs = 1)),
    RETICULATE_PYTHON = pyknock_config()$python, LD_PRELOAD = allocator[1]
  )
  expect_identical(fit$generator, "LiuZhengKnockoffs")
})

# Runs one of our functions against a stand-in for the calls that only reticulate 1.41 and later have.
with_stand_in <- function(f, ...) {
  environment(f) <- list2env(list(...), parent = asNamespace("pyknock"))
  f
}

test_that("a managed Python gets CPU torch when the backend starts, and no new bound once it runs", {
  needs_backend()
  knockoff_threshold(1)
  request <- function(declared, ...) {
    asked <- NULL
    py_require <- function(packages, ...) if (missing(packages)) list(packages = declared) else asked <<- packages
    choose_cpu_torch <- function() cpu <<- TRUE
    cpu <- FALSE
    with_stand_in(declare_requirements, py_require = py_require, choose_cpu_torch = choose_cpu_torch)(...)
    list(left_out = setdiff(package_name(python_requirements()), package_name(asked)), cpu = cpu)
  }
  expect_identical(request("numpy"), list(left_out = c("numpy", "torch"), cpu = FALSE))
  expect_identical(request("numpy", torch = TRUE), list(left_out = "numpy", cpu = TRUE))
  expect_identical(request("torch==2.9", torch = TRUE), list(left_out = "torch", cpu = FALSE))
})

test_that("workers start in a managed Python's present environment, not in the one that it began in", {
  needs_backend("callr")
  draws <- fresh_session(function() {
    reticulate::py_run_string("import sys; sys.executable = 'python-of-an-earlier-environment'")
    pyknock:::import_backend(managed = TRUE)
    X <- matrix(stats::rnorm(300), 100)
    length(pyknock::create.vae(X, fit = pyknock::vae_fit(X, "gaussian"), n_repeats = 2, n_jobs = 2))
  }, RETICULATE_PYTHON = pyknock_config()$python)
  expect_identical(draws, 2L)
})

test_that("uv is told to take CPU torch, unless it is too old or the user has chosen", {
  skip_on_os(c("windows", "mac"))
  backend_after <- function(version, chosen = NA) {
    withr::local_envvar(UV_TORCH_BACKEND = chosen)
    with_stand_in(choose_cpu_torch, uv_version = function() numeric_version(version))()
    Sys.getenv("UV_TORCH_BACKEND")
  }
  expect_identical(backend_after("0.9.19"), "cpu")
  expect_identical(backend_after("0.9.19", "auto"), "auto")
  expect_error(backend_after("0.9.18"), "Upgrade uv", class = "pyknock_backend_error")
})

test_that("the bounds for Intel Macs keep their markers", {
  expect_match(python_requirements(), "^[a-z]")
  capped <- grep("^(numpy<|numba<|torch==)", python_requirements(), value = TRUE)
  expect_length(capped, 3)
  expect_match(capped, "; sys_platform == 'darwin' and platform_machine == 'x86_64'")
})

test_that("on an Intel Mac, a Python without torch is passed over or refused", {
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  mock_python <- function(name, late) {
    answers <- c("*ensurepip*) echo ok;;", sprintf("*platform*) echo darwin x86_64 %s;;", late))
    script <- c("#!/bin/sh", 'case "$*" in', answers, sprintf('*venv*) mkdir -p "$3/%s";;', name), "esac")
    writeLines(script, path <- file.path(folder, name))
    Sys.chmod(path, "755")
    path
  }
  pythons <- c(mock_python("late", "True"), mock_python("early", "False"))
  environment <- file.path(folder, "environment")
  expect_error(create_environment(environment, pythons[1]), "only up to Python 3.12", class = "pyknock_error")
  expect_message(create_environment(environment, pythons), "Creating")
  expect_identical(list.files(environment), "early")
})

test_that("a Python that cannot be run gives no answer", {
  skip_on_os("windows")
  shim <- withr::local_tempfile(lines = c("#!/bin/sh", "exit 127"))
  Sys.chmod(shim, "755")
  expect_null(ask_python(shim, "print(1)"))
})

test_that("only the last resort gives way to a managed Python", {
  expect_false(is_last_resort(list(python = "/project/.venv/bin/python", forced = "VIRTUAL_ENV")))
  expect_false(is_last_resort(list(python = "/home/a/.virtualenvs/r-reticulate/bin/python")))
  expect_true(is_last_resort(list(python = "/usr/bin/python3", forced = "PATH")))
  expect_true(is_last_resort(NULL))
})
