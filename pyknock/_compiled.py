"""How inner loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract"},
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def compiled(function: F) -> F:
    """Compile on first use, caching on disk where that is possible. Infinities and NaN keep their meaning."""
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable.
        return cast(F, numba.njit(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """For a function of scalars in a compiled loop: a real call would keep the loop from being vectorised.

    Its operations stay in the order written.
    """
    return cast(F, numba.njit(forceinline=True, **{**_OPTIONS, "fastmath": {"contract"}})(function))


@compiled
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """An inner product for use inside compiled loops, where a call to BLAS would cost more than it saves."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def add(total: np.ndarray, factor: float | np.floating, x: np.ndarray) -> None:
    """Add ``factor`` times ``x`` to the start of ``total``, with no temporary array."""
    for i in range(len(x)):
        total[i] += factor * x[i]
