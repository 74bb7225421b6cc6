# Fits susieR for susie.py, until its input ends.
# A request is two lines: "rows columns L seed", and a file of doubles that holds y and then X, column by column.
# The answer is one line: seconds, CPU seconds, whether it converged, and then each set as 0-based columns with commas.
invisible(loadNamespace("susieR"))
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 2)) == 2) {
  numbers <- scan(text = request[1], quiet = TRUE)
  data <- file(request[2], "rb")
  y <- readBin(data, "double", numbers[1])
  X <- readBin(data, "double", numbers[1] * numbers[2])
  dim(X) <- numbers[1:2]
  close(data)
  set.seed(numbers[4])
  # Collecting garbage first would take longer than a small fit.
  time <- system.time(fit <- suppressMessages(suppressWarnings(susieR::susie(X, y, L = numbers[3]))), gcFirst = FALSE)
  sets <- vapply(fit$sets$cs, function(set) paste(set - 1L, collapse = ","), "")
  cat(time[["elapsed"]], time[["user.self"]] + time[["sys.self"]], fit$converged, sets, "\n")
  flush(stdout())
}
