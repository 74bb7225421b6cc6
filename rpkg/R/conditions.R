fail <- function(message, class = NULL) {
  stop(errorCondition(message, class = c(class, "pyknock_error")))
}

advise <- function(message) {
  warning(warningCondition(message, class = "pyknock_warning"))
}

# Other packages pass arguments of their own to the methods of R's generics, so an unknown one is not an error.
warn_of_further <- function(.generic, ..., .harmless = NULL) {
  further <- setdiff(...names() %||% character(...length()), .harmless)
  if (length(further)) {
    further <- ifelse(is.na(further) | further == "", "further unnamed argument", sprintf("argument `%s`", further))
    advise(sprintf("Here %s() takes no %s. It has no effect.", .generic, further[1]))
  }
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) fail(sprintf("`%s` must be TRUE or FALSE.", name))
  value
}

# Quotes the first few of some names.
listing <- function(names, most = 5) {
  shown <- paste0("'", utils::head(names, most), "'", collapse = ", ")
  if (length(names) > most) sprintf("%s and %d more", shown, length(names) - most) else shown
}

# Runs one operation of pyknock/interop/backend.py, and raises its warnings and errors as R conditions.
run <- function(.operation, ..., .more = NULL) {
  arguments <- c(list(...), .more)
  refuse_unsent(arguments)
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
  texts <- c("message", "reason", "hint", "brief", "full", "notes", "summary", "about", "model", "legend")
  for (name in intersect(texts, names(value))) {
    if (is.character(value[[name]])) value[[name]] <- in_r_terms(value[[name]], unnamed)
  }
  value
}

in_r_terms <- function(text, unnamed) {
  terms <- c(
    "`random_state`" = "`seed`", "`VAEKnockoffs`" = "create.vae()", "`diagnose`" = "diagnose_knockoffs()",
    "`calibrate`" = "calibrate_knockoffs()", "`select`" = "vae_select()", "`conditional_test`" = "vae_test()",
    "`locate`" = "locate_signals()", "to_table()" = "effects_table()", "True or False" = "TRUE or FALSE",
    "not None" = "not NULL", "not True" = "not TRUE", "not False" = "not FALSE", " (counting from 1)" = "",
    "`X.T`" = "t(X)",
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
