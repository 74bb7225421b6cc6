# Runs knockoff.filter on the table X.csv for each column of y.csv, in one folder, and writes selected.csv.
# The arguments are that folder, the seed, the target FDR, and whether to diagnose the knockoffs.
suppressPackageStartupMessages({
  library(knockoff)
  library(pyknock)
})
arguments <- commandArgs(TRUE)
setwd(arguments[1])
set.seed(as.integer(arguments[2]))
X <- as.matrix(read.csv("X.csv"))
outcomes <- read.csv("y.csv")

generators <- list(create.vae = as_knockoffs(vae_fit(X, progress = FALSE)), create.second_order = create.second_order)
statistics <- list(
  stat.glmnet_coefdiff = function(X, Xk, y) stat.glmnet_coefdiff(X, Xk, y, cores = 1),
  stat.random_forest = function(X, Xk, y) stat.random_forest(X, Xk, y, num.threads = 1)
)
rows <- list()
for (generator in names(generators)) {
  Xk <- generators[[generator]](X)
  verdict <- if (as.logical(arguments[4])) diagnose_knockoffs(X, Xk, seed = 1)$verdict else ""
  for (statistic in names(statistics)) {
    for (outcome in seq_along(outcomes)) {
      found <- knockoff.filter(X, outcomes[[outcome]], function(X) Xk, statistics[[statistic]], as.double(arguments[3]))
      columns <- toString(found$selected)
      rows[[length(rows) + 1]] <- data.frame(generator, statistic, outcome, verdict, columns)
    }
  }
}
write.csv(do.call(rbind, rows), "selected.csv", row.names = FALSE)
