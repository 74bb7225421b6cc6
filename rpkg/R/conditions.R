fail <- function(message, class = NULL) {
  stop(errorCondition(message, class = c(class, "pyknock_error")))
}

advise <- function(message) {
  warning(warningCondition(message, class = "pyknock_warning"))
}

# Runs one operation of pyknock/interop/backend.py, and raises its warnings and errors as R conditions.
run <- function(.operation, ..., .more = NULL) {
  arguments <- c(list(...), .more)
  message <- encode(arguments)
  reply <- decode(backend()$call(.operation, message))
  unnamed <- is.null(colnames(arguments[["X"]]))
  for (text in reply$warnings) advise(in_r_terms(text, unnamed))
  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(class = c("interrupt", "condition"), list(message = "Interrupted.")))
    invokeRestart("abort")
  }
  if (!is.null(reply$error)) fail(in_r_terms(reply$error, unnamed))
  value <- reply$value
  for (name in intersect(c("message", "reason", "hint", "brief", "full", "notes", "summary"), names(value))) {
    if (is.character(value[[name]])) value[[name]] <- in_r_terms(value[[name]], unnamed)
  }
  value
}

in_r_terms <- function(text, unnamed) {
  terms <- c(
    "`random_state`" = "`seed`", "`VAEKnockoffs`" = "create.vae()", "`diagnose`" = "diagnose_knockoffs()",
    "`calibrate`" = "calibrate_knockoffs()", "`select`" = "vae_select()", "`conditional_test`" = "vae_test()",
    "`locate`" = "locate_signals()", "True or False" = "TRUE or FALSE",
    "not None" = "not NULL", "not True" = "not TRUE", "not False" = "not FALSE", " (counting from 1)" = "",
    "; to do it yourself, call `X, y = FixedXKnockoffs.augment(X, y)` first" = ""
  )
  for (term in names(terms)) text <- gsub(term, terms[[term]], text, fixed = TRUE)
  if (unnamed && length(text)) {
    at <- gregexpr("'x[0-9]+'", text)
    regmatches(text, at) <- lapply(regmatches(text, at), function(x) {
      sprintf("'X%d'", as.integer(gsub("\\D", "", x)) + 1L)
    })
  }
  text
}
