backend_ready <- pyknock_available()

needs_backend <- function(...) {
  testthat::skip_if_not(backend_ready, "the Python backend is not installed")
  for (package in c(...)) testthat::skip_if_not_installed(package)
}

# Working with knockoff is what the package is for, so continuous integration may not skip it.
needs_knockoff <- function(...) {
  installed <- requireNamespace("knockoff", quietly = TRUE)
  elsewhere <- nzchar(Sys.getenv("PYKNOCK_KNOCKOFF_ELSEWHERE"))
  testthat::skip_if(!installed && elsewhere, "tools/conda-r.sh runs this in the R that has knockoff")
  if (Sys.getenv("CI") == "true" && !(installed && backend_ready)) {
    lacking <- if (installed) "the Python backend" else "knockoff"
    stop(lacking, " is not installed, and under CI=true the tests of knockoff must run", call. = FALSE)
  }
  needs_backend("knockoff", ...)
}

# Six of sixteen columns matter, strongly enough to be found every time.
simulate <- function(n = 300) {
  withr::local_seed(1)
  X <- matrix(stats::rnorm(n * 16), n, dimnames = list(NULL, paste0("v", 1:16))) + 0.5 * stats::rnorm(n)
  truth <- seq(2, 12, 2)
  signal <- drop(X[, truth] %*% rep(c(1, -1), 3))
  list(X = X, truth = truth, signal = signal, y = signal + stats::rnorm(n))
}

clinic <- function(n = 150) {
  withr::local_seed(2)
  sites <- c("\u6771\u4eac", "unused", "Oslo", "K\u00f6ln")
  data <- data.frame(
    weight = stats::rnorm(n), visits = stats::rpois(n, 3), smoker = stats::runif(n) < 0.3,
    site = factor(sample(sites[-2], n, TRUE), sites),
    stage = factor(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high"), ordered = TRUE),
    sex = sample(c("f", "m", "NA"), n, TRUE), row.names = paste0("id", seq_len(n))
  )
  names(data)[1] <- "gr\u00f6\u00dfe (cm)"
  data[cbind(1:6, 1:6)] <- NA
  data
}

# Runs Python code in a process of its own, and returns what it prints.
in_python <- function(...) {
  pyknock:::ask_python(pyknock_config()$python, paste("import numpy as np, pandas as pd, pyknock", ..., sep = "; "))
}

# The true variables lead all others and are selected, and the selection is what the threshold gives.
expect_truth <- function(result, truth, W = result$W) {
  testthat::expect_setequal(order(-W)[seq_along(truth)], truth)
  testthat::expect_true(all(truth %in% result$selected))
  testthat::expect_equal(unname(result$selected), unname(which(W >= result$threshold)))
}
