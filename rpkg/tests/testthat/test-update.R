test_that("update() changes a formula or an argument, also one that was given by position", {
  needs_backend()
  result <- shared$test
  expect_identical(formula(result), low ~ age + race + smoker + `in care`)
  expect_identical(
    getCall(result),
    quote(vae_test(formula = low ~ . - weight, data = births(), fdr = 0.2, generator = shared$fit, seed = 1))
  )
  fewer <- update(result, weight ~ . - race - `in care`, generator = "gaussian", fdr = 0.05)
  expect_identical(fewer$table, vae_test(weight ~ age + smoker, births(), 0.05, "gaussian", seed = 1)$table)
  expect_identical(formula(fewer), weight ~ age + smoker)
  expect_null(update(result, seed = NULL, evaluate = FALSE)$seed)
  expect_refusal(update(result, 0.05), "must be a formula")
  expect_refusal(update(result, . ~ ., 0.05), "needs a name")
  for (kind in c("selection", "location", "calibration")) {
    result <- shared[[kind]]
    expect_identical(sent_by(update(result, fdr = 0.3))[c("fdr", "random_state")], list(fdr = 0.3, random_state = 1))
  }
  result <- shared$diagnosis
  expect_identical(sent_by(update(result, seed = 2))$random_state, 2)
})

test_that("a result keeps no data in its call or its formula", {
  needs_backend()
  data <- simulate(60)
  X <- data$X[, 1:3]
  result <- do.call(vae_test, list(X, data$y, generator = "gaussian", covariates = c("v1", "v2"), seed = 1))
  expect_lt(length(serialize(getCall(result), NULL)), 500)
  expect_refusal(update(result, fdr = 0.2), "does not hold 'X', 'y'")
  expect_identical(update(result, X = X[, ], y = data$y)$table, result$table)
  expect_refusal(update(result, . ~ . - v1), "not made from a formula")
  expect_refusal(formula(result), "has no formula")

  frame <- data.frame(X, y = data$y)
  result <- do.call(vae_test, list(y ~ ., frame, generator = "gaussian", seed = 1))
  expect_lt(length(serialize(result[c("call", "formula")], NULL)), 1000)
  expect_named(sent_by(update(result, data = frame[-2]))$X, c("v1", "v3"))
})

test_that("a dot is spelled out with its specials, and that of a wide table can still be updated", {
  spelled <- function(formula, data) {
    pyknock:::without_dot(formula, pyknock:::read_formula(formula, data, ""), "V6")
  }
  data <- as.data.frame(matrix(1:16, 2))
  expect_equal(spelled(V1 ~ . - V2 + log(V2) + strata(V3), data), V1 ~ V4 + V5 + V7 + V8 + log(V2) + strata(V3))
  wide <- as.data.frame(matrix(0, 2, 1100))
  expect_equal(spelled(V1 ~ . - V2, wide), V1 ~ . - V2)
  changed <- eval(pyknock:::changed_formula(quote(V1 ~ . - V2), V3 ~ . - V4))
  expect_named(sent_by(locate_signals(changed, wide))$X, paste0("V", 5:1100))
})
