# These run against the real knockoff package.

exported <- function(name) getExportedValue("knockoff", name)

test_that("knockoff.filter takes our generators and our statistic", {
  needs_knockoff()
  data <- simulate()
  set.seed(1)
  for (knockoffs in list(create.vae, create.catvae, as_knockoffs(vae_fit(data$X)))) {
    result <- suppressWarnings(exported("knockoff.filter")(data$X, data$y, knockoffs = knockoffs, fdr = 0.2))
    expect_truth(result, data$truth, result$statistic)
  }
  for (statistic in list(knockoff_statistic, stat.boosting)) {
    result <- exported("knockoff.filter")(data$X, data$y, create.vae, statistic, fdr = 0.2)
    expect_truth(result, data$truth, result$statistic)
  }
})

needed <- list(
  stat.random_forest = "ranger", stat.sqrt_lasso = "RPtests", stat.stability_selection = c("stabs", "lars")
)
statistics <- c(
  outer(c("stat.glmnet_", "stat.lasso_"), c("coefdiff", "lambdadiff", "lambdasmax"), paste0),
  paste0("stat.lasso_", c("coefdiff", "lambdadiff", "lambdasmax"), "_bin"), "stat.forward_selection", names(needed)
)
for (name in statistics) {
  test_that(paste(name, "finds the signal with our knockoffs"), {
    needs_knockoff(needed[[name]])
    data <- simulate()
    y <- if (endsWith(name, "_bin")) data$y > 0 else data$y
    # knockoff's forward selection overshoots its residual unless it runs as orthogonal matching pursuit.
    arguments <- if (name == "stat.forward_selection") list(omp = TRUE) else list()
    result <- suppressWarnings(
      vae_select(data$X, y, 0.2, statistic = exported(name), statistic_args = arguments, seed = 1)
    )
    expect_setequal(order(-result$W)[1:6], data$truth)
  })
}

test_that("binomial, Poisson, multinomial and Cox outcomes work", {
  needs_knockoff("survival")
  data <- simulate()
  set.seed(1)
  outcomes <- list(
    binomial = factor(data$y > 0), poisson = rpois(300, exp(0.4 * data$signal)),
    multinomial = cut(data$y, c(-99, -1, 1, 99)),
    cox = survival::Surv(rexp(300, exp(data$signal)), runif(300) < 0.8)
  )
  for (family in names(outcomes)) {
    result <- suppressWarnings(
      vae_select(data$X, outcomes[[family]], 0.2, "vae", exported("stat.glmnet_coefdiff"), family, seed = 1)
    )
    expect_setequal(order(-result$W)[1:6], data$truth)
  }
  frame <- data.frame(time = replace(outcomes$cox[, 1], 1, NA), event = outcomes$cox[, 2], data$X)
  said <- capture_warnings(
    result <- vae_select(survival::Surv(time, event) ~ ., frame, fdr = 0.2, statistic_args = list(cores = 1), seed = 1)
  )
  expect_false(any(grepl("intercept|tie-handling", said)))
  expect_identical(result$settings$statistic, "stat.glmnet_coefdiff")
  expect_truth(result, data$truth)
})

test_that("rare columns never stop knockoff's statistics", {
  needs_knockoff()
  set.seed(1)
  X <- replicate(30, sample(rep(0:1, c(98, 2))))
  y <- rnorm(100)
  for (Xk in suppressWarnings(create.vae(X, n_repeats = 10))) {
    expect_false(anyNA(exported("stat.glmnet_lambdasmax")(X, Xk, y)))
  }
})

test_that("the HIV data gives the known nelfinavir mutations through knockoff.filter", {
  needs_knockoff()
  skip_if_not(file.exists(file.path(Sys.getenv("PYKNOCK_HIV"), "PI_DATA.txt")), "set PYKNOCK_HIV to the HIV files")
  hiv <- load_hiv(Sys.getenv("PYKNOCK_HIV"))
  tested <- !is.na(hiv$resistance$NFV)
  set.seed(1)
  X <- hiv$X[tested, ]
  result <- exported("knockoff.filter")(X, log(hiv$resistance$NFV[tested]), create.vae, knockoff_statistic, fdr = 0.2)
  expect_true(all(c("P30.N", "P90.M") %in% names(result$selected)))
  # Shuffled columns find these too, but keep none of the correlations between mutations.
  strong <- abs(cor(X)) > 0.4 & !diag(ncol(X))
  expect_gt(mean((cor(result$Xk, X) / cor(X))[strong]), 0.3)
})

test_that("the FDR of VAE knockoffs holds in knockoff.filter, where that of shuffled columns does not", {
  needs_knockoff()
  set.seed(1)
  proportions <- vapply(1:12, function(seed) {
    X <- make_design("ar1bin", 400, 60, seed = seed)$X
    draws <- list(create.vae(X, seed = seed), apply(X, 2, sample))
    vapply(draws, function(Xk) {
      mean(replicate(4, {
        outcome <- make_outcome(X, "positive", n_signals = 15)
        found <- exported("knockoff.filter")(X, outcome$y, function(X) Xk, knockoff_statistic, fdr = 0.1)$selected
        sum(!found %in% outcome$truth) / max(length(found), 1)
      }))
    }, 0)
  }, c(0, 0))
  expect_lt(mean(proportions[1, ]), 0.1 + 3 * sd(proportions[1, ]) / sqrt(12))
  expect_gt(mean(proportions[1, ]), 0.02)
  expect_gt(mean(proportions[2, ]), 0.15)
})
