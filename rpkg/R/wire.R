# Values cross to Python as JSON, with arrays in separate raw vectors; pyknock/interop/wire.py is the other half.
# A vector of length one is a scalar, unless it is marked by as_vector().

as_vector <- function(x) {
  structure(list(x), class = "pyknock_vector")
}

encode <- function(value) {
  attached <- list()
  keep <- function(x) {
    attached[[length(attached) + 1]] <<- x
    length(attached)
  }
  json <- jsonlite::toJSON(describe(value, keep), auto_unbox = TRUE, null = "null", na = "null", digits = NA)
  c(list(charToRaw(enc2utf8(as.character(json)))), attached)
}

# Whether a value is data or a function, and holds no formula, call, environment or the like.
can_cross <- function(x) {
  if (is.list(x) && !is.data.frame(x)) all(vapply(x, can_cross, NA)) else !is.language(x) && !is.environment(x)
}

refuse_unsent <- function(arguments) {
  for (name in names(Filter(Negate(can_cross), arguments))) {
    fail(sprintf("`%s` cannot be an object of the class '%s'. Give plain values.", name, class(arguments[[name]])[1]))
  }
}

node <- function(type, ...) {
  list(`$type` = type, ...)
}

describe <- function(x, keep) {
  if (is.raw(x) || is.function(x)) {
    node("raw", at = keep(x))
  } else if (inherits(x, "pyknock_vector")) {
    describe_vector(x[[1]], keep)
  } else if (length(dim(x)) == 2) {
    describe_table(x, keep)
  } else if (is.list(x)) {
    lapply(x, describe, keep)
  } else if (length(x) > 1) {
    describe_vector(x, keep)
  } else if (is.numeric(x) && length(x)) {
    node("scalar", value = sub("NA", "NaN", sprintf("%.17g", as.double(plain(x)))))
  } else {
    unname(as.vector(x))
  }
}

describe_table <- function(x, keep) {
  if (is.data.frame(x)) {
    return(describe_frame(x, keep))
  }
  values <- if (is.matrix(x)) plain(x) else as.matrix(x)
  if (!is.null(unreadable(values))) fail(paste0("The matrix ", unreadable(values), "."))
  values <- describe_numbers(values, keep)
  if (is.null(colnames(x))) values else node("named_matrix", values = values, names = I(enc2utf8(column_names(x))))
}

# A node for each column is slow on a wide table. So the columns of numbers cross as one matrix, and so do those of
# logicals, and factors with the same levels. `order` has the 0-based place of each column in the frame.
describe_frame <- function(x, keep) {
  columns <- lapply(unname(as.list(x)), plain)
  kinds <- vapply(columns, shared_kind, "")
  alone <- which(is.na(kinds))
  together <- unname(split(seq_along(columns), match(kinds, unique(kinds), incomparables = NA)))
  blocks <- lapply(together, function(at) {
    first <- columns[[at[1]]]
    values <- unlist(lapply(columns[at], unclass), use.names = FALSE)
    if (is.factor(first)) attributes(values) <- attributes(first)
    list(values = describe_vector(values, keep), width = length(at))
  })
  node(
    "frame", names = I(enc2utf8(names(x))), blocks = blocks, columns = lapply(columns[alone], describe_vector, keep),
    order = I(c(unlist(together), alone) - 1L)
  )
}

# Columns with the same kind can be joined end to end. NA is for a column that must cross alone.
shared_kind <- function(x) {
  if (!is.null(dim(x))) {
    NA_character_
  } else if (is.factor(x)) {
    paste(c(class(x)[1], encodeString(levels(x), quote = "'")), collapse = " ")
  } else if (is.object(x) || !is.atomic(x)) {
    NA_character_
  } else {
    switch(typeof(x), double = , integer = "numbers", logical = "logical", NA_character_)
  }
}

describe_vector <- function(x, keep) {
  x <- plain(x)
  reason <- unreadable(x) %||% if (NCOL(x) > 1) sprintf("is a matrix of %d columns: split it", NCOL(x))
  if (!is.null(reason)) {
    node("unreadable", length = NROW(x), reason = reason)
  } else if (is.factor(x)) {
    codes <- describe_numbers(as.integer(x), keep)
    node("factor", codes = codes, levels = I(enc2utf8(paste0(levels(x)))), ordered = is.ordered(x))
  } else if (is.character(x)) {
    node("text", values = I(enc2utf8(as.vector(x))))
  } else if (is.logical(x)) {
    node("logical", values = describe_numbers(as.vector(x), keep))
  } else {
    describe_numbers(as.double(x), keep)
  }
}

describe_numbers <- function(x, keep) {
  bytes <- writeBin(as.double(x), raw(), endian = "little")
  node("numbers", at = keep(bytes), shape = I(dim(x) %||% length(x)), gaps = anyNA(x))
}

decode <- function(message) {
  json <- rawToChar(message[[1]])
  Encoding(json) <- "UTF-8"
  build(jsonlite::parse_json(json), message[-1])
}

build <- function(x, attached) {
  if (!is.list(x)) {
    return(x)
  }
  switch(x[["$type"]] %||% "list",
    list = lapply(x, build, attached),
    raw = attached[[x$at]],
    numbers = build_numbers(x, attached[[x$at]]),
    text = vapply(x$values, function(cell) cell %||% NA_character_, ""),
    factor = factor(build(x$codes, attached), seq_along(x$levels), unlist(x$levels), ordered = x$ordered),
    frame = list2DF(stats::setNames(lapply(x$columns, build, attached), unlist(x$names)))
  )
}

build_numbers <- function(x, bytes) {
  values <- readBin(bytes, "double", length(bytes) / 8, endian = "little")
  if (x$gaps) values[is.na(values)] <- NA
  if (x$logical) values <- as.logical(values)
  if (length(x$shape) > 1) dim(values) <- unlist(x$shape)
  values
}
