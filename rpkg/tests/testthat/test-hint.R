test_that("an empty result points to locate_signals() if the table predicts y", {
  needs_backend()
  withr::local_seed(1)
  z <- stats::rnorm(200)
  X <- cbind(z + 0.01 * matrix(stats::rnorm(800), 200), stats::rnorm(200))
  y <- z + stats::rnorm(200)
  for (method in list(vae_select, vae_test)) {
    result <- suppressWarnings(method(X, y, 0.001, "gaussian", seed = 1))
    expect_match(result$hint, "do predict y.*locate_signals\\(\\)")
    expect_output(print(result), "locate_signals()", fixed = TRUE)
    expect_output(print(summary(result)), "locate_signals()", fixed = TRUE)
    page <- readLines(write_report(result, withr::local_tempfile()))
    expect_true(any(grepl("locate_signals()", page, fixed = TRUE)))
    noise <- suppressWarnings(method(X, sample(y), 0.001, "gaussian", seed = 1))
    expect_null(noise$hint)
    expect_false(any(grepl("locate", utils::capture.output(print(noise)))))
  }
})
