"""The standard normal law confined to an interval, in single precision.

Its tail and quantile are polynomials, interpolated from SciPy's functions on import. The Gibbs sampler needs them for
each entry in each sweep. With the library's own functions, `select` takes a fifth longer on the real tables.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from pyknock._compiled import compiled, inlined
from pyknock.generators.vae.residuals.polynomials import clip, evaluate, halved, interpolate

_F = np.float32
_FAR = 12.0  # Beyond this, tail probabilities leave the range of single precision.
_NARROW = 0.05  # Below this width, differences of tail probabilities lose their digits.

_LOG2 = interpolate(np.log2, 8, 1, 2)
# P(Z > x) exp(x^2 / 2) / t, in t = 1 / (x + 3).
_TAIL = interpolate(lambda t: special.erfcx((1 / t - 3) / np.sqrt(2)) / 2 / t, 8, 1 / (_FAR + 3), 1 / 3)
# For w = sqrt(-2 log P(Z > x)), the gap w - x, in t = 1 / (w + 2).
_GAP = interpolate(lambda t: 1 / t - 2 + special.ndtri(np.exp(-((1 / t - 2) ** 2) / 2)), 8, 1 / 15, 1 / 3.17)


@inlined
def _tail(x: np.float32) -> tuple[np.float32, np.float32]:
    """P(Z > x), and the density at x, for x within `_FAR` of zero."""
    bell = halved(x * x * _F(0.5 / np.log(2)))
    t = _F(1) / (abs(x) + _F(3))
    tail = bell * t * evaluate(_TAIL, t)
    return tail if x > 0 else _F(1) - tail, bell * _F(1 / np.sqrt(2 * np.pi))


@inlined
def _quantile(tail: np.float32) -> np.float32:
    """The x with P(Z > x) = ``tail``."""
    lesser = clip(_F(1) - tail, _F(3e-8), _F(1)) if tail > _F(0.5) else clip(tail, _F(1e-36), _F(1))
    bits = _F(lesser).view(np.int32)
    fraction = np.int32(bits & 0x7FFFFF | 0x3F800000).view(np.float32)
    w = np.sqrt((_F(np.int32((bits >> 23) - 127)) + evaluate(_LOG2, fraction)) * _F(-2 * np.log(2)))
    x = w - evaluate(_GAP, _F(1) / (w + _F(2)))
    return -x if tail > _F(0.5) else x


@inlined
def _facing_up(low: np.float32, high: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """An interval as side x (shift + [a, b]), with [a, b] where upper tail probabilities are precise."""
    side, a, b = (_F(-1), -high, -low) if low < -high else (_F(1), low, high)
    shift = clip(a - _F(_FAR - 2), _F(0), _F(np.inf))
    return side, shift, clip(a - shift, _F(-_FAR), _F(_FAR)), clip(b - shift, _F(-_FAR), _F(_FAR))


def random_bits(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    count = shape[0] * shape[1]
    return rng.integers(2**64, size=(count + 1) // 2, dtype=np.uint64).view(np.uint32)[:count].reshape(shape)


def standard_normal(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(shape).astype(_F)


@compiled
def invert(low: np.ndarray, high: np.ndarray, bits: np.ndarray, out: np.ndarray) -> None:
    """Write a draw from each interval to ``out``, by inversion of 32 random ``bits``."""
    for i in range(len(out)):
        _, _, a, b = _facing_up(low[i], high[i])
        uniform = (_F(np.int32(bits[i] >> 9)) + _F(0.5)) * _F(2.0**-23)
        out[i] = uniform * _tail(a)[0] + (_F(1) - uniform) * _tail(b)[0]
    for i in range(len(out)):
        side, shift, _, _ = _facing_up(low[i], high[i])
        out[i] = clip(side * (shift + _quantile(out[i])), low[i], high[i])


def interval_moments(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For standard normal residuals, the mean of each, and the share of its variance that is observed."""
    mean, observed = np.empty(low.shape, _F), np.empty(low.shape, _F)
    _moments(*(np.ravel(array).astype(_F, copy=False) for array in (low, high, mean, observed)))
    return mean, observed


@compiled
def _moments(low: np.ndarray, high: np.ndarray, mean: np.ndarray, observed: np.ndarray) -> None:
    for i in range(len(low)):
        side, shift, a, b = _facing_up(low[i], high[i])
        (above_a, at_a), (above_b, at_b) = _tail(a), _tail(b)
        centre = (at_a - at_b) / (above_a - above_b)
        share = clip(centre * centre - (a * at_a - b * at_b) / (above_a - above_b), _F(0), _F(1))
        narrow = b - a < _F(_NARROW)
        mean[i] = (low[i] + high[i]) * _F(0.5) if narrow else side * (shift + centre)
        observed[i] = _F(1) if narrow else share
