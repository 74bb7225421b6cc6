"""Tail probabilities of a weighted sum of residuals, where the normal law would make them too small."""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock.families.variance import Noise

_NEAR_CENTRE = 1.0  # Within this many standard deviations the correction changes no decision.
_FAR = 37.0  # Beyond this, a normal tail is below the least double.


def normal_score(t: float, dof: float) -> float:
    """The z with the tail probability of Student's ``t``."""
    if np.isinf(dof):
        return t
    tail = special.stdtr(dof, -abs(t))
    return float(np.sign(t) * (-special.ndtri(tail) if tail > 0 else _FAR))


def corrected_score(z: float, direction: np.ndarray, noise: Noise) -> float:
    """Shrink ``z``, the standardised sum of ``direction`` times the noise, so that its two tails are a normal's.

    Each tail is Barndorff-Nielsen's (1986) saddlepoint approximation. The result is never further out than z.
    """
    if abs(z) < _NEAR_CENTRE:
        return z
    shares = direction**2 * noise.variance
    scale = np.sqrt(shares.sum()) + 1e-300
    jumps = np.abs(direction) * noise.jump / scale
    if jumps.max() * abs(z) < 0.02:
        return z
    up = 0.5 + 0.5 * np.sign(direction) * noise.skew / np.maximum(noise.jump, 1e-12)
    jumps = np.maximum(jumps, 1e-4)
    above, below = (_log_tail(abs(z), shares / shares.sum(), jumps, share) for share in (up, 1 - up))
    corrected = -special.ndtri_exp(min(np.logaddexp(above, below) - np.log(2), np.log(0.5)))
    return float(np.sign(z) * min(abs(z), corrected))


def _log_tail(z: float, shares: np.ndarray, jumps: np.ndarray, up: np.ndarray) -> float:
    """log P(sum > z), for the cumulant function K(t) = sum of share / jump^2 x E[exp(t J) - 1 - t J]."""
    t, low, high = 0.0, 0.0, min(10 * z, 200 / jumps.max())
    slope, curvature = 0.0, 1.0
    for _ in range(60):
        newton = t + (z - slope) / curvature
        t = newton if low < newton < high and slope < 3 * z else (low + high) / 2
        rise, fall = np.expm1(t * jumps), np.expm1(-t * jumps)
        slope = float(shares @ ((up * rise - (1 - up) * fall) / jumps))
        curvature = max(float(shares @ (1 + up * rise + (1 - up) * fall)), 1e-12)
        low, high = (t, high) if slope < z else (low, t)
        if abs(slope - z) < 1e-4 or high - low < 1e-6:
            break
    if slope < z - 1e-2:  # The sum can hardly reach z on this side.
        return -np.inf
    cumulant = shares @ ((up * (rise - t * jumps) + (1 - up) * (fall + t * jumps)) / jumps**2)
    root = np.sqrt(2 * (t * z - cumulant))
    return float(special.log_ndtr(-(root + np.log(t * np.sqrt(curvature) / root) / root)))
