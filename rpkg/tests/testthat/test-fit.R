test_that("set.seed decides, calls differ, and an explicit seed leaves R's generator alone", {
  needs_backend()
  X <- simulate(100)$X
  set.seed(1)
  first <- create.vae(X, epochs = 2)
  expect_false(identical(create.vae(X, epochs = 2), first))
  set.seed(1)
  expect_identical(create.vae(X, epochs = 2), first)
  before <- .Random.seed
  expect_identical(create.vae(X, seed = 3), create.vae(X, fit = vae_fit(X, seed = 3), seed = 3))
  expect_identical(.Random.seed, before)
})

test_that("the same seed gives the same knockoffs in Python, and model files move both ways", {
  needs_backend()
  withr::local_dir(withr::local_tempdir())
  X <- make_design("mixed", 300, 12, seed = 1)$X
  numbers <- make_design("ar1", 500, 100, seed = 1)$X
  save_fit(vae_fit(X, hidden_layers = 8, seed = 2), "r.pyknock")
  printed <- in_python(
    "make = pyknock.datasets.make_design",
    "pyknock.VAEKnockoffs(random_state=7).fit(make('ar1', random_state=1).X).sample().T.tofile('numbers')",
    "X = make('mixed', 300, 12, random_state=1).X",
    "own = pyknock.VAEKnockoffs(hidden_layers=[8], random_state=2).fit(X)",
    "own.save('python.pyknock')",
    "own.sample(random_state=5).to_csv('mixed.csv', index=False)",
    "print(pyknock.load('r.pyknock').sample(X, random_state=5).equals(own.sample(random_state=5)))"
  )
  expect_identical(printed, "True")
  expect_identical(c(create.vae(numbers, seed = 7)), readBin("numbers", "double", 5e4))
  Xk <- create.vae(X, fit = load_fit("python.pyknock"), seed = 5)
  expect_equal(lapply(Xk, as.vector), as.list(utils::read.csv("mixed.csv")))
})

test_that("a fit survives saveRDS and works in PSOCK workers and forks", {
  needs_backend("parallel")
  X <- clinic()
  fit <- vae_fit(X, seed = 1)
  path <- withr::local_tempfile()
  saveRDS(list(fit = fit, X = X), path)
  task <- function(seed, path) with(readRDS(path), pyknock::create.vae(X, fit = fit, seed = seed))
  environment(task) <- globalenv()
  expected <- lapply(1:2, task, path)
  cluster <- parallel::makePSOCKcluster(2)
  withr::defer(parallel::stopCluster(cluster))
  expect_identical(parallel::parLapply(cluster, 1:2, task, path), expected)
  expect_identical(create.vae(X, fit = fit, seed = 1, n_repeats = 2, n_jobs = 2)[[1]], expected[[1]])
  skip_on_os("windows")
  expect_identical(parallel::mclapply(1:2, function(seed) create.vae(X, seed = 1), mc.cores = 2)[[2]], expected[[1]])
})

test_that("an interrupt stops a fit, and the session goes on", {
  needs_backend("callr")
  skip_on_os("windows")
  started <- withr::local_tempfile()
  process <- callr::r_bg(function(started) {
    pyknock::vae_fit(iris, epochs = 1)
    X <- pyknock::make_design("curved", 20000, 50, seed = 1)$X
    file.create(started)
    outcome <- tryCatch(pyknock::vae_fit(X, batch_size = 1), interrupt = function(condition) "interrupted")
    list(outcome, dim(pyknock::create.vae(iris, epochs = 1)))
  }, list(started))
  withr::defer(process$kill())
  while (process$is_alive() && !file.exists(started)) Sys.sleep(0.2)
  Sys.sleep(3)
  process$interrupt()
  process$wait(60000)
  expect_identical(process$get_result(), list("interrupted", dim(iris)))
})

test_that("options, column types, covariates and other generators reach Python", {
  needs_backend()
  data <- clinic()
  fit <- vae_fit(data, epochs = 3, latent_dim = 2, column_types = c(visits = "continuous"), covariates = 3, seed = 1)
  expect_identical(as.data.frame(fit)$epoch, c(0, 1, 2, 3))
  expect_identical(summary(fit)$type[2:5], c("continuous", "binary", "categorical", "ordinal"))
  expect_output(print(fit), "2 latent variables")
  expect_identical(create.vae(rev(data), fit = fit)$smoker, data$smoker)
  X <- simulate(100)$X
  expect_equal(cov(create.vae(X, fit = vae_fit(X, "fixed", method = "equi"))), cov(X))
  expect_type(create.vae(X > 0, fit = vae_fit(X > 0, "gaussian", covariance = diag(16))), "double")
  expect_warning(vae_fit(X, "liu_zheng_setting1", epochs = 1), "does not control the FDR")
})
