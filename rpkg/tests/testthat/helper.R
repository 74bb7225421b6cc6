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

clinic <- function(n = 150, third_sex = "x") {
  withr::local_seed(2)
  sites <- c("\u6771\u4eac", "unused", "Oslo", "K\u00f6ln")
  data <- data.frame(
    weight = stats::rnorm(n), visits = stats::rpois(n, 3), smoker = stats::runif(n) < 0.3,
    site = factor(sample(sites[-2], n, TRUE), sites),
    stage = factor(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high"), ordered = TRUE),
    sex = sample(c("f", "m", third_sex), n, TRUE), row.names = paste0("id", seq_len(n))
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

# Straight effects, the same for every test of the methods. The columns have no gaps.
births <- function(n = 400) {
  withr::local_seed(4)
  data <- data.frame(
    age = stats::rnorm(n), race = factor(sample(3, n, TRUE), labels = c("white", "black", "other")),
    smoker = stats::runif(n) < 0.4, `in care` = sample(c("no", "yes"), n, TRUE), check.names = FALSE
  )
  signal <- 0.6 * data$age + 0.8 * (data$race == "black") + 0.5 * data$smoker
  data$low <- factor(signal + stats::rlogis(n) > 0.5, labels = c("normal", "low"))
  data$weight <- signal + stats::rnorm(n)
  data
}

gappy <- function() {
  data <- births(60)
  data$id <- rep(1:20, 3)
  data[cbind(1:4, match(c("age", "weight", "id", "race"), names(data)))] <- NA
  data
}

# Results that several files of tests look at. Each is computed when it is first used.
shared <- new.env()
delayedAssign("fit", vae_fit(births()[1:4], epochs = 5, seed = 1), assign.env = shared)
delayedAssign("test", vae_test(low ~ . - weight, births(), 0.2, shared$fit, seed = 1), assign.env = shared)
delayedAssign(
  "selection", vae_select(low ~ . - weight, births(), 0.5, shared$fit, offset = 0, seed = 1), assign.env = shared
)
delayedAssign("location", locate_signals(weight ~ . - low, births(200), positions = 1:4, seed = 1), assign.env = shared)
delayedAssign("diagnosis", diagnose_knockoffs(births()[1:4], shared$selection$knockoffs, seed = 1), assign.env = shared)
delayedAssign(
  "calibration", calibrate_knockoffs(simulate(60)$X, "gaussian", scenarios = "few", n_draws = 2, seed = 1),
  assign.env = shared
)

# Evaluates `code` with Python out of reach. It stops at the first call for Python, and returns what that would send.
sent_by <- function(code) {
  original <- pyknock:::run
  withr::defer(utils::assignInNamespace("run", original, "pyknock"))
  intercept <- function(.operation, ..., .more = NULL) {
    stop(errorCondition("", sent = c(list(...), .more), class = "sent"))
  }
  utils::assignInNamespace("run", intercept, "pyknock")
  tryCatch(code, sent = function(condition) condition$sent)
}

expect_refusal <- function(code, text) {
  testthat::expect_error(code, text, fixed = TRUE, class = "pyknock_error")
}

# How far effects and the ends of intervals may lie from a regression's, in its standard errors.
regression_tolerance <- 1e-3
