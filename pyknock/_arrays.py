"""Array operations that NumPy does slowly on large tables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike


def transposed(matrix: np.ndarray, dtype: DTypeLike | None = None) -> np.ndarray:
    """A transposed copy in C order. It is made in strips that stay in the cache."""
    result = np.empty(matrix.shape[::-1], matrix.dtype if dtype is None else dtype)
    for start in range(0, len(matrix), 128):
        result[:, start : start + 128] = matrix[start : start + 128].T
    return result


def columns_of(matrix: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a contiguous copy of each column. Several are copied at once, as a lone one wastes most of each read."""
    for start in range(0, matrix.shape[1], 32):
        yield from transposed(matrix[:, start : start + 32])
