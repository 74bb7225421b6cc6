"""A fit asks for the loss and then for the gradient at one point. Some families find both by the same iteration."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def remembering_last(method: Callable[[Any, np.ndarray], T]) -> Callable[[Any, np.ndarray], T]:
    """Keep the answer for the last linear predictor. It depends on nothing else, so threads may share it."""

    @wraps(method)
    def remembered(family: Any, eta: np.ndarray) -> T:
        last = vars(family).get("_last")
        if last is None or not np.array_equal(last[0], eta):
            family._last = last = eta.copy(), method(family, eta)
        return last[1]

    return remembered
