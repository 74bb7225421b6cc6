"""Where each column's parts sit in the matrix that the network sees."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from pyknock.data.groups import COVARIATE
from pyknock.generators.autoencoder.network import Block
from pyknock.generators.coding import Coder

_CHUNK_CELLS = 2**23


class Parts:
    """Sorts the parts of all columns into blocks by likelihood, with the covariates' last."""

    def __init__(self, coders: list[Coder], groups: np.ndarray) -> None:
        self.coders, self.modelled = coders, groups != COVARIATE
        owner = [j for j, coder in enumerate(coders) for _ in coder.likelihoods]
        kinds = [(not self.modelled[j], name) for j, coder in enumerate(coders) for name in coder.likelihoods]
        order = sorted(range(len(kinds)), key=kinds.__getitem__)
        self.places = np.split(np.argsort(order), np.cumsum([len(coder.likelihoods) for coder in coders])[:-1])
        self.owner = np.array([owner[k] for k in order if not kinds[k][0]], dtype=int)
        self.groups = groups[self.owner]
        levels = max((len(c.scale.raw) for c in coders if c.scale and c.likelihood == "ordinal"), default=2)
        self.blocks = [Block(name, len(list(run)), levels, given) for (given, name), run in groupby(sorted(kinds))]
        self.count = len(kinds)

    def chunks(self, rows: np.ndarray) -> list[np.ndarray]:
        """Split rows evenly into pieces that keep memory bounded."""
        size = int(np.clip(_CHUNK_CELLS // max(self.count, 1), 2048, 8192))
        return np.array_split(rows, -(-len(rows) // size))

    def split(self, columns: np.ndarray) -> np.ndarray:
        """Rows x parts, from columns x rows of values."""
        parts = np.empty((self.count, columns.shape[1]))
        for coder, places, x in zip(self.coders, self.places, columns, strict=True):
            for place, part in zip(places, coder.split(x), strict=True):
                parts[place] = part
        return np.ascontiguousarray(np.clip(parts, -1e12, 1e12, out=parts).astype(np.float32).T)

    def join(self, columns: np.ndarray, drawn: np.ndarray, keys: np.ndarray, match: bool) -> np.ndarray:
        """Columns x rows of knockoffs, from rows x parts of draws."""
        knockoffs, drawn, keys = columns.copy(), drawn.T, np.ascontiguousarray(keys.T)
        for j in np.flatnonzero(self.modelled):
            if len(places := self.places[j]):
                span = slice(places[0], places[0] + 1) if len(places) == 1 else places
                knockoffs[j] = self.coders[j].join(columns[j], drawn[span], keys[span], match)
        return knockoffs
