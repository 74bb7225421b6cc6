test_that("every formula method honours `na.action`, and keeps gaps without it", {
  data <- gappy()
  for (method in c(vae_test, vae_select, locate_signals)) {
    rows <- function(...) as.integer(row.names(sent_by(method(weight ~ age + race, data, ...))$X))
    expect_identical(rows(), 1:60)
    expect_identical(rows(na.action = na.pass), 1:60)
    expect_identical(rows(na.action = na.omit), c(3L, 5:60))
    expect_identical(rows(na.action = "na.exclude", exclude = "race"), 3:60)
    expect_identical(rows(na.action = na.fail, subset = 5:60), 5:60)
    expect_refusal(rows(na.action = na.fail), "3 rows have missing values, in 'weight', 'age', 'race'.")
    expect_refusal(rows(na.action = identity), "`na.action` must be na.omit, na.exclude, na.fail or na.pass.")
    expect_refusal(rows(na.action = na.omit, subset = 1:2), "na.omit leaves no row")
    expect_refusal(method(data[1:2], data$weight, na.action = na.omit), "Only a formula takes `na.action`.")
  }
})

test_that("gaps in clusters, covariates, survival times and declared missing values count", {
  skip_if_not_installed("survival")
  data <- gappy()
  data$score <- structure(replace(1:60, 6, 99), na_values = 99, class = c("haven_labelled_spss", "haven_labelled"))
  formula <- survival::Surv(exp(weight), smoker) ~ score + cluster(id)
  sent <- sent_by(vae_test(formula, data, covariates = data["race"], na.action = na.omit))
  expect_identical(row.names(sent$X), as.character(c(1, 5, 7:60)))
  expect_identical(c(nrow(sent$y$values), nrow(sent$covariates), length(sent$clusters[[1]])), rep(56L, 3))
})

test_that("the rows that were left out are told, and kept as lm keeps them", {
  needs_backend()
  result <- vae_test(weight ~ age + smoker, gappy(), generator = "gaussian", na.action = na.exclude, seed = 1)
  fit <- lm(weight ~ age + smoker, gappy(), na.action = na.exclude)
  expect_identical(na.action(result), na.action(fit))
  expect_equal(nobs(result), nobs(fit))
  expect_output(print(result), "left\\s+out\\s+2\\s+further\\s+rows")
})
