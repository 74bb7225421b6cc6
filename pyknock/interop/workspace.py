"""What an R name or R source takes from the session that it was written in. Other processes lack those objects."""

from __future__ import annotations

from typing import Any

from pyknock.interop.session import evaluate, is_running, to_r

# The names in some source that R's workspace, or a package that was attached by hand, gives a meaning of this mode.
# A bare name needs no attached knockoff, because every process falls back on that package.
_SESSION_NAMES = """function(source, mode) {
  used <- tryCatch(all.names(parse(text = source)), error = function(e) character())
  everywhere <- c("base", getOption("defaultPackages"), if (length(used) == 1) "knockoff")
  places <- lapply(setdiff(search(), paste0("package:", everywhere)), as.environment)
  Filter(function(name) any(vapply(places, exists, NA, x = name, mode = mode, inherits = FALSE)), unique(used))
}"""
_IS_KNOCKOFFS = """function(name) {
  requireNamespace("knockoff", quietly = TRUE) && name %in% getNamespaceExports("knockoff")
}"""


class Source(str):
    """An R name or R source, with the ``functions`` that it took from the session when it was wrapped.

    It is a string so that the record survives pickling and scikit-learn's ``clone`` as a plain argument does.
    """

    functions: frozenset[str]


def session_names(source: str, mode: str = "any") -> frozenset[str]:
    return frozenset(evaluate(_SESSION_NAMES)(to_r(source), to_r(mode)))


def remember(function: Any) -> Any:
    """A string as a `Source`, and anything else as it is. It does not start R."""
    if not isinstance(function, str) or isinstance(function, Source):
        return function
    source = Source(function)
    source.functions = session_names(source, "function") if is_running() else frozenset()
    return source


def check_meaning(source: str) -> None:
    """Refuse a `Source` that would now call other functions than when it was wrapped."""
    if not isinstance(source, Source):
        return
    found = session_names(source, "function")
    if lost := source.functions - found:
        raise RuntimeError(
            f"The function `{min(lost)}` belongs to the R session in which it was wrapped, and this process does not "
            "have it. Use `n_jobs=1`, or pass the function's source instead of its name."
        )
    if source in found - source.functions and evaluate(_IS_KNOCKOFFS)(to_r(source))[0]:
        raise RuntimeError(
            f"`{source}` was wrapped as knockoff's, but this R session now has a function of that name too. "
            f"Wrap it again to use that one, or write 'knockoff::{source}'."
        )
