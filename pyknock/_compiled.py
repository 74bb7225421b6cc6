"""How inner loops are compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, caching on disk where that is possible. Infinities and NaN keep their meaning."""
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable.
        return cast(F, numba.njit(**options)(function))


@compiled
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """An inner product for use inside compiled loops, where a call to BLAS would cost more than it saves."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
