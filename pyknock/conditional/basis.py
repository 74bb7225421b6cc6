"""The functions of each column through which it may act on y."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyknock._arrays import columns_of
from pyknock.data import Column, Table
from pyknock.data.features import legendre, rank_knots

# A judgement: with fewer rows than this at a level, one outlier of y decides its test.
MIN_LEVEL_ROWS = 5
_TESTED_DEGREES = (2, 1, 3)  # A bend first: it is what a straight line misses most.
_CONTROL_DEGREES = (4, 5)


@dataclass(frozen=True)
class Basis:
    """One column's terms. The linear ones carry its effects, and the curved ones are polynomials of its rank.

    A factor has an indicator for each of ``levels`` but the first. It leaves out its ``rare`` levels. A number has
    one linear term, (x - centre) / scale, and ``n_curves`` tested curves of the rank that ``knots`` map it to. An
    interaction has the columns that it is made from as ``parents``.
    """

    column: Column
    centre: float = 0.0
    scale: float = 1.0
    knots: tuple[np.ndarray, np.ndarray] | None = None
    levels: np.ndarray | None = None
    rare: tuple[float, ...] = ()
    n_curves: int = 0
    parents: tuple[int, ...] = ()

    @property
    def sd(self) -> float:
        """The standard deviation of a number with more than two values, and otherwise NaN."""
        return np.nan if self.knots is None else self.scale

    @property
    def n_linear(self) -> int:
        return 1 if self.levels is None else max(len(self.levels) - 1, 0)

    @property
    def n_tested(self) -> int:
        return self.n_linear + self.n_curves

    def seen(self, x: np.ndarray) -> np.ndarray:
        """The rows that say something about this column's effect."""
        return ~np.isnan(x) if self.levels is None else np.isin(x, self.levels)

    def tested(self, x: np.ndarray) -> np.ndarray:
        """Terms x rows: the linear terms, and then the curves that are tested."""
        if self.levels is not None and len(self.levels) == 2 and not self.rare:
            return (x[None] - self.levels[0]) / (self.levels[1] - self.levels[0])  # Gaussian draws fall in between.
        if self.levels is not None:
            return (x == self.levels[1:, None]).astype(float)
        line = (x - self.centre) / self.scale
        if self.knots is None:
            return line[None]
        return np.array([line, *legendre(np.interp(x, *self.knots), _TESTED_DEGREES[: self.n_curves])])

    def controls(self, x: np.ndarray) -> np.ndarray:
        """Further terms, with which the model of y can follow this column closely when others are tested."""
        terms = [] if self.seen(x).all() else [1.0 * self.seen(x)]
        if self.knots is not None and len(self.knots[0]) > self.n_curves + 2:
            line = (x - self.centre) / self.scale
            terms += [
                np.tanh(line),
                np.minimum(np.abs(line), 3),
                *legendre(np.interp(x, *self.knots), _CONTROL_DEGREES),
            ]
        return np.reshape(terms, (len(terms), len(x)))

    def label(self, code: float) -> str:
        return f"{code:g}" if self.column.levels is None else str(self.column.levels[int(code)])

    def contrasts(self) -> list[str]:
        """What each linear term compares."""
        if self.levels is not None:
            return [f"{self.label(level)} vs {self.label(self.levels[0])}" for level in self.levels[1:]]
        return ["per unit" if self.column.levels is None else "per level"]


def fit_bases(table: Table) -> list[Basis]:
    return [_basis(column, x[~np.isnan(x)]) for column, x in zip(table.columns, columns_of(table.values), strict=True)]


def _basis(column: Column, x: np.ndarray) -> Basis:
    distinct, counts = np.unique(x, return_counts=True)
    if column.kind == "categorical" or (column.levels is not None and len(distinct) == 2):
        common = counts >= MIN_LEVEL_ROWS
        return Basis(column, levels=distinct[common], rare=tuple(distinct[~common]))
    if len(x) - counts.max(initial=0) < MIN_LEVEL_ROWS:
        return Basis(column, levels=distinct[counts == counts.max(initial=0)][:1])
    knots = rank_knots(distinct, counts) if len(distinct) > 2 else None
    return Basis(column, float(x.mean()), float(x.std()), knots, n_curves=min(len(distinct) - 2, len(_TESTED_DEGREES)))
