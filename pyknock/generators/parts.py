"""Where each column's parts sit in the matrix that the network sees."""

from __future__ import annotations

from itertools import groupby, islice

import numpy as np

from pyknock._compiled import compiled
from pyknock._threads import in_threads, spans
from pyknock.data import Column
from pyknock.data.groups import COVARIATE
from pyknock.generators.autoencoder.network import Block
from pyknock.generators.coding import Coder
from pyknock.generators.matching import rearranged

_CHUNK_CELLS = 2**23
_LARGEST = 1e12  # Squares of parts stay finite in single precision.


class Parts:
    """Sorts the parts of all columns into blocks by likelihood, with the covariates' last."""

    def __init__(self, coders: list[Coder], groups: np.ndarray) -> None:
        self.coders, self.modelled = coders, groups != COVARIATE
        owner = [j for j, coder in enumerate(coders) for _ in coder.likelihoods]
        kinds = [(not self.modelled[j], name) for j, coder in enumerate(coders) for name in coder.likelihoods]
        order = sorted(range(len(kinds)), key=kinds.__getitem__)
        place = iter(np.argsort(order).tolist())
        self.places = [list(islice(place, len(coder.likelihoods))) for coder in coders]
        self.owner = np.array([owner[k] for k in order if not kinds[k][0]], dtype=int)
        self.groups = groups[self.owner]
        levels = max((len(c.scale.raw) for c in coders if c.scale and c.likelihood == "ordinal"), default=2)
        self.blocks = [Block(name, len(list(run)), levels, given) for (given, name), run in groupby(sorted(kinds))]
        self.count = len(kinds)

        # Most columns are one part, and most of those a linear map. They are handled many at a time.
        self._first = np.array([own[0] if own else -1 for own in self.places])
        alone = (self._first >= 0) & np.array([not len(coder.peeled) for coder in coders])
        self._matchable = alone & self.modelled & np.array([coder.matchable for coder in coders])
        lines = np.array([coder.line() for coder in coders])
        linear = ~np.isnan(lines[:, 0])
        self._lines = np.flatnonzero(linear), self._first[linear], lines[linear, 0], lines[linear, 1]
        self._other = np.flatnonzero((self._first >= 0) & ~linear)

    def chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split rows evenly into pieces that keep memory bounded."""
        size = int(np.clip(_CHUNK_CELLS // max(self.count, 1), 2048, 8192))
        return np.array_split(rows, -(-len(rows) // size))

    def check(self, values: np.ndarray, columns: list[Column]) -> None:
        """Refuse values to which a column's likelihood gives no meaning."""
        for batch in _batches(self._other, len(values)):
            for j, x in zip(batch, _gathered(values, batch), strict=True):
                self.coders[j].check(x, columns[j])

    def split(self, values: np.ndarray) -> np.ndarray:
        """Rows x parts, from rows x columns of values."""
        values, parts = np.ascontiguousarray(values), np.empty((len(values), self.count), dtype=np.float32)
        _map_linearly(values, *self._lines, parts)

        def split_columns(batch: np.ndarray) -> None:
            columns = zip(batch, _gathered(values, batch), strict=True)
            found = np.array([part for j, x in columns for part in self.coders[j].split(x)])
            parts[:, [place for j in batch for place in self.places[j]]] = np.clip(found, -_LARGEST, _LARGEST).T

        in_threads(split_columns, _batches(self._other, len(values)), len(values) * len(self._other))
        return parts

    def join(self, values: np.ndarray, drawn: np.ndarray, keys: np.ndarray, match: bool) -> np.ndarray:
        """Rows x columns of knockoffs, from rows x parts of draws."""
        knockoffs = np.empty_like(values)

        def join_columns(batch: slice) -> None:
            columns, matched = _gathered(values, np.arange(batch.start, batch.stop)), self._matchable[batch] & match
            if matched.any():
                own = slice(None) if matched.all() else matched
                columns[own] = rearranged(columns[own], _gathered(keys, self._first[batch][own]))
            for j in batch.start + np.flatnonzero(self.modelled[batch] & ~matched):
                if places := self.places[j]:
                    x = columns[j - batch.start]
                    x[:] = self.coders[j].join(x, drawn[:, places].T, keys[:, places].T, match)
            knockoffs[:, batch] = columns.T

        in_threads(join_columns, spans(len(self.coders), _batch_width(len(values))), values.size)
        return knockoffs


def _batch_width(n: int) -> int:
    """Columns to handle at once: enough to spread the cost of a call, and few enough to stay in the cache."""
    return max(2**15 // n, 32)


def _batches(columns: np.ndarray, n: int) -> list[np.ndarray]:
    return [columns[span] for span in spans(len(columns), _batch_width(n))]


@compiled
def _gathered(matrix: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """``matrix[:, columns].T`` as doubles, read in strips of rows that stay in the cache."""
    result = np.empty((len(columns), len(matrix)))
    for start in range(0, len(matrix), 32):
        strip = matrix[start : start + 32]
        for k, j in enumerate(columns):
            target = result[k, start : start + 32]
            for i in range(len(strip)):
                target[i] = strip[i, j]
    return result


@compiled
def _map_linearly(
    values: np.ndarray,
    columns: np.ndarray,
    places: np.ndarray,
    origin: np.ndarray,
    slope: np.ndarray,
    parts: np.ndarray,
) -> None:
    for i in range(len(values)):
        for k in range(len(columns)):
            part = (values[i, columns[k]] - origin[k]) * slope[k]
            parts[i, places[k]] = _LARGEST if part > _LARGEST else -_LARGEST if part < -_LARGEST else part
