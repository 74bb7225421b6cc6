test_that("tidy() and glance() of a test have broom's names", {
  needs_backend("broom")
  result <- shared$test
  ours <- broom::tidy(result, conf.int = TRUE, conf.level = 0.9, exponentiate = TRUE)
  theirs <- broom::tidy(lm(weight ~ . - low, births()), conf.int = TRUE)
  expect_identical(names(ours)[1:7], names(theirs))
  expect_identical(ours$term, theirs$term[-1])
  expect_equal(ours$estimate, exp(unname(coef(result))))
  expect_equal(cbind(ours$conf.low, ours$conf.high), exp(unname(confint(result, level = 0.9))))
  expect_identical(ours$std.error, result$effects$se)
  expect_identical(ours$p.value, unname(result$pvalues[ours$variable]))
  expect_false("conf.low" %in% names(broom::tidy(result)))
  expect_refusal(broom::tidy(result, exponentiate = "yes"), "`exponentiate` must be TRUE or FALSE")
  expect_warning(broom::tidy(result, conf.lvl = 0.9), "no argument `conf.lvl`")
  expect_equal(
    as.list(broom::glance(result)[c("nobs", "nevent", "n.variables", "n.selected")]),
    list(nobs = 400, nevent = sum(births()$low == "low"), n.variables = 4, n.selected = length(result$selected))
  )
})

test_that("every kind of result has tidy(), glance() and autoplot()", {
  needs_backend("generics", "ggplot2")
  withr::local_pdf(withr::local_tempfile())
  for (result in mget(ls(shared), shared)) {
    expect_gt(nrow(generics::tidy(result)), 0)
    expect_identical(nrow(generics::glance(result)), 1L)
    expect_silent(print(ggplot2::autoplot(result)))
    if (!inherits(result, "pyknock_test")) expect_refusal(generics::tidy(result, conf.int = TRUE), "is not defined for")
  }
  expect_silent(print(ggplot2::autoplot(shared$location, "sets")))
  expect_identical(ggplot2::autoplot(shared$selection, "frequency")$labels$x, "frequency")
  expect_identical(generics::tidy(shared$selection)$term, names(births())[1:4])
})

test_that("mice pools tests as it pools regressions", {
  needs_backend("mice")
  data <- births()
  data$age[seq(1, 400, 4)] <- NA
  imputed <- mice::mice(data[-4], m = 3, maxit = 1, printFlag = FALSE, seed = 1)
  pairs <- list(
    list(with(imputed, vae_test(weight ~ age + race, epochs = 2, seed = 1)), with(imputed, lm(weight ~ age + race))),
    list(
      with(imputed, vae_test(low ~ age + smoker, generator = "gaussian", seed = 1)),
      with(imputed, glm(low ~ age + smoker, binomial))
    )
  )
  for (pair in pairs) {
    expect_silent(ours <- mice::pool(pair[[1]]))
    theirs <- mice::pool(pair[[2]])
    expect_equal(ours$pooled$dfcom, theirs$pooled$dfcom[-1], tolerance = regression_tolerance)
    ours <- summary(ours)
    theirs <- summary(theirs)[-1, ]
    expect_identical(as.character(ours$term), as.character(theirs$term))
    expect_lt(max(abs(ours$estimate - theirs$estimate) / theirs$std.error), regression_tolerance)
    expect_equal(ours$std.error, theirs$std.error, tolerance = regression_tolerance)
    expect_equal(ours$df, theirs$df, tolerance = regression_tolerance)
  }
  expect_refusal(mice::pool(list(shared$selection, shared$selection)), "For effects, use vae_test().")
})
