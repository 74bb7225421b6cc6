# Classed vectors as plain ones. Their storage need not be their value, and their package need not be loaded.

# Classes whose storage is their value.
transparent_classes <- c(
  "AsIs", "labelled", "haven_labelled", "ts", "mts", "zoo", "table", "units", "difftime", "Duration", "poly", "basis",
  "matrix", "array", "numeric", "integer", "character", "logical", "pillar_vctr", "glue", "noquote", "avector"
)

# A vector or matrix without a class, with NA wherever it is missing. What cannot be converted is left as it is.
plain <- function(x) {
  if (is.factor(x)) {
    return(factor_with_gaps(x))
  }
  values <- if (is.object(x) && is.atomic(x)) values_of(x)
  if (is.null(values)) {
    return(x)
  }
  values[declared_missing(x, values) | (!inherits(x, "integer64") & as.vector(is.na(x)))] <- NA
  structure(values, dim = dim(x), dimnames = dimnames(x))
}

factor_with_gaps <- function(x) {
  codes <- replace(as.integer(unclass(x)), is.na(x), NA)
  class <- c(if (is.ordered(x)) "ordered", "factor")
  structure(codes, levels = levels(x), class = class, contrasts = attr(x, "contrasts", exact = TRUE))
}

values_of <- function(x) {
  if (inherits(x, "integer64")) {
    from_integer64(x)
  } else if (inherits(x, c("Date", "POSIXt", "Surv"))) {
    NULL
  } else if (all(class(x) %in% transparent_classes) || inherits(x, setdiff(transparent_classes[-1], basic_types))) {
    as.vector(`attributes<-`(x, NULL))
  } else if (any(vapply(class(x), has_method, NA, "as.double"))) {
    as.double(x)
  }
}

basic_types <- c("matrix", "array", "numeric", "integer", "character", "logical")

has_method <- function(class, generic) {
  !is.null(utils::getS3method(generic, class, optional = TRUE))
}

# SPSS's user-defined missing values, as haven keeps them.
declared_missing <- function(x, values) {
  range <- attr(x, "na_range", exact = TRUE)
  inside <- if (length(range) == 2) !is.na(values) & values >= range[1] & values <= range[2] else FALSE
  values %in% attr(x, "na_values", exact = TRUE) | inside
}

# bit64 keeps a 64-bit integer in the bits of a double, with the least one for NA.
from_integer64 <- function(x) {
  bytes <- writeBin(as.vector(`attributes<-`(x, NULL)), raw(), endian = "little")
  words <- matrix(readBin(bytes, "integer", length(bytes) / 2, size = 2, signed = FALSE, endian = "little"), 4)
  top <- words[4, ] - 65536 * (words[4, ] >= 32768)
  values <- ((top * 65536 + words[3, ]) * 65536 + words[2, ]) * 65536 + words[1, ]
  replace(values, values == -2^63, NA)
}

# Why a result of plain() is not a variable, or NULL if it is one.
unreadable <- function(x) {
  if (inherits(x, c("Date", "POSIXt"))) {
    "holds dates or times: convert it to a number of days"
  } else if (is.list(x)) {
    "holds lists or other nested values"
  } else if (is.complex(x) || is.raw(x)) {
    sprintf("holds %s values, which are not supported", typeof(x))
  } else if (is.object(x) && !is.factor(x)) {
    sprintf("has the class '%s', whose values are not known here: convert it to numbers or a factor", class(x)[1])
  }
}
