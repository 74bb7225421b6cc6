# v1 and its exact copy cannot be told apart, and v4 stands alone. Both effects are far too large to miss.
twins <- function(n = 200) {
  withr::local_seed(1)
  X <- matrix(stats::rnorm(n * 7), n, dimnames = list(NULL, paste0("v", 1:7)))
  X <- cbind(X, twin = X[, 1])
  list(X = X, y = 2 * (X[, 1] - X[, 4]) + stats::rnorm(n))
}

# A chance set may join the true ones, so only those are looked for.
expect_twins <- function(result) {
  sets <- vapply(result$sets, function(set) paste(sort(names(set)), collapse = " "), "")
  testthat::expect_true(all(c("twin v1", "v4") %in% sets))
}

test_that("R gives Python's answer and text, from a matrix or a formula, and set.seed() decides", {
  needs_backend()
  data <- twins()
  result <- withr::with_seed(5, locate_signals(data$X, data$y))
  expect_twins(result)
  expect_identical(result$selected[c("v1", "v4", "twin")], c(v1 = 1L, v4 = 4L, twin = 8L))
  expect_identical(as.data.frame(result)$column, unname(unlist(result$sets)))
  same <- withr::with_seed(5, locate_signals(y ~ ., data.frame(data$X, y = data$y)))
  fields <- setdiff(names(result), c("call", "about", "brief"))
  expect_identical(same[fields], result[fields])

  # The numbers reach Python by a file, and not by the package.
  path <- withr::local_tempfile()
  writeBin(c(data$X, data$y), path)
  python <- reticulate::py_run_string(local = TRUE, paste(
    "import numpy as np, pandas as pd, pyknock", sprintf("values = np.fromfile(r'%s').reshape(9, -1).T", path),
    "X = pd.DataFrame(values[:, :8], columns='v1 v2 v3 v4 v5 v6 v7 twin'.split())",
    "y = pd.Series(values[:, 8], name='data$y')",
    sprintf("found = pyknock.locate(X, y, random_state=%d)", result$settings$seed),
    "text, inclusion, members = repr(found), found.inclusion.tolist(), np.concatenate(found.sets).tolist()",
    sep = "\n"
  ))
  expect_identical(unname(result$inclusion), python$inclusion)
  expect_identical(unname(unlist(result$sets)), python$members + 1L)
  expect_identical(capture_output(print(result)), python$text)
})

test_that("Surv, strata(), subset, covariates, exclude, factors and gaps reach locate", {
  needs_backend("survival")
  frame <- data.frame(twins(70)$X[, 1:3], site = c("a", "b"), stage = gl(3, 1, 70), id = 1:70, death = 1:7 > 1)
  frame$v2[41:45] <- NA
  frame$time <- withr::with_seed(2, rexp(70, exp(1.5 * frame$v1))) * ifelse(frame$site == "a", 1, 50)
  result <- locate_signals(
    survival::Surv(time, death) ~ . + strata(site), frame, covariates = "v3", exclude = "id", subset = id > 10,
    progress = FALSE, seed = 1
  )
  expect_identical(is.na(result$inclusion), c(v1 = FALSE, v2 = FALSE, v3 = TRUE, stage = FALSE, id = TRUE))
  expect_identical(result$settings[c("family", "n_rows")], list(family = "cox", n_rows = 60L))
  expect_true("v1" %in% names(result$selected))
})

test_that("strata and exposures reach Python from a table or a formula", {
  needs_backend()
  frame <- data.frame(twins(60)$X[, 1:3], extra = replace(rep(1:6, 10), 25, NA))
  y <- rep(0:3, 15)
  # Only Python looks for gaps, and it says in which row the first one is.
  expect_error(locate_signals(frame, y, strata = "extra"), "`strata` is missing .* row 25\\.")
  expect_error(locate_signals(frame, y, exposure = frame$extra), "`exposure` is missing .* row 25\\.")
  expect_error(locate_signals(y ~ . + strata(extra), frame, subset = 11:60), "`strata` is missing .* row 15\\.")
  expect_error(locate_signals(y ~ . + offset(log(extra)), frame, family = poisson), "`exposure` is missing")
})

test_that("each column of a matrix term is a candidate", {
  needs_backend()
  data <- twins()
  M <- data$X
  result <- locate_signals(data$y ~ M, seed = 1)
  expect_named(result$inclusion, paste0("M", colnames(M)))
  expect_true(all(c("Mv1", "Mv4", "Mtwin") %in% names(result$selected)))
})

test_that("positions are matched by name, and a stored result prints, plots and reports", {
  needs_backend()
  withr::local_pdf(withr::local_tempfile())
  data <- twins()
  map <- data.frame(chromosome = c(2, 10), position = 100 * 1:8, row.names = colnames(data$X))
  path <- withr::local_tempfile()
  saveRDS(locate_signals(data$X, data$y, positions = map[8:1, ], seed = 1), path)
  result <- readRDS(path)
  expect_identical(result$table$position, 100 * result$table$column)
  expect_identical(result$positions$chromosome, rep(c("2", "10"), 4))
  expect_output(print(summary(result)), "twin +8 .* 10 +800")
  expect_silent(plot(result))
  expect_silent(plot(result, "sets", main = "Mine"))
  expect_match(paste(readLines(write_report(result, path)), collapse = ""), "Located . sets.*twin")
  expect_error(locate_signals(data$X, data$y, positions = c(v1 = 5)), "no place for the column 'v2'")
  expect_error(locate_signals(data$X, data$y, positions = 1:3), "3 entries, but X has 8 columns")
})

test_that("an empty result keeps its types, and plots and reports", {
  needs_backend()
  withr::local_pdf(withr::local_tempfile())
  # The columns are orthogonal to y, so there is no chance finding either.
  data <- twins()
  y <- residuals(lm(withr::with_seed(2, rnorm(200)) ~ data$X))
  result <- locate_signals(unname(data$X), y, fdr = 0.001, positions = 1:8, seed = 1)
  expect_identical(result[c("sets", "effects")], list(sets = list(), effects = character()))
  expect_type(result$selected, "integer")
  expect_named(result$inclusion, paste0("X", 1:8))
  expect_identical(nrow(as.data.frame(result)), 0L)
  expect_output(print(summary(result)), "Located no set")
  for (kind in c("sets", "positions")) expect_silent(plot(result, kind))
  expect_true(any(grepl("Located no set", readLines(write_report(result, withr::local_tempfile())))))
})

test_that("what locate_signals() cannot honour is refused by name", {
  frame <- data.frame(twins()$X, y = twins()$y, id = 1:20)
  refused <- function(call, text) expect_error(call, text, fixed = TRUE, class = "pyknock_error")
  refused(locate_signals(frame[1:8], frame$y, clusters = frame$id), "use vae_test()")
  refused(locate_signals(frame[1:8], frame$y, groups = "auto"), "cannot honour `groups`")
  refused(locate_signals(frame[1:8], frame$y, weights = frame$id), "cannot honour `weights`")
  refused(locate_signals(frame[1:8], frame$y, 0.1, "auto", "v1"), "needs a name")
  refused(locate_signals(frame, y ~ .), "`locate_signals(y ~ ., data)`")
  refused(locate_signals(y ~ ., frame, clusters = id), "cannot honour `clusters`")
  refused(locate_signals(y ~ ., frame, weights = id), "cannot honour `weights`")
  refused(locate_signals(y ~ ., frame, generator = "vae"), "cannot honour `generator`")
  refused(locate_signals(y ~ ., frame, epochs = 2), "no argument `epochs`")
  refused(locate_signals(y ~ . + survival::cluster(id), frame), "`survival::cluster(id)`")
  refused(locate_signals(y ~ v1 + (1 | id), frame), "`1 | id`")
  refused(locate_signals(y ~ poly(v1, 2) + v2, frame), "`poly(v1, 2)`")
  refused(locate_signals(y ~ .^2, frame), "looks for interactions itself")
})

test_that("locate is calibrated without a generator", {
  needs_backend()
  X <- twins(60)$X[, 1:4]
  found <- calibrate_knockoffs(X, method = "locate", scenarios = "linear", n_draws = 2, n_signals = 1, seed = 1)
  expect_null(found$fit)
  expect_identical(found$table$scenario, "linear")
  expect_output(print(found), "^locate at FDR 0.1.*share of sets")
  expect_error(calibrate_knockoffs(X, "vae", method = "locate"), "no argument `generator`")
  expect_error(calibrate_knockoffs(X, method = "locate", epochs = 2), "no argument `epochs`")
  expect_error(calibrate_knockoffs(X, method = "locate", offset = 0), "locate_signals.. cannot honour `offset`")
})
