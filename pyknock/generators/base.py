"""What every generator shares: reading X, seeding, and returning knockoffs in the form of X."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

import pyknock
from pyknock._checks import DivergenceError, check_count, listing
from pyknock._files import write_atomically
from pyknock._parallel import jobs_for, run_all
from pyknock._random import Seed, as_seed, stream
from pyknock._threads import one_thread
from pyknock.data import ColumnTypes, Table, read_like, read_table
from pyknock.data.columns import positions
from pyknock.data.groups import COVARIATE, read_groups
from pyknock.data.meaning import check_table
from pyknock.data.oddities import mark_copies
from pyknock.data.series import fit_dtype
from pyknock.generators import generator_name, model_file

MIN_ROWS = 10


class KnockoffGenerator(BaseEstimator, ABC):
    """Base class: ``fit(X)`` once, then ``sample`` any number of times. A generator never sees y.

    A subclass implements `_fit` and `_draw` on arrays of floats, and `_state` and `_restore` to be saved.
    """

    column_types: ColumnTypes
    random_state: Seed

    @property
    def keeps_support(self) -> bool:
        """Whether knockoffs take only values that X can take, and so keep its types."""
        return True

    @property
    def shares_among_relatives(self) -> bool:
        """Whether the fit found near copies of rows, which then share their knockoffs."""
        return False

    @property
    def tilted(self) -> bool:
        """Whether the fit found curves or products that the model misses, for which draws are corrected."""
        return False

    def related_share(self, values: np.ndarray, rng: np.random.Generator) -> float:
        """The share of rows that are closer to another than the fitted model explains, where it can tell."""
        return 0.0

    def fit(self, X: Any, y: None = None, *, groups: Any = None, covariates: Any = None) -> Self:
        """Learn the law of the rows of ``X``.

        Args:
            X: An array or data frame.
            y: Never read; it is here because scikit-learn passes it.
            groups: One label per column, or a mapping from names to columns. The knockoffs are then valid for
                swaps of whole groups only, and differ more from X.
            covariates: Names or indices of columns to condition on. They are their own knockoffs.
        """
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
        table = read_table(X, self.column_types)
        if len(table.values) < MIN_ROWS:
            raise ValueError(f"Too few rows: X has {len(table.values)}, and at least {MIN_ROWS} are needed.")
        if table is not X:  # A study has checked its own table.
            check_table(table)
        labels = table.names if table is X else table.labels
        group = read_groups(groups, labels)[0].copy()
        group[positions(covariates, labels, "covariates")] = COVARIATE
        group = mark_copies(table, group)
        seed = as_seed(self.random_state)
        with one_thread():
            self._fit(table, group, stream(seed, "fit"))
        self._remember(table.columns, table.named, group, seed)
        self._training: Table | None = table if table is X else _private_copy(table)
        return self

    def sample(
        self,
        X: Any = None,
        n_repeats: int | None = None,
        random_state: Seed = None,
        *,
        n_jobs: int | None = None,
        out: np.ndarray | None = None,
    ) -> Any:
        """Draw knockoffs in the container, names, types and scale of ``X``.

        Args:
            X: Rows with the fitted columns; by default those that the generator was fitted on.
            n_repeats: Return this many draws: an array of draws x rows x columns, or a list of data frames.
            random_state: The seed of this draw. Without it, each call continues the generator's own stream.
            n_jobs: Processes for the repeats, as in joblib. The result does not depend on it.
            out: An array to write one draw into. With memory maps for ``X`` and ``out``, only a chunk of rows
                is in memory at a time.
        """
        table = self.read(X)
        streams = self.streams(1 if n_repeats is None else check_count("n_repeats", n_repeats), random_state)
        if out is not None:
            if n_repeats is not None or not isinstance(table.source, np.ndarray):
                raise ValueError("`out` takes a single draw for an array X.")
            if not isinstance(out, np.ndarray) or out.shape != table.values.shape:
                raise ValueError(f"`out` must be an array of shape {table.values.shape}.")
            if np.may_share_memory(out, table.values) or np.may_share_memory(out, table.source):
                raise ValueError("`out` would overwrite X. Pass a separate array.")
            if out.dtype.kind != "f" and not (self.keeps_support and out.dtype == table.source.dtype):
                raise ValueError(f"`out` must hold floats, not {out.dtype}.")
            return self.draw(table.values, streams[0], out)
        values = run_all(self.draw, [(table.values, rng) for rng in streams], jobs_for(n_jobs, self))
        draws = [table.restore(draw, self.keeps_support) for draw in values]
        if n_repeats is None:
            return draws[0]
        return np.stack(draws) if type(draws[0]) is np.ndarray else draws

    def streams(self, count: int, random_state: Seed) -> list[np.random.Generator]:
        """The random numbers of the next ``count`` draws."""
        if random_state is None:
            seed, first = self.seed_, self._n_drawn
            self._n_drawn += count
        else:
            seed, first = as_seed(random_state), 0
        return [stream(seed, f"call {k}") for k in range(first, first + count)]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted generator, without its training rows, to a file that `pyknock.load` opens.

        Args:
            path: The file to write.
        """
        self._check_fitted()
        write_atomically(path, self._to_bytes())

    def read(self, X: Any = None) -> Table:
        """Check ``X`` against the fitted columns."""
        self._check_fitted()
        if X is not None:
            return read_like(X, self.columns_, hasattr(self, "feature_names_in_"), lazy=True)
        if self._training is None:
            raise ValueError("A saved generator holds no rows. Pass the table to draw knockoffs for: `sample(X)`.")
        return self._training

    def draw(self, values: np.ndarray, rng: np.random.Generator, out: np.ndarray | None = None) -> np.ndarray:
        """One draw for a table's ``values``, with the same gaps."""
        if values.shape[1:] != (self.n_features_in_,):
            raise ValueError(f"`values` has shape {values.shape}, but {self.n_features_in_} columns were fitted.")
        chunks = self._row_chunks(len(values), rng)
        if out is None and len(chunks) == 1:
            return self._draw_checked(values, rng)
        out = np.empty(values.shape) if out is None else out
        for rows in chunks:
            out[rows] = fit_dtype(self._draw_checked(values[rows], rng), out.dtype)
        return out

    def redraws(
        self, values: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield rows and a table for them in which each group of columns is drawn anew, given the other columns.

        Each row is yielded 2 x ``count`` times. Unlike knockoffs, the groups of one table do not belong together.
        """
        for rows in self._row_chunks(len(values), rng):
            for table in self._redraws(np.ascontiguousarray(values[rows], dtype=float), groups, count, rng):
                yield rows, table

    def _redraws(
        self, values: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator
    ) -> Iterator[np.ndarray]:
        """A knockoff has its original's law given the other columns. It also leans to the original, at some power."""
        for _ in range(2 * count):
            yield self._draw_checked(values, rng)

    def _draw_checked(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        values = np.ascontiguousarray(values, dtype=float)
        with one_thread():
            knockoffs = np.ascontiguousarray(self._draw(values, rng), dtype=float)
        knockoffs[:, self.groups_ < 0] = values[:, self.groups_ < 0]
        sound = np.isfinite(knockoffs)
        if (gaps := np.isnan(values)).any():
            sound |= gaps
            knockoffs[gaps] = np.nan
        if not sound.all():
            names = listing(self.columns_[j].name for j in np.flatnonzero(~sound.all(axis=0)))
            raise DivergenceError(f"The knockoffs of {names} are not finite. Check X for extreme values.")
        return knockoffs

    def _row_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        """The sets of rows that are drawn together, each ascending."""
        return np.array_split(np.arange(n), max(1, n * self.n_features_in_ >> 23))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "columns_")

    def _keep_arguments(self, arguments: dict[str, Any]) -> None:
        """Store the constructor's arguments unchanged, as scikit-learn's ``clone`` requires."""
        for name in self._get_param_names():
            setattr(self, name, arguments[name])

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call `fit(X)` first.")

    def _remember(self, columns: list[Any], named: bool, groups: np.ndarray, seed: int) -> None:
        self.columns_, self.groups_, self.seed_ = columns, groups, seed
        self.n_features_in_ = len(columns)
        if named:
            self.feature_names_in_ = np.array([column.name for column in columns], dtype=object)
        self._n_drawn = 0
        self._training = None

    def _to_bytes(self) -> bytes:
        name = generator_name(self)
        if name is None:
            raise TypeError(f"A {type(self).__name__} cannot be saved; only pyknock's own generators can.")
        options = self.get_params(deep=False)
        options.update(random_state=self.seed_, column_types=[column.kind for column in self.columns_])
        for label, value in options.items():
            if isinstance(value, pd.Series | pd.DataFrame):  # A mean or covariance; the state has it in column order.
                options[label] = None
        model = {
            "written_by": pyknock.__version__,
            "generator": name,
            "options": options,
            "columns": [[column.name, column.kind, column.levels] for column in self.columns_],
            "named": hasattr(self, "feature_names_in_"),
            "groups": self.groups_,
            "n_drawn": self._n_drawn,
            "state": self._state(),
        }
        return model_file.encode(model)

    @abstractmethod
    def _fit(self, table: Table, groups: np.ndarray, rng: np.random.Generator) -> None:
        """Fit to ``table``. ``groups`` numbers each column's group, or is `COPIED` or `COVARIATE`."""

    @abstractmethod
    def _draw(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return a new array of knockoffs."""

    def _state(self) -> dict[str, Any]:
        """What `_fit` learned, as nested dictionaries and lists of arrays, numbers and text."""
        raise TypeError(f"A {type(self).__name__} cannot be saved.")

    def _restore(self, state: dict[str, Any]) -> None:
        raise TypeError(f"A {type(self).__name__} cannot be loaded.")


def _private_copy(table: Table) -> Table:
    """Later changes to the user's array or frame must not reach the generator."""
    source = table.source
    if isinstance(source, np.ndarray):
        shared = np.may_share_memory(table.values, source) and not isinstance(source.base, np.memmap)
        return replace(table, values=table.values.copy() if shared else table.values, source=source[:0].copy())
    return replace(
        table, values=table.values if table.values.flags.owndata else table.values.copy(), source=source.copy()
    )
