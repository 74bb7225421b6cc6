"""Knockoffs for a problem's table: drawn by a generator, or read from the user."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyknock._checks import warn
from pyknock.data import Table, read_pair
from pyknock.data.table import column_names, drop_columns
from pyknock.generators.base import KnockoffGenerator
from pyknock.study.problem import Problem


def draw_knockoffs(problem: Problem, generator: KnockoffGenerator, rng: np.random.Generator) -> np.ndarray:
    """One draw, in the column order and level coding of the problem's table."""
    table, _ = problem.arranged_for(generator)
    knockoffs = generator.draw(table.values, rng)
    if table is problem.table:
        return knockoffs
    return read_pair(problem.table, _restored(table, knockoffs, generator))[1].values


def read_knockoffs(problem: Problem, knockoffs: Any) -> list[np.ndarray]:
    """Read one table of knockoffs, or several as a list or a 3-D array. They may include excluded columns."""
    several = isinstance(knockoffs, list | tuple) and len(knockoffs) and np.ndim(knockoffs[0]) == 2
    known = set(problem.names)
    own = np.array([j for j, name in enumerate(problem.table.names) if name in known])
    table = problem.table.subset(own)
    if len(own) < len(problem.table.columns):
        warn("Ready-made knockoffs are valid with `covariates` only if they were drawn given those covariates.")
    unused = known - set(table.names)
    draws = []
    for Xk in knockoffs if several or getattr(knockoffs, "ndim", 2) == 3 else [knockoffs]:
        if unused and np.ndim(Xk) == 2 and np.shape(Xk)[1] == len(known):
            names = column_names(Xk) if set(column_names(Xk)) == known else problem.names
            Xk = drop_columns(Xk, [j for j, name in enumerate(names) if name in unused])
        values = read_pair(table, Xk)[1].values
        draws.append(values if table is problem.table else np.hstack([values, problem.table.values[:, len(own) :]]))
    return draws


def redraw_columns(
    problem: Problem, generator: KnockoffGenerator, count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The generator's `redraws`, in the column order and level coding of the problem's table."""
    table, order = problem.arranged_for(generator)
    for rows, drawn in generator.redraws(table.values, problem.all_groups[order], count, rng):
        if table is not problem.table:
            drawn = read_pair(problem.table.take(rows), _restored(table.take(rows), drawn, generator))[1].values
        yield rows, drawn


def _restored(table: Table, drawn: np.ndarray, generator: KnockoffGenerator) -> Any:
    return table.restore(np.where(np.isnan(table.values), np.nan, drawn), generator.keeps_support)
