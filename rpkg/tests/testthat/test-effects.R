test_that("coefficients, intervals and counts are those of glm, under its names", {
  needs_backend()
  result <- shared$test
  fit <- glm(low ~ . - weight, binomial, births())
  errors <- sqrt(diag(vcov(fit)))[-1]
  expect_named(coef(result), names(errors))
  expect_lt(max(abs(coef(result) - coef(fit)[-1]) / errors), regression_tolerance)
  for (level in c(0.95, 0.8)) {
    wald <- confint.default(fit, level = level)[-1, ]
    expect_identical(dimnames(confint(result, level = level)), dimnames(wald))
    expect_lt(max(abs(confint(result, level = level) - wald) / errors), regression_tolerance)
  }
  expect_identical(confint(result, "raceother"), confint(result)[3, , drop = FALSE])
  expect_identical(confint(result, -1), confint(result)[-1, ])
  expect_equal(nobs(result), nobs(fit))
  expect_equal(df.residual(result), df.residual(fit) - length(result$added_terms))
  expect_refusal(confint(result, "race"), "`parm` has 'race', but the coefficients are 'age', 'raceblack'")
  expect_refusal(confint(result, 6), "`parm` has '6'")
  expect_refusal(confint(result, level = 95), "`level` must be one number between 0 and 1")
  expect_warning(confint(result, conf.level = 0.9), "no argument `conf.level`")
})

test_that("the table is Python's, and a level can be chosen before or after the test", {
  needs_backend()
  data <- simulate(100)
  X <- data$X[, 1:4]
  result <- vae_test(X, data$y, generator = "gaussian", confidence = 0.9, seed = 1)
  path <- withr::local_tempfile()
  writeBin(c(X, data$y), path)
  python <- reticulate::py_run_string(local = TRUE, paste(
    "import numpy as np, pandas as pd, pyknock", sprintf("values = np.fromfile(r'%s').reshape(5, -1).T", path),
    "X = pd.DataFrame(values[:, :4], columns='v1 v2 v3 v4'.split())",
    "found = pyknock.conditional_test(X, values[:, 4], generator='gaussian', random_state=1)",
    "tables = [found.to_table(0.9).to_csv(index=False), found.to_table(0.99).to_csv(index=False)]",
    sep = "\n"
  ))
  tables <- list(effects_table(result), effects_table(result, confidence = 0.99))
  for (k in 1:2) expect_equal(tables[[k]], read.csv(text = python$tables[[k]], colClasses = sapply(tables[[k]], class)))
  expect_identical(colnames(confint(result)), c("5 %", "95 %"))
  expect_output(print(result), "90% interval")
  expect_match(paste(readLines(write_report(result, path)), collapse = ""), "90% interval")
  expect_error(vae_test(X, data$y, confidence = 95), "`confidence`")
})

test_that("a stored test needs no Python at its own level, and as.data.frame() points to the table", {
  needs_backend()
  result <- unserialize(serialize(shared$test, NULL))
  expect_identical(sent_by(cbind(coef(result), confint(result))), cbind(coef(result), confint(result)))
  expect_identical(sent_by(effects_table(result))$variable, c("age", "race", "race", "smoker", "in care"))
  expect_message(frame <- as.data.frame(result), "'race' take several rows: see effects_table()", fixed = TRUE)
  expect_identical(class(frame), "data.frame")
  expect_identical(is.na(frame$effect), c(FALSE, TRUE, FALSE, FALSE))
})

test_that("a name says which classes are compared, and any reference that is not the first level", {
  needs_backend()
  data <- births()
  data$stage <- factor(c("rare", "rare", rep(c("a vs b", "c"), 199)), c("rare", "a vs b", "c"))
  data$constant <- 1
  found <- suppressWarnings(coef(vae_test(race ~ age + stage + constant, data, epochs = 2, seed = 1)))
  expect_identical(sub(".*:", "", names(found)), c("age", "age", rep("stagec vs a vs b", 2), "constant"))
  expect_match(names(found)[1:2], "^(white|black|other) vs .*:age$")
  expect_identical(found[["constant"]], NA_real_)
})

test_that("an open interval survives another level, the plots and the report", {
  needs_backend()
  withr::local_pdf(withr::local_tempfile())
  result <- shared$test
  result$term_table <- NULL
  for (part in c("effects", "forest")) {
    result[[part]]$effect[2:3] <- c(NA, Inf)
    result[[part]]$lower[2] <- -Inf
    result[[part]]$upper[3] <- Inf
  }
  result$effects$dof <- Inf
  bounds <- confint(result, level = 0.9)
  expect_identical(c(bounds[2, 1], bounds[3, 2]), c(-Inf, Inf))
  expect_equal(bounds[2, 2], result$effects$upper[2] - (qnorm(0.975) - qnorm(0.95)) * result$effects$se[2])
  expect_silent(plot(result))
  expect_match(paste(readLines(write_report(result, withr::local_tempfile())), collapse = ""), "below [0-9]")
  skip_if_not_installed("ggplot2")
  expect_silent(print(ggplot2::autoplot(result)))
})

test_that("every result names its outcome, in print and in its report", {
  needs_backend()
  for (kind in c("test", "selection", "location")) {
    result <- shared[[kind]]
    about <- if (kind == "location") "The outcome is weight" else "The outcome is low"
    expect_output(print(result), about)
    expect_output(print(summary(result)), about)
    expect_match(paste(readLines(write_report(result, withr::local_tempfile())), collapse = ""), about)
  }
  expect_equal(c(shared$test$n_events, shared$selection$n_events), rep(sum(births()$low == "low"), 2))
})

test_that("the outcome's name comes from the formula, or from a short expression", {
  skip_if_not_installed("survival")
  data <- births()
  name <- function(code) unlist(sent_by(code)$y$names)
  expect_identical(name(vae_test(log(weight + 9) ~ age, data)), "log(weight + 9)")
  expect_identical(name(vae_select(data[1:2], data$low)), "data$low")
  expect_identical(name(locate_signals(data[1:2], data["low"])), "low")
  expect_identical(name(vae_test(survival::Surv(age, low == "low") ~ race, data)), c("age", "low == \"low\""))
  death <- survival::Surv(data$age, data$smoker)
  expect_identical(name(vae_test(data[2], death)), c("time of death", "status of death"))
  expect_null(name(do.call(vae_test, list(data[1:2], data$weight))))
})

test_that("what has no answer is an error that says what to use, and never NULL", {
  for (class in names(pyknock:::senseless)) {
    for (generic in pyknock:::senseless[[class]]) {
      expect_refusal(match.fun(generic)(structure(list(), class = class)), paste0(generic, "() is not defined for"))
    }
  }
  selection <- structure(list(), class = "pyknock_selection")
  expect_refusal(coef(selection), "For effects, use vae_test().")
  expect_refusal(effects_table(selection), "must be a result of vae_test()")
})

test_that("results without the later fields, as earlier releases stored them, work or say why not", {
  needs_backend("generics")
  withr::local_pdf(withr::local_tempfile())
  later <- c(
    "call", "formula", "about", "n_events", "legend", "confidence", "model", "adjusted_for", "added_terms", "n_fitted",
    "term_table", "residual_dof"
  )
  older <- lapply(mget(c("test", "selection", "location"), shared), function(result) replace(result, later, NULL))
  older$test$effects <- older$test$effects[c("variable", "term", "effect", "lower", "upper", "sd")]
  for (result in older) {
    expect_output(print(result))
    expect_silent(plot(result))
    expect_equal(generics::glance(result)$nobs, nobs(result))
    expect_refusal(update(result), "An earlier release stored")
    expect_refusal(formula(result), "An earlier release stored")
  }
  expect_true(file.exists(write_report(older$location, withr::local_tempfile())))
  expect_equal(unname(confint(older$test)), unname(confint(shared$test)))
  expect_refusal(confint(older$test, level = 0.9), "stored without standard errors")
  expect_warning(generics::tidy(older$test), "without standard errors")
})
