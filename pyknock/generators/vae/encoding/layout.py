"""Where each column's features sit in the matrix that the network sees."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from pyknock._arrays import gathered
from pyknock._threads import in_threads, spans
from pyknock.data import Column
from pyknock.data.groups import COVARIATE
from pyknock.generators.vae.encoding.coding import Coder

_CHUNK_ENTRIES = 2**23
_LARGEST = 1e12  # Squares of features stay finite in single precision.


class Block(NamedTuple):
    """Adjacent features with one likelihood. ``given`` features, which come last, are conditioned on, not modelled."""

    likelihood: str
    width: int
    levels: int
    given: bool


class FeatureLayout:
    """Sorts the features of all columns into blocks by likelihood, with the covariates' last.

    ``places`` lists each column's features. ``owner`` and ``groups`` give the column and the group of each modelled
    feature. A ``simple`` column is one feature, ``first``, whose knockoffs can be a rearrangement of its values.
    """

    def __init__(self, coders: list[Coder], groups: np.ndarray) -> None:
        self.coders = coders
        self.modelled = groups != COVARIATE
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

        # Most columns are one feature, and most of those a linear map. They are handled many at a time.
        self.first = np.array([own[0] if own else -1 for own in self.places])
        alone = (self.first >= 0) & np.array([not len(coder.continuation) for coder in coders])
        self.simple = alone & self.modelled & np.array([coder.matchable for coder in coders])
        lines = np.array([coder.line() for coder in coders])
        linear = ~np.isnan(lines[:, 0])
        self._lines = np.flatnonzero(linear), self.first[linear], lines[linear, 0], lines[linear, 1]
        self._other = np.flatnonzero((self.first >= 0) & ~linear)

    def in_chunks(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of rows, with their features."""
        for rows in self.chunks(np.arange(len(values))):
            yield rows, self.encode(values[rows])

    def random_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Chunks to draw in. Matching within runs of a table that is sorted by y would tie the knockoffs to y."""
        return [np.sort(rows) for rows in self.chunks(rng.permutation(n))]

    def chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split rows evenly into pieces that keep memory bounded."""
        size = int(np.clip(_CHUNK_ENTRIES // max(self.count, 1), 2048, 8192))
        return np.array_split(rows, -(-len(rows) // size))

    def check(self, values: np.ndarray, columns: list[Column]) -> None:
        """Refuse values to which a column's likelihood gives no meaning."""
        for batch in _batches(self._other, len(values)):
            for j, x in zip(batch, gathered(values, batch), strict=True):
                self.coders[j].check(x, columns[j])

    def encode(self, values: np.ndarray) -> np.ndarray:
        """Rows x features, from rows x columns of values."""
        values, features = np.ascontiguousarray(values), np.empty((len(values), self.count), dtype=np.float32)
        columns, places, origin, slope = self._lines
        for rows in spans(len(values), 2**16 // max(len(columns), 1) + 1):  # Strips stay in the cache.
            mapped = (values[rows].take(columns, axis=1) - origin) * slope
            features[rows, slice(None) if len(places) == self.count else places] = mapped.clip(-_LARGEST, _LARGEST)

        def encode_columns(batch: np.ndarray) -> None:
            columns = zip(batch, gathered(values, batch), strict=True)
            found = np.array([feature for j, x in columns for feature in self.coders[j].encode(x)])
            features[:, [place for j in batch for place in self.places[j]]] = np.clip(found, -_LARGEST, _LARGEST).T

        in_threads(encode_columns, _batches(self._other, len(values)), len(values) * len(self._other))
        return features

    def decode(self, values: np.ndarray, drawn: np.ndarray) -> np.ndarray:
        """Rows x columns of knockoffs, from rows x features of draws."""
        knockoffs = np.empty_like(values)

        def decode_columns(batch: slice) -> None:
            columns = gathered(values, np.arange(batch.start, batch.stop))
            for j, x in enumerate(columns, batch.start):
                if self.modelled[j] and self.places[j]:
                    x[:] = self.coders[j].decode(x, drawn[:, self.places[j]].T)
            knockoffs[:, batch] = columns.T

        in_threads(decode_columns, self.column_batches(len(values)), values.size)
        return knockoffs

    def column_batches(self, n: int) -> list[slice]:
        return spans(len(self.coders), _batch_width(n))


def _batch_width(n: int) -> int:
    """Columns to handle at once: enough to spread the cost of a call, and few enough to stay in the cache."""
    return max(2**15 // n, 32)


def _batches(columns: np.ndarray, n: int) -> list[np.ndarray]:
    return [columns[span] for span in spans(len(columns), _batch_width(n))]
