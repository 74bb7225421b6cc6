"""A Gibbs sampler for Gaussian residuals that are known only to lie in intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyknock._arrays import transposed
from pyknock._compiled import add, compiled
from pyknock._threads import spans
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.residuals.truncated import invert, random_bits

# Judgements, checked by the test that a draw keeps the correlations behind binary columns. The cap bounds the time.
# Chains that reach it have not quite mixed: behind a chain of correlations of 0.97, variances are 8% too small.
_BURN_IN, _CROSSINGS = 4, 5
_MIN_SWEEPS, _MAX_SWEEPS = 8, 150
_PANEL = 64
_TILE = 1024  # Rows whose working values fit in the processor's nearest cache.
_MAX_BLOCKS = 16
_ROUNDING = 1e-7  # A partial correlation below this is lost in single precision.
_SPARSE = 0.15  # The share of links below which following them one by one beats a matrix product.


class Panel(NamedTuple):
    """Features that are updated in turn.

    A feature's conditional mean is its row of ``links`` times the state at its turn, plus its row of ``distant``
    times the state at the panel's start, which is one matrix product for the whole panel.
    """

    features: np.ndarray
    sd: np.ndarray
    links: tuple[np.ndarray, np.ndarray, np.ndarray]  # Compressed rows: their starts, columns and values.
    distant: np.ndarray | None


def count_sweeps(precision: np.ndarray, unknown: np.ndarray) -> int:
    """The sweeps after which a chain of the ``unknown`` features has forgotten its start.

    A feature whose variance given the others is 1 / P_jj moves by about that much in a sweep, so it takes about
    P_jj sweeps to cross its range.
    """
    if not len(unknown):
        return 0
    stiffness = np.quantile(np.diag(precision)[unknown], 0.95)
    return int(np.clip(_BURN_IN + _CROSSINGS * stiffness, _MIN_SWEEPS, _MAX_SWEEPS))


def plan_sweep(precision: np.ndarray | sparse.sparray, features: np.ndarray) -> list[Panel]:
    """The panels that update ``features`` under this precision."""
    sd = (precision.diagonal() ** -0.5).astype(np.float32)
    if isinstance(precision, np.ndarray):
        linked = np.abs(precision) * sd * sd[:, None] > _ROUNDING
        if linked.mean() > _SPARSE and len(sd) > _PANEL:
            return [_dense_panel(precision, sd, features[span]) for span in spans(len(features), _PANEL)]
        precision = precision * linked
    rows = sparse.csr_array(precision)[features]
    owner = np.repeat(features, np.diff(rows.indptr))
    rows.data = rows.data * -(sd[owner] ** 2) * (rows.indices != owner)
    rows.eliminate_zeros()
    links = rows.indptr.astype(np.intp), rows.indices.astype(np.intp), rows.data.astype(np.float32)
    return [Panel(features, sd[features], links, None)]


def _dense_panel(precision: np.ndarray, sd: np.ndarray, features: np.ndarray) -> Panel:
    distant = (precision[features] * -(sd[features, None] ** 2)).astype(np.float32)
    # Only the features before it in the panel have moved by the time of a feature's turn.
    row, earlier = np.tril_indices(len(features), -1)
    links = np.r_[0, np.cumsum(np.arange(len(features)))], features[earlier], distant[row, features[earlier]]
    distant[row, features[earlier]] = distant[np.arange(len(features)), features] = 0
    return Panel(features, sd[features], links, distant)


def row_blocks(n: int, size: int, rng: np.random.Generator) -> list[tuple[slice, np.random.Generator]]:
    """Blocks of rows, of at most ``size`` in all but large tables, each with its own random numbers.

    Rows are independent, so the blocks can run side by side.
    """
    count = min(1 << ((n - 1) // size).bit_length(), _MAX_BLOCKS)  # A power of two shares out evenly.
    return [(rows, np.random.default_rng(rng.integers(2**32, size=4))) for rows in spans(n, -(-n // count))]


class Chain:
    """A chain for rows x features of residuals, each kept within ``bounds``.

    Their mean is ``design`` times some coefficients, at first zero. The state ``centred`` and its bounds are kept
    less that mean, as features x rows. With ``overwrite``, the bounds take over the memory of the arguments.
    """

    def __init__(self, design: np.ndarray, bounds: Bounds, rng: np.random.Generator, overwrite: bool = False) -> None:
        self.design, self.rng = design, rng
        self.coefficients = np.zeros((design.shape[1], bounds.low.shape[1]), np.float32)
        self.low = _by_feature(bounds.low, overwrite)
        self.high = _by_feature(bounds.high, overwrite)
        self.centred = np.zeros_like(self.low).clip(self.low, self.high)

    def set_mean(self, coefficients: np.ndarray) -> None:
        """Change the mean of the law, and leave the state where it is."""
        shift = (coefficients - self.coefficients).T @ self.design.T
        self.coefficients = coefficients
        for array in (self.centred, self.low, self.high):
            array -= shift

    def sweep(self, panels: list[Panel]) -> None:
        """Redraw each feature of the panels once, given the rest."""
        n = len(self.design)
        for features, sd, links, distant in panels:
            pull = np.zeros((0, n), np.float32) if distant is None else distant @ self.centred
            bits = random_bits((len(features), n), self.rng)
            _update(self.centred, self.low, self.high, features, sd, *links, pull, bits)


def _by_feature(bounds: np.ndarray, overwrite: bool) -> np.ndarray:
    turned = transposed(bounds, np.float32)
    if not overwrite or bounds.dtype != turned.dtype:
        return turned
    reused = bounds.reshape(turned.shape)
    reused[:] = turned
    return reused


@compiled
def _update(
    centred: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    features: np.ndarray,
    sd: np.ndarray,
    starts: np.ndarray,
    linked: np.ndarray,
    slopes: np.ndarray,
    pull: np.ndarray,
    bits: np.ndarray,
) -> None:
    centre, a, b = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for start in range(0, centred.shape[1], _TILE):
        end = min(start + _TILE, centred.shape[1])
        size = end - start
        for k, j in enumerate(features):
            centre[:] = 0
            if len(pull):
                add(centre, np.float32(1), pull[k, start:end])
            for link in range(starts[k], starts[k + 1]):
                add(centre, slopes[link], centred[linked[link], start:end])
            unit, x = sd[k], centred[j, start:end]
            least, most, root = low[j, start:end], high[j, start:end], np.float32(1) / unit
            for i in range(size):
                a[i], b[i] = (least[i] - centre[i]) * root, (most[i] - centre[i]) * root
            invert(a, b, bits[k, start:end], x)
            for i in range(size):
                x[i] = centre[i] + unit * x[i]
