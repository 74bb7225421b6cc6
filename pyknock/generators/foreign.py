"""An adapter for the generators of other libraries."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock.data import ColumnTypes, Table
from pyknock.generators.base import KnockoffGenerator


class ForeignGenerator(KnockoffGenerator):
    """Another library's object with ``fit(X)`` and ``sample(random_state=)`` for the fitted rows."""

    def __init__(self, generator: Any, column_types: ColumnTypes = None, random_state: int | None = None) -> None:
        self.generator, self.column_types, self.random_state = generator, column_types, random_state

    @property
    def keeps_support(self) -> bool:
        return False

    def _fit(self, table: Table, groups: np.ndarray, rng: np.random.Generator) -> None:
        self.generator.fit(table.values.copy())

    def _row_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        return [np.arange(n)]

    def _draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        drawn = np.array(self.generator.sample(random_state=int(rng.integers(2**31))), dtype=float)
        if drawn.shape[-2:] != values.shape or drawn.size != values.size:
            raise ValueError(f"The generator returned shape {drawn.shape}, but X has shape {values.shape}.")
        return drawn.reshape(values.shape)
