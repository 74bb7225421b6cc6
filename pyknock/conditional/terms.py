"""All terms of a table as one matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyknock._arrays import columns_of
from pyknock.conditional.basis import Basis, fit_bases
from pyknock.conditional.interactions import product_basis
from pyknock.data import Table

_DOUBLE_ENTRIES = 2**22  # The terms of a larger table are kept in single precision.


@dataclass(frozen=True)
class Terms:
    """Centred terms x rows, with zeros in gaps. The terms that are tested come first, column by column.

    ``column`` and ``group`` say where each term comes from, ``linear`` which terms carry effects, and ``gap``
    which mark the rows that a column is not seen in. ``rms`` is each one's root mean square. ``seen`` is columns x
    rows, and ``groups`` numbers each column's group.
    """

    values: np.ndarray
    column: np.ndarray
    group: np.ndarray
    linear: np.ndarray
    gap: np.ndarray
    rms: np.ndarray
    seen: np.ndarray
    groups: np.ndarray
    bases: list[Basis]

    def lines(self, columns: np.ndarray | None = None) -> np.ndarray:
        """The linear terms that vary, of all columns or of some."""
        lines = np.flatnonzero(self.linear & (self.rms > 0))
        return lines if columns is None else lines[np.isin(self.column[lines], columns)]

    @cached_property
    def interactions(self) -> dict[int, set[int]]:
        """For the group of each interaction that the user asked for, the groups that it is made from."""
        made = [(j, basis.parents) for j, basis in enumerate(self.bases) if basis.parents]
        return {int(self.groups[j]): set(self.groups[list(parents)].tolist()) for j, parents in made}

    def standardised(self, which: np.ndarray) -> np.ndarray:
        return self.values[which] / np.where(self.rms[which] > 0, self.rms[which], 1.0)[:, None]


def make_terms(table: Table, groups: np.ndarray, interactions: tuple[tuple[int, ...], ...] = ()) -> Terms:
    """The last columns of the table stand for the ``interactions``."""
    bases = fit_bases(table)
    for j, parents in enumerate(interactions, len(bases) - len(interactions)):
        bases[j] = product_basis(table.columns[j], parents, bases, table)
    dtype = float if table.values.size <= _DOUBLE_ENTRIES else np.float32
    tested, controls, seen = [], [], []
    for basis, x in zip(bases, columns_of(table.values), strict=True):
        seen.append(basis.seen(x))
        tested.append(centred(basis.tested(x), seen[-1]).astype(dtype))
        further = basis.controls(x)
        controls.append(centred(further, ~np.isnan(further)).astype(dtype))
    blocks = tested + controls
    column = np.repeat(np.tile(np.arange(len(bases)), 2), [len(block) for block in blocks])
    linear = np.zeros(len(column), dtype=bool)
    flags = np.concatenate([np.arange(basis.n_tested) < basis.n_linear for basis in bases])
    linear[: len(flags)] = flags
    gap, starts = np.zeros(len(column), dtype=bool), len(flags) + np.cumsum([0, *map(len, controls[:-1])])
    gap[starts[~np.all(seen, axis=1)]] = True
    values = np.vstack(blocks)
    rms = np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1])
    rms[rms < 1e-7] = 0
    return Terms(values, column, groups[column], linear, gap, rms, np.array(seen), groups, bases)


def centred(block: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each row of ``block`` less its mean where it is ``seen``, and zero elsewhere."""
    block = np.where(seen, block, 0.0)
    mean = block.sum(axis=1, keepdims=True) / np.maximum(np.sum(seen, axis=-1, keepdims=True), 1)
    return np.where(seen, block - mean, 0.0)
