test_that("matrices, data frames and formulas give the same 1-based selection", {
  needs_backend()
  data <- simulate()
  result <- vae_select(data$X, data$y, fdr = 0.2, seed = 1)
  expect_truth(result, data$truth)
  expect_identical(names(result$selected), colnames(data$X)[result$selected])
  expect_equal(unname(result$direction[data$truth]), rep(c(1, -1), 3))
  frame <- data.frame(id = paste0("p", 1:300), outcome = data$y, data$X)
  expect_identical(vae_select(outcome ~ . - id, frame, fdr = 0.2, seed = 1)$W, result$W)
  excluded <- vae_select(frame[-2], frame$outcome, 0.2, exclude = 1, seed = 1)
  expect_identical(excluded$selected, result$selected + 1L)
  expect_identical(vae_select(data$X, data$y, 0.2, knockoffs = result$knockoffs, seed = 1)$W, result$W)
  expect_identical(knockoff_threshold(result$W, 0.2), result$threshold)
  expect_error(vae_select(outcome ~ v1 * v2, frame), "without interactions")
})

test_that("results print, summarise, convert and plot", {
  needs_backend()
  data <- simulate()
  withr::local_pdf(withr::local_tempfile())
  result <- vae_select(unname(data$X), data$y, fdr = 0.3, n_draws = 3, seed = 1)
  expect_output(print(result), "of 16 variables at FDR 0.3 \\(e-BH over 3 draws\\)")
  expect_identical(summary(result)$selected$W, sort(unname(result$W[result$selected]), decreasing = TRUE))
  expect_identical(as.data.frame(result)$variable[result$selected], paste0("X", result$selected))
  expect_silent(plot(result, main = "Mine"))
  expect_silent(plot(result, "frequency"))
  expect_silent(plot(result$fit))
  expect_output(print(vae_select(data$X[, 1:5], data$y, seed = 1)), "1/fdr = 10")
  page <- readLines(write_report(result, withr::local_tempfile()))
  expect_true(any(grepl(sprintf("Selected %d of 16", length(result$selected)), page)))
})

test_that("groups, covariates, estimators and missing outcomes work from R", {
  needs_backend()
  data <- simulate()
  frame <- data.frame(y = replace(data$y, 1:5, NA), data$X, age = seq_len(300) / 7)
  expect_warning(
    result <- vae_select(
      y ~ . - age, frame, fdr = 0.3, groups = list(first = 1:2), covariates = c("age", "v4"),
      statistic = sklearn_statistic("linear_model.Ridge", alpha = 2), seed = 1
    ),
    "y is missing in 5 rows"
  )
  expect_setequal(names(sort(-result$W))[1:6], c("v1", "v2", "v6", "v8", "v10", "v12"))
  expect_identical(result$selected, which(result$W >= result$threshold))
  expect_identical(unname(result$W[c("v4", "age")]), c(0, 0))
  expect_identical(unname(find_groups(cbind(data$X[, 1:2], data$X[, 1] + 0.1 * data$X[, 3]))), c(1L, 2L, 1L))
})

test_that("an R function is a statistic, and its errors are reported", {
  needs_backend()
  data <- simulate()
  products <- function(X, Xk, y, power) abs(crossprod(X, y))^power - abs(crossprod(Xk, y))^power
  result <- vae_select(data$X, data$y, statistic = products, statistic_args = list(power = 2), seed = 1)
  expect_equal(result$W, drop(products(data$X, result$knockoffs, data$y, 2)))
  expect_error(vae_select(data$X, data$y, statistic = function(...) stop("no good")), "statistic failed: no good")
})

test_that("diagnostics and calibration work from R", {
  needs_backend()
  withr::local_pdf(withr::local_tempfile())
  design <- make_design("ar1", 300, 24, seed = 1)
  expect_identical(diagnose_knockoffs(design$X, design$exact, seed = 1)$verdict, "ok")
  design$exact[, 3] <- design$exact[, 3] + 2
  found <- diagnose_knockoffs(design$X, design$exact, seed = 1)
  expect_identical(c(found$verdict, found$worst[1]), c("invalid", "X3"))
  expect_output(print(found), "'X3'")
  expect_silent(plot(found))
  measured <- calibrate_knockoffs(design$X, "gaussian", fdr = 0.2, scenarios = "positive", n_draws = 10, seed = 1)
  expect_true(measured$holds)
  expect_gt(as.data.frame(measured)$power, 0.5)
  expect_silent(plot(measured))
})

test_that("a share of 1 is not a count of 1, and no option is dropped", {
  needs_backend()
  data <- simulate()
  Xk <- create.vae(data$X, seed = 1)
  W <- function(statistic, ...) knockoff_statistic(data$X, Xk, data$y, statistic, ..., seed = 1)
  forest <- function(...) sklearn_statistic("ensemble.RandomForestRegressor", n_estimators = 5, n_jobs = 1, ...)
  expect_identical(W(forest(max_samples = 1)), W(forest(max_samples = 300)))
  expect_identical(max(abs(W(forest(max_samples = 1L)))), 0)
  expect_identical(W(forest(), max_depth = 2), W(forest(max_depth = 2)))
  expect_identical(W("random_forest", max_features = 1), W("random_forest", max_features = 32))
  expect_error(W("lasso_coefdiff", nfolds = 3), "no argument 'nfolds'. Did you mean `n_folds`")
  expect_error(vae_select(data$X, data$y, covariate = 1), "Did you mean `covariates`")
  expect_error(vae_test(data$X, data$y, random_state = 1), "Did you mean `seed`")
})

test_that("the family reaches an R statistic, or is said not to", {
  needs_backend()
  data <- simulate()
  run_with <- function(statistic, ...) {
    vae_select(data$X, 1 * (data$y > 0), generator = "gaussian", statistic = statistic, family = binomial, ...)$W[[1]]
  }
  expect_identical(run_with(function(X, Xk, y, ...) rep(nchar(list(...)$family), ncol(X))), 8)
  expect_warning(run_with(function(X, Xk, y) colSums(X)), "takes no `family`")
  expect_warning(run_with(function(X, Xk, y, ...) colSums(X), n_draws = 2, n_jobs = 2), "`n_jobs` is taken as 1")
})
