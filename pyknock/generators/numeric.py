"""The base of generators that treat every column as a real number."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from pyknock._checks import listing
from pyknock.data import Table
from pyknock.data.features import varies
from pyknock.generators.base import KnockoffGenerator

MAX_COLUMNS = 10_000  # These generators hold several matrices of columns x columns.


class NumericGenerator(KnockoffGenerator):
    """Refuses factors and gaps, and sets constant columns aside. Knockoffs are floats, whatever X holds."""

    @property
    def keeps_support(self) -> bool:
        return False

    def _fit(self, table: Table, groups: np.ndarray, rng: np.random.Generator) -> None:
        name, names = type(self).__name__, np.array(table.names)
        if len(names) > MAX_COLUMNS:
            raise ValueError(f"{name} takes up to {MAX_COLUMNS:,} columns, but X has {len(names):,}. Use 'vae'.")
        if labelled := [c.name for c in table.columns if c.kind == "categorical" or len(c.levels or ()) > 2]:
            raise ValueError(
                f"{name} needs numeric or two-level columns, but {listing(labelled)} has more levels. "
                "Use the 'vae' generator, or code the levels as numbers."
            )
        self._refuse_gaps(table.values, table.names)
        self.varying_ = varies(table.values.T)
        if not self.varying_.any():
            raise ValueError("Every column of X is constant.")
        self._fit_numbers(table.values[:, self.varying_], groups[self.varying_], names[self.varying_].tolist(), rng)

    def _draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        self._refuse_gaps(values, [column.name for column in self.columns_])
        knockoffs = values.copy()
        knockoffs[:, self.varying_] = self._draw_numbers(values[:, self.varying_], rng)
        return knockoffs

    def _refuse_gaps(self, values: np.ndarray, names: list[str]) -> None:
        if (gaps := np.isnan(values).any(axis=0)).any():
            raise ValueError(
                f"Column {listing(np.array(names)[gaps])} has missing values, which {type(self).__name__} "
                "cannot handle. Use the 'vae' generator, which can."
            )

    @abstractmethod
    def _fit_numbers(
        self, values: np.ndarray, groups: np.ndarray, names: list[str], rng: np.random.Generator
    ) -> None: ...

    @abstractmethod
    def _draw_numbers(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...
