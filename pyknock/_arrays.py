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


def gathered(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """``matrix[:, columns].T`` as doubles in C order."""
    return transposed(matrix.take(columns, axis=1), float)


def ranking(keys: np.ndarray) -> np.ndarray:
    """The stable ``argsort`` of single-precision keys along the last axis.

    Each key and its position are packed in one integer, as NumPy sorts those several times faster.
    """
    bits = np.add(keys, 0, dtype=np.float32, order="C").view(np.int32)  # Adding zero turns -0.0 into 0.0.
    ordered = bits ^ ((bits >> 31) & 0x7FFFFFFF)
    return np.sort((ordered.astype(np.int64) << 32) | np.arange(keys.shape[-1])) & 0xFFFFFFFF
