reference <- function(code, column = 2) levels(sent_by(code)$X[[column]])[1]

test_that("contrasts with one reference level are honoured by every method, wherever they come from", {
  data <- births(60)
  marked <- data
  contrasts(marked$race) <- contr.treatment(3, base = 2)
  for (method in c(vae_test, vae_select, locate_signals)) {
    expect_identical(sent_by(method(weight ~ age + race, data))$X$race, data$race)
    expect_identical(sent_by(method(marked[1:2], data$weight))$X$race, relevel(data$race, "black"))
    expect_identical(reference(method(weight ~ age + race, marked, subset = age > -1, na.action = na.omit)), "black")
    expect_identical(reference(method(weight ~ age + C(race, base = 3), data)), "other")
    expect_identical(reference(method(weight ~ age + race, marked, contrasts = list(race = contr.SAS))), "other")
    expect_refusal(method(data[1:2], data$weight, contrasts = list()), "Only a formula takes `contrasts`.")
  }
  sas <- list(race = "contr.SAS", `in care` = "contr.SAS")
  expect_identical(reference(vae_test(weight ~ ., data, contrasts = sas, subset = race != "other")), "black")
  expect_identical(reference(vae_test(weight ~ ., data, contrasts = sas), "in care"), "yes")
  expect_false(is.ordered(sent_by(vae_test(weight ~ C(ordered(race), treatment), data))$X[[1]]))
  withr::local_options(contrasts = c("contr.SAS", "contr.poly"))
  expect_identical(reference(vae_test(weight ~ age + race, data)), "other")
  expect_warning(sent_by(vae_test(weight ~ smoker + `in care`, data)), "'smoker', 'in care' .contr.SAS.*a factor")
})

test_that("other contrasts are refused by name, and say what is reported instead", {
  data <- births(60)
  expect_refusal(vae_test(weight ~ race, data, contrasts = list(race = contr.sum)), "'race' (contr.sum) cannot be")
  expect_refusal(vae_test(weight ~ race, data, contrasts = list(race = diag(2))), "a row for each of its 3 levels")
  expect_refusal(vae_test(weight ~ race, data, contrasts = list(race = "contr.sas")), "which is not a function")
  expect_refusal(vae_test(weight ~ age, data, contrasts = list(age = "contr.SAS")), "'age', which is not a factor")
  expect_refusal(vae_test(weight ~ race, data, contrasts = "contr.SAS"), "must be a named list")
  expect_warning(sent_by(vae_test(weight ~ C(ordered(race), helmert), data)), "contr.helmert.*one trend")
  expect_warning(sent_by(vae_test(weight ~ C(race, base = 2), data, subset = race != "black")), "No row has the")
  expect_silent(sent_by(vae_test(weight ~ ordered(race), data)))
  contrasts(data$race) <- contr.sum(3)
  expect_warning(sent <- sent_by(vae_test(weight ~ race, data)), "'race' \\(contr.sum\\).*each level with the first")
  expect_identical(sent$X$race, data$race)
  # These have no effects.
  expect_silent(sent_by(vae_test(weight ~ age, data, covariates = "race")))
  expect_silent(sent_by(vae_test(data[1:2], data$weight, clusters = "race")))
  withr::local_options(contrasts = c("contr.helmert", "contr.poly"))
  expect_warning(sent_by(vae_select(weight ~ age + smoker + low, data)), "'smoker', 'low' \\(contr.helmert\\)")
})

test_that("the effects follow the contrasts, also with a generator that was fitted without them", {
  needs_backend()
  sas <- list(race = "contr.SAS", `in care` = "contr.SAS")
  result <- update(shared$test, contrasts = sas)
  fit <- glm(low ~ . - weight, binomial, births(), contrasts = sas)
  expect_named(coef(result), c("age", "racewhite", "raceblack", "smokerTRUE", "`in care`no"))
  expect_lt(max(abs(coef(result) - coef(fit)[-1]) / sqrt(diag(vcov(fit)))[-1]), regression_tolerance)
})
