test_that("matrices come back with their type and dimnames", {
  needs_backend()
  X <- simulate(100)$X
  dimnames(X) <- list(rows = paste0("r", 1:100), columns = c("", "a", "a", paste0("\u00e9", 1:13)))
  counts <- round(exp(X))
  storage.mode(counts) <- "integer"
  for (input in list(X, unname(X), counts, X > 0, X[, 1, drop = FALSE], replace(counts, 5, NA))) {
    Xk <- create.vae(input, epochs = 2)
    expect_identical(attributes(Xk), attributes(input))
    expect_identical(typeof(Xk), typeof(input))
    expect_identical(is.na(Xk), is.na(input))
    expect_gt(mean(Xk != input, na.rm = TRUE), 0.2)
  }
})

test_that("data frames and tibbles keep classes, levels, names and gaps", {
  needs_backend("tibble")
  data <- clinic(third_sex = "NA")
  for (input in list(data, tibble::as_tibble(data))) {
    for (create in list(create.vae, create.catvae)) {
      expect_warning(Xk <- create(input, epochs = 2), "the label 'NA'")
      expect_identical(Xk[0, ], input[0, ])
      expect_identical(is.na(Xk), is.na(input))
      expect_identical(lapply(Xk[-1], table), lapply(input[-1], table))
      expect_gt(mean(Xk$site != input$site, na.rm = TRUE), 0.2)
    }
  }
})

test_that("sparse matrices stay sparse", {
  needs_backend("Matrix")
  pattern <- Matrix::Matrix(simulate(100)$X > 1, sparse = TRUE)
  others <- list(methods::as(pattern, "nMatrix"), methods::as(pattern * 1, "TsparseMatrix"))
  for (input in c(list(pattern, pattern * 1), others)) {
    Xk <- create.vae(input, epochs = 2)
    expect_identical(class(Xk), class(input))
    expect_identical(Matrix::colSums(Xk), Matrix::colSums(input))
  }
})

test_that("values cross to Python and back exactly", {
  needs_backend()
  X <- matrix(c(pi, NA, -1e-300, 2^53, 0, 1 / 3), 3)
  expect_identical(run("echo", value = X), X)
  expect_identical(run("echo", value = 1 / 3), 1 / 3)
})

test_that("errors and warnings are R conditions in R's terms", {
  needs_backend()
  X <- unname(simulate(100)$X)
  error <- expect_error(create.vae(replace(X, 103, Inf)), "'X2' .* infinite value in row 3\\.", class = "pyknock_error")
  expect_false(grepl("Traceback|ValueError", conditionMessage(error)))
  expect_error(create.vae(X, epochs = 2.5), "`epochs` must be a whole number")
  expect_error(create.vae(X, epoch = 2), "no argument 'epoch'. Did you mean `epochs`")
  expect_error(create.vae(X, seed = -1), "`seed` must be")
  expect_error(create.vae(X, repair = "no"), "TRUE or FALSE")
  expect_error(create.vae(letters), "must be a numeric or logical matrix")
  expect_error(create.vae(data.frame(X, day = Sys.Date() + 1:100)), "'day' holds dates")
  expect_error(vae_select(X, X[, 1], covariates = 17), "'17', which is not a column")
  expect_warning(create.vae(cbind(X, 1), epochs = 1), "'X17' is constant", class = "pyknock_warning")
})

test_that("a classed vector crosses as its values, or is refused by name", {
  needs_backend()
  declared <- function(x, ...) structure(x, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr"))
  bits <- readBin(as.raw(c(5, rep(0, 7), 254, rep(255, 7), rep(0, 7), 128)), "double", 3, endian = "little")
  columns <- list(
    code = declared(c(1, -99, 3), na_values = -99), range = declared(c(95, 2, 3), na_range = c(90, Inf)),
    text = declared(c("a", "refused", "b"), na_values = "refused"), big = structure(bits, class = "integer64"),
    days = as.difftime(1:3, units = "days")
  )
  expect_identical(
    as.list(run("echo", value = list2DF(columns))),
    list(code = c(1, NA, 3), range = c(NA, 2, 3), text = c("a", NA, "b"), big = c(5, -2, NA), days = c(1, 2, 3))
  )
  data <- data.frame(simulate(100)$X)
  data$odd <- structure(as.double(1:100), class = "packed")
  expect_error(create.vae(data), "'odd' has the class 'packed'")
  expect_error(vae_test(data[1:3], data$odd), "`y` has the class 'packed'")
  expect_length(vae_test(data[c(2:4, 17)], data$v1, generator = "gaussian", exclude = "odd")$pvalues, 4)
})

test_that("what SPSS declares missing is a gap in X and in y", {
  needs_backend("haven", "bit64")
  data <- simulate()
  coded <- data.frame(data$X[, 1:4])
  coded$v2 <- haven::labelled_spss(replace(coded$v2, 1:20, 999), c(refused = 999), na_values = 999)
  coded$y <- haven::labelled_spss(replace(data$y, 21:30, -99), na_values = -99)
  coded$v3 <- bit64::as.integer64(round(100 * coded$v3))
  bare <- haven::zap_labels(haven::zap_missing(coded))
  bare$v3 <- as.double(bare$v3)
  test <- function(data) suppressWarnings(vae_test(y ~ ., data, subset = -300, seed = 1))$pvalues
  expect_identical(test(coded), test(bare))
})

test_that("columns that cross together keep their places, types and levels", {
  needs_backend()
  frame <- data.frame(
    a = factor(c("x", NA, "y")), b = c(1.5, NA, 3), c = c(TRUE, NA, FALSE), d = c("p", NA, "q"),
    e = factor(c("y", "y", "x"), c("y", "x")), f = c(4, 5, 6), g = factor(c("y", "x", "x")), h = c(FALSE, TRUE, TRUE),
    i = ordered(c("x", "y", "y"))
  )
  for (columns in list(1:9, 4, c(2, 6))) expect_identical(run("echo", value = frame[columns]), frame[columns])
  expect_identical(as.list(run("echo", value = frame[0, ])), as.list(frame[0, ]))
})
