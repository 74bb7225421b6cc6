"""The terms of an interaction that the user asked for: the products of its parents' lines, coded as in `glm`."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from pyknock.conditional.basis import MIN_LEVEL_ROWS, Basis
from pyknock.data import Column, Table

# A number is counted from zero, unless its mean is so many standard deviations away, as that of a year is. Its product
# would then be the other parent, up to rounding.
_FAR = 30.0


@dataclass(frozen=True)
class ProductBasis(Basis):
    """``values`` are its terms x the rows of one table, each with its entry of ``labels``. It has no curves."""

    values: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    labels: tuple[str, ...] = ()
    unit: float = np.nan

    @property
    def n_linear(self) -> int:
        return len(self.values)

    @property
    def sd(self) -> float:
        return self.unit

    def tested(self, x: np.ndarray) -> np.ndarray:
        return self.values

    def contrasts(self) -> list[str]:
        return list(self.labels)


def product_basis(column: Column, parents: tuple[int, ...], bases: list[Basis], table: Table) -> ProductBasis:
    own = [bases[j] for j in parents]
    lines = [_lines(bases[j], table.values[:, j]) for j in parents]
    # The first parent's level changes fastest, as in R.
    values = np.array([np.prod(each, axis=0) for each in product(*lines[::-1])]).reshape(-1, len(table.values))
    labels = np.array([" : ".join(each[::-1]) for each in product(*(basis.contrasts() for basis in own[::-1]))], object)
    counts = np.count_nonzero(np.nan_to_num(values), axis=1)
    kept = (counts > 0) & (counts.max(initial=0) >= MIN_LEVEL_ROWS)
    deviations = np.array([basis.sd for basis in own])
    return ProductBasis(
        column,
        scale=float(np.prod([basis.scale for basis in own])),
        parents=parents,
        values=values[kept],
        labels=tuple(labels[kept]),
        unit=np.nan if np.isnan(deviations).all() else float(np.nanprod(deviations)),
    )


def notes_on_parents(bases: list[Basis]) -> dict[int, str]:
    """For each column that is in an interaction, where its own effect holds."""
    others: dict[int, dict[int, None]] = {}
    for basis in bases:
        for j in basis.parents if basis.n_linear else ():
            others.setdefault(j, {}).update(dict.fromkeys(k for k in basis.parents if k != j))
    return {
        j: "is in an interaction, so its own effect and p-value are those where "
        + " and ".join(f"{bases[k].column.name!r} is {_origin_in_words(bases[k])}" for k in own)
        for j, own in others.items()
    }


def _lines(basis: Basis, x: np.ndarray) -> np.ndarray:
    return basis.tested(x) if basis.levels is not None else (x[None] - _origin(basis)) / basis.scale


def _origin_in_words(basis: Basis) -> str:
    label = basis.label(_origin(basis))
    return label if basis.column.levels is None else repr(label)


def _origin(basis: Basis) -> float:
    if basis.levels is not None:
        return float(basis.levels[0]) if len(basis.levels) else 0.0
    return float(f"{basis.centre:g}") if abs(basis.centre) > _FAR * basis.scale else 0.0
