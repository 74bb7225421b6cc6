"""Gaussian residuals that are known only to lie in intervals: their moments, and a Gibbs sampler."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock._compiled import compiled

_PANEL = 32


def interval_moments(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For standard normal residuals, the mean of each, and the share of its variance that is observed."""
    mean, observed = low.copy(), np.ones_like(low)
    open_ = low < high
    side = np.where(low[open_] > -high[open_], -1.0, 1.0)
    a, b = np.clip(side * low[open_], -9, 9), np.clip(side * high[open_], -9, 9)
    mass = special.ndtr(b) - special.ndtr(a)
    narrow = np.abs(mass) < 1e-15
    at_a, at_b = (np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi) / np.where(narrow, 1, mass) for x in (a, b))
    mean[open_] = side * np.where(narrow, np.maximum(a, b), at_a - at_b)
    observed[open_] = np.where(narrow, 1, np.clip((at_a - at_b) ** 2 - (a * at_a - b * at_b), 0, 1))
    return mean, observed


class Sampler:
    """A Gibbs chain for rows x parts of residuals, each kept between ``low`` and ``high``.

    Parts are updated in panels, so that the pull of all other parts on a panel is one matrix product.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.open = np.flatnonzero((low < high).any(axis=0)) if low is not high else np.empty(0, dtype=np.intp)
        self.panels = [self.open[start : start + _PANEL] for start in range(0, len(self.open), _PANEL)]
        self.bounds = [(low.take(panel, axis=1), high.take(panel, axis=1)) for panel in self.panels]
        self.state: np.ndarray = np.clip(np.zeros_like(low), low, high) if self.panels else low

    def run(self, mean: np.ndarray, precision: np.ndarray, sweeps: int, rng: np.random.Generator) -> np.ndarray:
        """Advance the chain for N(mean, precision^-1), and return its state less the mean."""
        centred = np.ascontiguousarray(self.state - mean, dtype=np.float32)
        if self.panels:
            mean = np.ascontiguousarray(mean, dtype=np.float32)
            columns = [precision.take(panel, axis=1).astype(np.float32) for panel in self.panels]
            for _ in range(sweeps):
                for panel, (low, high), column in zip(self.panels, self.bounds, columns, strict=True):
                    _update(centred, mean, panel, low, high, centred @ column, column[panel], rng)
            self.state = centred + mean
        return centred


@compiled
def _update(
    centred: np.ndarray,
    mean: np.ndarray,
    panel: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    pull: np.ndarray,
    precision: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Redraw each open cell of a panel given the rest of its row, by rejection (Robert, 1995)."""
    for k in range(len(panel)):
        j, root = panel[k], np.sqrt(np.float64(precision[k, k]))
        sd, row = 1 / root, precision[k]
        for i in range(len(centred)):
            if not low[i, k] < high[i, k]:
                continue
            centre = centred[i, j] - pull[i, k] * sd * sd
            a, b = (low[i, k] - mean[i, j] - centre) * root, (high[i, k] - mean[i, j] - centre) * root
            side = 1.0
            if a < -b:
                a, b, side = -b, -a, -1.0
            x = a
            for _ in range(200):  # Each proposal succeeds at least a third of the time.
                if a < 0.3 and b - a > 2:
                    x = rng.standard_normal()
                    x = abs(x) if a >= 0 else x
                    if a <= x <= b:
                        break
                elif a < 0.3 or (b - a) * (a + b) < 2:
                    x = a + (b - a) * rng.random()
                    if x * x - max(a, 0.0) ** 2 <= 2 * rng.standard_exponential():
                        break
                else:
                    rate = (a + np.sqrt(a * a + 4)) / 2
                    x = a + rng.standard_exponential() / rate
                    if x <= b and (x - rate) ** 2 <= 2 * rng.standard_exponential():
                        break
            step = np.float32(centre + side * sd * x - centred[i, j])
            centred[i, j] += step
            for other in range(len(panel)):
                pull[i, other] += step * row[other]
