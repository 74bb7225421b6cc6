"""Functions as single-precision polynomials, for use in compiled loops.

They have no branches or library calls, so loops over them use the processor's vector units.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from pyknock._compiled import inlined

_F = np.float32
Interpolant = tuple[np.float32, tuple[np.float32, ...]]  # A centre; coefficients about it, the highest first.


def interpolate(function: Callable[[np.ndarray], np.ndarray], degree: int, start: float, end: float) -> Interpolant:
    centre = (start + end) / 2
    series = Chebyshev.interpolate(lambda d: function(centre + d), degree, [start - centre, end - centre])
    return _F(centre), tuple(series.convert(kind=Polynomial).coef[::-1].astype(_F))


_EXP2 = interpolate(np.exp2, 5, -1, 0)


@inlined
def evaluate(interpolant: Interpolant, x: np.float32) -> np.float32:
    centre, coefficients = interpolant
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * (x - centre) + coefficient
    return total


@inlined
def clip(x: np.float32, low: np.float32, high: np.float32) -> np.float32:
    x = x if x > low else low
    return x if x < high else high


@inlined
def halved(times: np.float32) -> np.float32:
    """2^-``times``, for ``times`` within 126 of zero. The whole part is written into a float's exponent."""
    whole = np.floor(times)
    return evaluate(_EXP2, whole - times) * np.int32(np.int32(_F(127) - whole) << 23).view(np.float32)
