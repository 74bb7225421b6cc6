"""The table of one analysis, with its groups and covariates, and how a generator is set up for it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pyknock._checks import check_choice, listing
from pyknock.data import ColumnTypes, Table, read_table
from pyknock.data.clustering import find_groups
from pyknock.data.columns import positions
from pyknock.data.groups import COVARIATE, read_groups
from pyknock.data.table import column_labels
from pyknock.generators import GENERATORS, generator_class
from pyknock.generators.base import KnockoffGenerator
from pyknock.generators.foreign import ForeignGenerator


@dataclass(frozen=True)
class Problem:
    """``table`` holds the ``candidates`` for selection and the covariates.

    ``names`` are all columns of the user's X, and ``places`` the candidates' positions among them. ``groups``
    numbers each candidate's group, and ``labels`` names the groups. Of the covariates, the generator alone
    conditions on those in ``conditions``: the outcome's model has strata and exposures in its own way.

    The last columns of the table may stand for ``interactions``, each of which lists the columns that it is made from.
    Their names then follow those of X. A generator knows only the ``base``, which is the problem without them.
    """

    table: Table
    candidates: np.ndarray
    groups: np.ndarray
    labels: list[str]
    grouped: bool
    names: list[str]
    places: np.ndarray
    conditions: tuple[int, ...] = ()
    interactions: tuple[tuple[int, ...], ...] = ()
    base: Problem | None = None

    @property
    def adjusted(self) -> np.ndarray:
        """The covariates that the outcome is adjusted for."""
        return np.setdiff1d(self.covariates, np.array(self.conditions, dtype=int))

    @property
    def covariates(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.table.columns)), self.candidates)

    @property
    def all_groups(self) -> np.ndarray:
        """A group number for every column of the table, with one of its own for each covariate."""
        groups = np.arange(len(self.table.columns)) + len(self.labels)
        groups[self.candidates] = self.groups
        return groups

    @property
    def unranked(self) -> np.ndarray:
        """The positions in X of covariates and excluded columns."""
        return np.setdiff1d(np.arange(len(self.names)), self.places)

    def by_column(self, values: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
        """Repeat a value for each group, along the last axis, over the columns of the user's X."""
        repeated = np.full((*values.shape[:-1], len(self.names)), otherwise)
        repeated[..., self.places] = values[..., self.groups]
        return repeated

    def pair(self, knockoffs: np.ndarray) -> tuple[Table, Table]:
        """The candidates and their knockoffs, from a draw for the whole table."""
        return self.table.subset(self.candidates), replace(self.table, values=knockoffs).subset(self.candidates)

    def conditioned_on(self, column: pd.Series) -> Problem:
        extra = _read_covariates(column if self.table.index is None else column.set_axis(self.table.index), self.table)
        return replace(self, table=self.table.beside(extra), conditions=(*self.conditions, len(self.table.columns)))

    def with_rows(self, rows: np.ndarray) -> Problem:
        return replace(self, table=self.table.take(rows))

    def arranged_for(self, generator: KnockoffGenerator) -> tuple[Table, np.ndarray]:
        """The table as ``generator`` codes and orders it, and where each of its columns is in this one."""
        order = np.arange(len(self.table.columns))
        if generator.columns_ == self.table.columns:
            return self.table, order
        table = generator.read(self.table.restore(self.table.values))
        return replace(table, values=table.values.astype(float, copy=False)), np.array(table.order)

    def fit(self, generator: Any, seed: int, progress: bool | None = None) -> Any:
        """Return a fitted generator for a name or an instance. An unfitted instance is copied first."""
        if isinstance(generator, str):
            generator = generator_class(check_choice("generator", generator, [*GENERATORS, "auto"]))()
        if isinstance(generator, type) or not (hasattr(generator, "fit") and hasattr(generator, "sample")):
            raise TypeError(
                f"`generator` must be a name or an object with `fit` and `sample`, not {type(generator).__name__}. "
                "Pass ready-made knockoffs as `knockoffs`."
            )
        if not isinstance(generator, KnockoffGenerator):
            generator = ForeignGenerator(generator)
        if generator.__sklearn_is_fitted__():
            self._check_groups(generator)
            return generator
        generator = clone(generator)
        if generator.random_state is None:
            generator.random_state = seed
        if progress is not None and hasattr(generator, "progress"):
            generator.progress = progress
        return generator.fit(self.table, groups=self.all_groups, covariates=self.covariates.tolist())

    def _check_groups(self, generator: KnockoffGenerator) -> None:
        order = self.arranged_for(generator)[1]
        pairs = pd.DataFrame({"fitted": generator.groups_, "asked": self.all_groups[order]}).query("fitted >= 0")
        if (pairs.groupby("fitted").asked.nunique() > 1).any():
            raise ValueError(
                "This generator was fitted with `groups`, so its knockoffs are valid only for whole groups. "
                "Pass the same `groups` here."
            )
        if len(adjusted := np.intersect1d(order[generator.groups_ == COVARIATE], self.candidates)):
            names = listing(self.table.names[j] for j in adjusted)
            raise ValueError(f"This generator was fitted with {names} as `covariates`. Pass the same here.")


def declared_types(generator: Any, column_types: ColumnTypes) -> ColumnTypes:
    """The column types of this call or else of its generator: the statistic must know what is categorical."""
    if column_types is not None or not isinstance(generator, KnockoffGenerator):
        return column_types
    if not generator.__sklearn_is_fitted__():
        return generator.column_types
    named = hasattr(generator, "feature_names_in_")
    own = [c for c in generator.columns_ if not c.name.startswith("covariate ")]
    return {c.name if named else j: c.kind for j, c in enumerate(own) if c.kind and c.levels is None}


def read_problem(
    X: Any,
    groups: Any = None,
    covariates: Any = None,
    column_types: ColumnTypes = None,
    exclude: Any = None,
    dropped: Collection[int] = (),
    conditions: Collection[int] = (),
) -> Problem:
    """Read the arguments that all analyses share. ``dropped`` and ``conditions`` are positions in X."""
    table = read_table(X, column_types, exclude=exclude, dropped=dropped)
    keys = column_labels(X)
    names = [str(key) for key in keys]
    separate = hasattr(covariates, "columns") or isinstance(covariates, pd.Series) or np.ndim(covariates) == 2
    if np.ndim(covariates) == 1 and len(covariates) == len(table.values):  # Values, unless all are column names.
        separate |= len(set(covariates)) < len(covariates) or not set(covariates) <= {*keys, *names, *range(len(keys))}
    adjusted = {names[j] for j in (*conditions, *([] if separate else positions(covariates, keys, "covariates")))}
    candidates = np.array([j for j, name in enumerate(table.names) if name not in adjusted], dtype=int)
    if not len(candidates):
        raise ValueError("Every column of X is a covariate, so there is nothing to select.")
    where = {name: j for j, name in enumerate(names)}
    places = np.array([where[table.names[j]] for j in candidates])
    if isinstance(groups, str):
        check_choice("groups", groups, ["auto"])
        codes, labels = read_groups(find_groups(table.subset(candidates)), [names[j] for j in places])
    else:
        codes, labels = read_groups(groups, keys)
        codes, used = pd.factorize(codes[places])
        labels = [labels[code] for code in used]
    if separate:
        table = table.beside(_read_covariates(covariates, table))
    own = tuple(j for j, name in enumerate(table.names) if where.get(name) in conditions)
    return Problem(table, candidates, codes, labels, groups is not None, names, places, own)


def _read_covariates(covariates: Any, table: Table) -> Table:
    if np.ndim(covariates) == 1:
        covariates = covariates.to_frame() if isinstance(covariates, pd.Series) else np.array(covariates)[:, None]
    extra = read_table(covariates, what="`covariates`")
    if len(extra.values) != len(table.values):
        raise ValueError(f"X has {len(table.values)} rows but `covariates` has {len(extra.values)}; they must match.")
    if table.index is not None and extra.index is not None and not table.index.equals(extra.index):
        raise ValueError("X and `covariates` have different indexes, so their rows may not correspond. Align them.")
    if shared := [name for name in extra.names if extra.named and name in table.names and not name.isdigit()]:
        raise ValueError(f"Column {listing(shared)} is in both X and `covariates`. Pass its name as `covariates`.")
    return replace(extra, columns=[replace(c, name=f"covariate {c.name}") for c in extra.columns])
