visits <- function() {
  data <- simulate(400)
  withr::local_seed(3)
  frame <- data.frame(data$X, site = rep(c("a", "b"), 200), id = rep(1:100, 4), years = stats::runif(400, 0.5, 3))
  frame$time <- stats::rexp(400, exp(data$signal / 2)) * ifelse(frame$site == "a", 1, 50)
  frame$death <- stats::runif(400) < 0.8
  frame$count <- stats::rpois(400, frame$years * exp(data$signal / 3))
  list(frame = frame, X = data$X, y = data$y, truth = data$truth)
}

test_that("strata() and cluster() mean what they do in coxph, and are never candidates", {
  needs_backend("survival")
  data <- visits()
  frame <- data$frame[setdiff(names(data$frame), c("years", "count"))]
  frame$time[1] <- 0
  formula <- survival::Surv(time, death) ~ . + strata(site) + cluster(id)
  result <- vae_test(formula, frame, fdr = 0.001, seed = 1)
  expect_identical(names(result$pvalues), colnames(data$X))
  expect_equal(unname(result$selected), data$truth)
  strata <- survival::strata
  fit <- survival::coxph(survival::Surv(time, death) ~ data$X + strata(site), frame, cluster = id)
  expect_lt(max(abs(result$table$effect - coef(fit)) / sqrt(diag(vcov(fit)))), 1)
  y <- survival::Surv(frame$time, frame$death)
  same <- vae_test(frame[1:17], y, 0.001, strata = "site", clusters = frame$id, seed = 1)
  expect_equal(same$pvalues[1:16], result$pvalues)
  expect_true(any(grepl("hazard ratio", readLines(write_report(same, withr::local_tempfile())))))
  selection <- vae_select(formula, frame, fdr = 0.2, seed = 1)
  expect_truth(selection, data$truth)
  expect_equal(unname(selection$direction[data$truth]), rep(c(1, -1), 3))
  expect_identical(dim(selection$knockoffs), dim(data$X))
  expect_true(file.exists(write_report(selection, withr::local_tempfile())))
})

test_that("outcomes that are not supported are refused by name", {
  skip_if_not_installed("survival")
  frame <- visits()$frame
  frame$cause <- rep(0:3, 100)
  expect_error(vae_test(survival::Surv(time, factor(cause)) ~ v1, frame), "Competing risks")
  expect_error(vae_test(survival::Surv(time, cause) ~ v1, frame), "coding is unclear")
  expect_error(vae_test(survival::Surv(time, time + 1, type = "interval2") ~ v1, frame), "interval censoring")
  expect_error(vae_test(death ~ v1, frame, family = binomial("probit")), "probit link")
  expect_error(vae_test(frame, death ~ v1), "formula comes first")
})

test_that("offset(), subset and families of glm() work", {
  needs_backend()
  frame <- visits()$frame
  formula <- count ~ v1 + v2 + v4 + v6 + v8 + v10 + v12 + offset(log(years))
  result <- vae_test(formula, frame, family = poisson, subset = id > 10, seed = 1)
  fit <- glm(formula, poisson, frame, subset = id > 10)
  expect_equal(result$settings$n_rows, 360)
  expect_lt(max(abs(result$table$effect - coef(fit)[-1]) / sqrt(diag(vcov(fit)))[-1]), 1)
  same <- vae_test(formula, frame[frame$id > 10, ], 0.1, "vae", quasipoisson(), seed = 1)
  expect_identical(same$pvalues, result$pvalues)
  shifted <- vae_test(I(time + 9 * v2) ~ v1 + v2 + offset(9 * v2), frame, generator = "gaussian", seed = 1)
  expect_equal(shifted$pvalues, vae_test(time ~ v1 + v2, frame, generator = "gaussian", seed = 1)$pvalues)
})

test_that("a matrix term is judged as one variable", {
  needs_backend("splines")
  data <- visits()
  frame <- data.frame(data$X[, 1:6], y = data$X[, 1]^2 + data$y - simulate(400)$signal)
  for (formula in c(y ~ . - v1 + poly(v1, 2), y ~ . - v1 + splines::ns(v1, 3))) {
    table <- as.data.frame(vae_test(formula, frame, fdr = 0.001, seed = 1))
    expect_identical(unique(table$group), c(paste0("v", 2:6), deparse(formula[[3]][[3]])))
    expect_identical(table$selected, grepl("v1", table$variable))
  }
  M <- data$X[, 1:3]
  expect_identical(vae_select(y ~ M + v5, frame, seed = 1)$table$group, c("M", "M", "M", "v5"))
})

test_that("every row argument reaches Python from a table or a formula, and follows `subset`", {
  needs_backend()
  frame <- data.frame(simulate(60)$X[, 1:3], extra = replace(rep(1:6, 10), 25, NA))
  y <- simulate(60)$y
  for (method in c(vae_select, vae_test)) {
    for (argument in setdiff(pyknock:::row_arguments, if (identical(method, vae_select)) c("weights", "treatment"))) {
      # Only Python looks for gaps, and it says in which row the first one is.
      gap <- function(row) sprintf("`%s` is missing in 1 rows, first in row %d\\.", argument, row)
      for (value in list("extra", frame$extra)) {
        given <- stats::setNames(list(value), argument)
        expect_error(do.call(method, c(list(frame, y), given)), gap(25))
        expect_error(do.call(method, c(list(y ~ v1 + v2, frame, subset = 11:60), given)), gap(15))
      }
    }
  }
})

test_that("a formula passes on the arguments that describe columns, and the name of a statistic", {
  needs_backend()
  data <- simulate(100)
  frame <- data.frame(data$X[, 1:5], y = data$y)
  given <- list(generator = "gaussian", groups = list(g = c("v1", "v2")), covariates = "v3", exclude = "v4", seed = 1)
  for (method in c(vae_select, vae_test)) {
    result <- do.call(method, c(list(y ~ ., frame), given))
    expect_identical(result$table, do.call(method, c(list(frame[1:5], frame$y), given))$table)
    expect_identical(result$table$group, c("g", "g", NA, NA, "v5"))
    expect_named(result$fit$column_types, c("v1", "v2", "v3", "v5"))
  }
  marginal <- function(X, Xk, y) drop(abs(cor(X, y)) - abs(cor(Xk, y)))
  expect_identical(vae_select(y ~ ., frame, 0.1, "gaussian", marginal, seed = 1)$settings$statistic, "marginal")
})

test_that("the working correlation reaches the test and its report, and needs clusters", {
  needs_backend()
  formula <- weight ~ Time + as.integer(Diet) + cluster(Chick)
  default <- vae_test(formula, ChickWeight, generator = "gaussian", seed = 1)
  plain <- vae_test(formula, ChickWeight, generator = "gaussian", working_correlation = "independence", seed = 1)
  expect_false(identical(default$pvalues, plain$pvalues))
  expect_true(any(grepl("working_correlation", readLines(write_report(plain, withr::local_tempfile())))))
  expect_error(vae_test(weight ~ Time, ChickWeight, working_correlation = "independence"), "clusters")
})

test_that("the dot gives the variables that terms() gives, also in a table too wide for that", {
  frame <- data.frame(data.frame(matrix(1:60, 5)), `a b` = letters[1:5], check.names = FALSE, row.names = LETTERS[1:5])
  candidates <- function(formula, data) with(pyknock:::read_formula(formula, data, ""), frame[candidates])
  for (formula in c(X5 ~ ., X1 ~ X9 + . - X2, X12 ~ . + log(X6) - X6, X1 ~ X8 + X3, X1 ~ . - . + X2)) {
    labels <- gsub("`", "", attr(terms(formula, data = frame), "term.labels"))
    expect_identical(candidates(formula, frame), model.frame(formula, frame)[labels])
  }
  wide <- as.data.frame(matrix(0, 2, 30000))
  expect_identical(candidates(V7 ~ . - V9, wide), wide[-c(7, 9)])
})
