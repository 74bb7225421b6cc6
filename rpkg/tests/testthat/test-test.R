test_that("the test gives lm's effects, from a matrix or a formula", {
  needs_backend()
  data <- simulate(1000)
  frame <- data.frame(y = data$y, data$X)
  result <- vae_test(y ~ ., frame, fdr = 0.001, seed = 1)
  expect_equal(unname(result$selected), data$truth)
  expect_identical(vae_test(data$X, data$y, 0.001, seed = 1)$pvalues, result$pvalues)
  expect_equal(result$qvalues, p.adjust(result$pvalues, "BH"))
  expect_lt(max(abs(coef(result) - coef(lm(y ~ ., frame))[-1])), 0.04)
})

test_that("a test prints, plots and reports, also after saveRDS", {
  needs_backend()
  withr::local_pdf(withr::local_tempfile())
  data <- clinic(300)[-4]
  y <- factor(ifelse(2 * data[[1]] + withr::with_seed(1, rlogis(300)) > 0, "ill", "well"), c("well", "ill"))
  expect_warning(result <- vae_test(data, y, fdr = 0.001, seed = 1), "y is missing in 1 rows")
  path <- withr::local_tempfile()
  saveRDS(result, path)
  result <- readRDS(path)
  expect_identical(unname(result$selected), 1L)
  expect_output(print(result), "odds ratio.*95% interval")
  expect_output(print(summary(result)), "'ill' against\\s+'well'")
  expect_silent(plot(result))
  expect_true(any(grepl("Selected 1 of 5", readLines(write_report(result, path)))))
})

test_that("what was skipped reaches the result and its report", {
  needs_backend()
  X <- make_design("ar1", n = 25, p = 4, seed = 1)$X
  result <- vae_test(X, make_outcome(X, seed = 1)$y, generator = "gaussian", seed = 1)
  expect_match(result$skipped, "needs 30 rows")
  expect_match(paste(readLines(write_report(result, tempfile())), collapse = ""), "needs 30 rows")
})
