quick <- function(...) vae_test(..., epochs = 2, seed = 1)

# The effects of a result, by the names and within the tolerance of a regression `fit`.
expect_effects_of <- function(result, fit, slopes = stats::coef(fit), tolerance = 0.01) {
  ours <- stats::coef(result)
  ours <- ours[!is.na(ours)]
  testthat::expect_setequal(names(ours), setdiff(names(slopes), "(Intercept)"))
  errors <- sqrt(diag(stats::vcov(fit)))[names(ours)]
  testthat::expect_lt(max(abs(ours - slopes[names(ours)]) / errors), tolerance)
}

deaths <- function() survival::colon[survival::colon$etype == 2, c("time", "status", "rx", "sex", "age", "node4")]

test_that("an interaction has the names and the effects that coxph gives it, and survives update()", {
  needs_backend("survival")
  data <- deaths()
  formula <- survival::Surv(time, status) ~ rx * sex + node4
  result <- quick(formula, data)
  expect_effects_of(result, survival::coxph(formula, data))
  expect_named(result$pvalues, c("rx", "sex", "node4", "rx:sex"))
  expect_true(any(grepl("rx:sex", readLines(write_report(result, withr::local_tempfile())))))
  same <- quick(data[c("rx", "sex", "node4")], survival::Surv(data$time, data$status), interactions = "rx:sex")
  expect_equal(same$pvalues, result$pvalues)
  dotted <- quick(survival::Surv(time, status) ~ . + rx:sex, data)
  expect_identical(deparse1(formula(dotted)[[3]]), "rx + sex + age + node4 + rx:sex")
})

test_that("a dot crosses the variables alone, and what cannot interact is refused", {
  needs_backend()
  data <- data.frame(simulate(60)$X[, 1:4], w = 1:60, y = simulate(60)$y)
  expect_length(sent_by(vae_test(y ~ .^2, data, weights = w))$interactions, 6)
  expect_length(sent_by(vae_test(y ~ poly(v1, 2) * v2, data))$interactions, 2)
  expect_refusal(vae_test(y ~ v1 + v1:v2, data), "Write `v1 * v2`")
  expect_refusal(vae_test(y ~ v1 * strata(w), data), "only variables can interact")
  expect_refusal(vae_test(y ~ v1 * w, data, treatment = w), "List the variables alone")
  expect_refusal(vae_test(y ~ v1 + v2, data, interactions = "v1:v2"), "write the `interactions` in it")
  expect_refusal(vae_select(y ~ v1 * v2, data), "vae_test() tests them")
})

test_that("a treatment has its overall effect, its subgroups and their plots", {
  needs_backend("survival", "ggplot2")
  data <- deaths()
  result <- quick(survival::Surv(time, status) ~ ., data, treatment = rx)
  expect_named(result$pvalues, c("sex", "age", "node4"))
  men <- survival::coxph(survival::Surv(time, status) ~ I(rx != "Obs"), data, subset = sex == 1 & rx != "Lev")
  own <- subset(result$subgroups, variable == "sex" & subgroup == "1" & arms == "Lev+5FU vs Obs")
  expect_equal(c(own$effect, own$se), unname(c(coef(men), sqrt(vcov(men)))), tolerance = 1e-3)
  expect_true("Lev+5FU vs Obs:sex" %in% names(coef(result)))
  expect_output(print(result), "Overall, the hazard ratio")
  withr::local_pdf(NULL)
  expect_identical(plot(result), result)
  expect_match(ggplot2::autoplot(result)$labels$x, "the treatment's hazard ratio")
  expect_match(ggplot2::autoplot(result, "effects")$labels$x, "ratio of hazard ratios")
  expect_refusal(plot(shared$test, "subgroups"), "`kind` must be one of 'effects'")
  expect_true(any(grepl("effect in subgroups", readLines(write_report(result, withr::local_tempfile())))))
})

test_that("matched sets, ordered outcomes and successes have the effects of clogit, polr and glm", {
  needs_backend("survival", "MASS")
  withr::local_package("survival")
  result <- quick(case ~ spontaneous + induced + age + strata(stratum), infert)
  expect_effects_of(result, clogit(case ~ spontaneous + induced + strata(stratum), infert))
  expect_match(result$table$note[3], "constant within each matched set")

  housing <- MASS::housing[rep(seq_len(72), MASS::housing$Freq), ]
  result <- suppressWarnings(quick(Sat ~ Infl + Cont, housing, family = "ordinal"))
  expect_effects_of(result, MASS::polr(Sat ~ Infl + Cont, housing, Hess = TRUE))

  counts <- data.frame(lapply(esoph, as.numeric))
  result <- quick(cbind(ncases, ncontrols) ~ ., counts, family = binomial)
  expect_effects_of(result, glm(cbind(ncases, ncontrols) ~ ., quasibinomial, counts))
  expect_length(result$selected, 3)
  same <- quick(ncases ~ ., counts, trials = ncases + ncontrols)
  expect_equal(same$pvalues, result$pvalues)
  expect_match(quick(ncases ~ agegp, counts, trials = 20)$about, "200 successes in 1,760 trials")
  expect_refusal(quick(cbind(ncases, ncontrols - 9) ~ ., counts, family = binomial), "more successes than trials")
})

test_that("a table's column of trials is read as that column, wherever it stands", {
  needs_backend()
  withr::local_options(contrasts = c("contr.SAS", "contr.poly"))
  data <- simulate(200)
  X <- data.frame(data$X[, 1:4], site = gl(2, 100), n = rep(c(3, 4), 100))
  y <- stats::rbinom(200, X$n, stats::plogis(2 * X$v1))
  expect_match(quick(X, y, trials = "n")$about, "in 700 trials")
  expect_match(quick(data.matrix(X), y, trials = "n")$about, "in 700 trials")
  for (method in c(vae_select, locate_signals)) {
    expect_refusal(method(X, replace(y, 1, 4), trials = "n"), "row 1 has 4 of 3")
    expect_refusal(method(unname(data.matrix(X)), replace(y, 1, 4), trials = "X6"), "row 1 has 4 of 3")
  }
  # Python would count `site` as column 4.
  expect_true("site1" %in% names(stats::coef(quick(X[1:5], y, trials = 4))))
})

test_that("weights are those of svyglm, and with finegray they give competing risks", {
  needs_backend("survey", "survival")
  utils::data("api", package = "survey", envir = environment())
  result <- quick(api00 ~ ell + meals, apistrat, weights = pw, clusters = dnum)
  design <- survey::svydesign(~dnum, weights = ~pw, data = apistrat)
  expect_effects_of(result, survey::svyglm(api00 ~ ell + meals, design))
  expect_refusal(vae_test(api00 ~ ell, design), "`data` is a survey design")
  expect_named(sent_by(vae_test(api00 ~ ell + pw, apistrat, weights = pw))$X, c("ell", "pw"))
  expect_equal(sent_by(vae_test(api00 ~ ell, apistrat, weights = 1 / pw))$weights[[1]], 1 / apistrat$pw)
  expect_refusal(vae_select(api00 ~ ell + meals, apistrat, weights = pw), "cannot honour `weights`")

  data <- transform(survival::pbc[1:312, ], status = factor(status, 0:2, c("censored", "transplant", "death")))
  long <- survival::finegray(survival::Surv(time, status) ~ id + age + albumin, data, etype = "death")
  formula <- survival::Surv(fgstart, fgstop, fgstatus) ~ age + albumin + cluster(id)
  expect_no_warning(result <- quick(formula, long, weights = fgwt))
  fit <- survival::coxph(formula, long, weights = fgwt)
  expect_equal(result$effects$regression, unname(coef(fit)), tolerance = 1e-4)
  expect_equal(result$effects$se, unname(sqrt(diag(vcov(fit)))), tolerance = 0.15)
})

test_that("a column comes before the caller's variable of that name, or a warning says that it does not", {
  data <- data.frame(y = 1:40 %% 5, x = sin(1:40), arm = rep(0:1, 20), n = 5:44)
  arm <- rev(data$arm)
  n <- 40
  sent <- sent_by(vae_test(y ~ ., data, treatment = arm, trials = n))
  expect_equal(c(sent$treatment[[1]], sent$trials[[1]]), c(data$arm, data$n))
  expect_named(sent$X, "x")
  expect_warning(sent <- sent_by(vae_test(y ~ x, data, clusters = arm)), 'write `clusters = "arm"`')
  expect_equal(unlist(sent$clusters, use.names = FALSE), arm)
  arm <- data$arm
  expect_no_warning(sent_by(vae_test(y ~ x, data, clusters = arm)))
})

test_that("a random intercept means clusters, and other random terms are refused", {
  data <- transform(ChickWeight, Chick = as.integer(Chick))
  expect_message(sent <- sent_by(vae_test(weight ~ . + (1 | Chick), data)), "population averages")
  expect_identical(sent$clusters, sent_by(vae_test(weight ~ . + cluster(Chick), data))$clusters)
  expect_named(sent$X, c("Time", "Diet"))
  expect_message(sent <- sent_by(vae_test(weight ~ Time + (1 | Diet:Chick), data)), "cluster")
  expect_length(levels(sent$clusters[[1]]), 50)
  expect_named(sent_by(vae_test(weight ~ I(Time > 5 | Chick > 3), data))$X, "I(Time > 5 | Chick > 3)")
  for (term in c("(Time | Chick)", "(1 | Diet/Chick)", "(0 + Time || Chick)")) {
    expect_refusal(vae_test(reformulate(c("Time", term), "weight"), data), paste("The random term", term))
  }
  expect_refusal(suppressMessages(vae_test(weight ~ Time + (1 | Chick) + (1 | Diet), data)), "only one")
})

test_that("offset() works in every family that has one", {
  needs_backend("survival", "MASS")
  data <- transform(births(), known = 0.6 * age, grade = cut(weight, c(-Inf, 0, 1, Inf), ordered_result = TRUE))
  data <- transform(data, time = exp(-weight), far = weight + 3000 + 300 * age)
  right <- ~ race + smoker + offset(known)
  formula <- update(right, low ~ .)
  expect_effects_of(quick(formula, data), glm(formula, binomial, data))
  formula <- update(right, grade ~ .)
  expect_effects_of(quick(formula, data, family = "ordinal"), MASS::polr(formula, data, Hess = TRUE))
  formula <- update(right, survival::Surv(time) ~ .)
  expect_effects_of(quick(formula, data), survival::coxph(formula, data))
  formula <- far ~ race + smoker + offset(3000 + 300 * age)
  expect_effects_of(quick(formula, data), lm(formula, data))
  expect_refusal(quick(race ~ smoker + offset(known), data), "`linear_offset` needs")
})
