test_that("strata() makes the strata of the survival package", {
  skip_if_not_installed("survival")
  data <- births(60)
  data$a <- rep(c(1, 1.5, NA), 20)
  data$b <- rep(c(5.5, 5, 5), 20)
  same_sets <- function(ours, theirs) {
    expect_identical(is.na(ours), is.na(theirs))
    expect_identical(match(ours, unique(ours)), match(theirs, unique(theirs)))
  }
  sent <- function(formula) sent_by(vae_test(formula, data))$strata[[1]]
  same_sets(sent(low ~ age + strata(a, b)), survival::strata(data$a, data$b))
  same_sets(sent(low ~ age + strata(a) + strata(b)), survival::strata(data$a, data$b))
  same_sets(sent(low ~ age + strata(a, b, na.group = TRUE)), survival::strata(data$a, data$b, na.group = TRUE))
  same_sets(sent(low ~ age + strata(a, na.group = TRUE, shortlabel = TRUE)), survival::strata(data$a, na.group = TRUE))
})

test_that("a dot keeps the columns that a special term does not use up", {
  data <- births(60)[c("low", "age", "race", "weight")]
  candidates <- function(formula) names(sent_by(vae_test(formula, data))$X)
  expect_identical(candidates(low ~ . + strata(age > 0)), c("age", "race", "weight"))
  expect_identical(candidates(low ~ . + strata(race, age > 0)), c("age", "weight"))
  expect_identical(candidates(low ~ . + cluster(paste(race, round(age)))), c("age", "weight"))
  expect_identical(candidates(low ~ . + offset(age + weight)), c("age", "race", "weight"))
  expect_message(expect_identical(candidates(low ~ . + offset(2 * age)), c("race", "weight")), "'age' is in offset")
  expect_identical(expect_silent(candidates(low ~ . + age + offset(2 * age))), c("age", "race", "weight"))
})

test_that("a Gaussian offset of any size is subtracted", {
  data <- transform(births(60), before = 3000 + 300 * age)
  expect_equal(sent_by(vae_test(weight ~ race + offset(before), data))$y$values[[1]], data$weight - data$before)
})

test_that("a one-sided formula names columns, and any other is refused by name", {
  data <- transform(births(60), id = rep(1:30, 2), w = 1:60)
  for (method in list(vae_test, vae_select, locate_signals)) {
    expected <- sent_by(method(low ~ race + smoker, data, covariates = c("age", "w"), exclude = "smoker", seed = 1))
    found <- sent_by(method(low ~ race + smoker, data, covariates = ~ age + w, exclude = ~smoker, seed = 1))
    expect_identical(found, expected)
    expect_refusal(method(low ~ race, data, covariates = ~ log(w)), "`covariates` can only list columns")
    expect_refusal(method(low ~ race, design = data), "no argument `design`")
    expect_refusal(method(data[1:2], data$low, design = data), "no argument `design`")
  }
  expect_identical(
    sent_by(vae_test(low ~ race, data, weights = ~w, clusters = ~id, seed = 1)),
    sent_by(vae_test(low ~ race, data, weights = "w", clusters = "id", seed = 1))
  )
  expect_identical(sent_by(vae_test(data[-5], data$low, covariates = ~age, weights = ~w))$weights, 6)
  expect_refusal(vae_test(low ~ race + age, data, groups = ~age), "`groups` cannot be an object of the class 'formula'")
})

test_that("an argument that cannot cross to Python is refused by name", {
  needs_backend()
  data <- transform(births(60), id = rep(1:30, 2))
  expect_refusal(vae_test(low ~ age, data, cluster = id), "no argument 'cluster'. Did you mean `clusters`?")
  expect_refusal(vae_test(low ~ age, data, random = ~ 1 | id), "no argument 'random'")
  expect_refusal(vae_test(low ~ age, data, epochs = ~age), "`epochs` cannot be an object of the class 'formula'")
  expect_refusal(vae_test(low ~ age, data, fdr = ~age), "`fdr` cannot be an object of the class 'formula'")
  expect_error(vae_test(low ~ age, data, epochs = no_such_number), "no_such_number")
  expect_refusal(vae_test(t(simulate(40)$X), simulate(40)$y), "transpose it with t(X)")
})

test_that("labelled values among numbers are pointed out, wherever the column is used as a number", {
  labelled <- function(x, ...) structure(x, labels = c(...), class = c("haven_labelled", "vctrs_vctr", "double"))
  data <- births(60)[c("weight", "age")]
  data$region <- labelled(rep(1:3, 20) + 0, North = 1, South = 2, East = 3)
  data$sex <- labelled(rep(1:2, 30) + 0, man = 1, woman = 2)
  data$pulse <- labelled(c(999, 61:119), Unknown = 999)
  said <- "Column 'region' \\(1 is 'North', 2 is 'South', 3 is 'East'\\), 'pulse' \\(999 is 'Unknown'\\) is used as"
  expect_warning(sent_by(vae_test(weight ~ ., data)), said)
  expect_warning(sent_by(vae_select(weight ~ ., data, subset = 1:50)), said)
  expect_warning(sent_by(locate_signals(data[-1], data$weight)), said)
  expect_warning(sent_by(create.vae(data[-1])), said)
  expect_warning(sent_by(vae_test(pulse ~ age, data)), "999 is 'Unknown'")
  expect_silent(sent_by(vae_test(weight ~ ., data, exclude = "pulse", column_types = c(region = "categorical"))))
  expect_silent(sent_by(vae_test(data[2:4], data$weight, treatment = "region")))
})

test_that("codes, marks and totals are found in R's tables too", {
  needs_backend()
  data <- data.frame(simulate(60)$X[, 1:3])
  expect_warning(vae_fit(transform(data, v1 = replace(v1, 1:4, -9)), "gaussian"), "'v1' has -9 in 4 of its rows")
  expect_warning(vae_fit(transform(data, g = c("", "a")), "gaussian"), "'g' has the label ''")
  expect_refusal(vae_fit(rbind(abs(data), colSums(abs(data)))), "row 61 holds the sums")
  expect_refusal(vae_fit(transform(data, v1 = ifelse(v1 < 1.5, "<1.5", v1))), "has '<1.5'")
})
