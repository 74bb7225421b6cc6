"""The terms of the model. Each is a product of up to three factors, and a factor is a shape of one variable."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyknock._compiled import compiled

MAX_DEGREE = 3
# A factor is a row of whole numbers with these fields.
N_FIELDS = 6
VARIABLE, FORM, ROWS, ORIGIN, KNOT, SECOND_KNOT = range(N_FIELDS)
# Its form. A ramp is straight between its knots and flat beyond. A dip is a V at one knot, flat beyond the other.
LINE, RANK, STEP, RAMP, DIP, SQUARE = range(6)
# The rows in which it acts, if the variable has gaps. The first two act in all, with the two fillings of `fill_gaps`.
# The last two say nothing of the values that were observed.
ALL_ROWS, ALL_ROWS_MASKED, OBSERVED_ROWS, GAP_ROWS, GAP_INDICATOR = range(5)
# Where it is zero, which matters in a product: steps from their ends make a rule, and centred lines an interaction.
AT_MEAN, AT_LOWEST, AT_HIGHEST = range(3)

N_QUANTILES = 1024
_MARGIN = 128  # Knots beyond each end of the quantiles, so that a fifth of the ramps run to an end, as hinges.
N_KNOTS = N_QUANTILES + 2 * _MARGIN
LEVEL_BITS = 8  # Of each knot, which say what levels of a categorical variable are in a subset. 256 divides N_KNOTS.
_FEWEST_ROWS = 5.0  # A shape that rests on fewer rows only fits their noise.


class Variables(NamedTuple):
    """The columns that terms are made of.

    The features of variable j are the rows ``first[j]`` to ``first[j + 1]`` of ``features``, with their gaps filled.
    A ``categorical`` variable has an indicator for each level. A number has its values and its ranks, and with gaps
    both again with the second filling. ``quantiles`` are those of the values. ``observed`` is 1 or 0 for each row.
    """

    features: np.ndarray
    first: np.ndarray
    categorical: np.ndarray
    observed: np.ndarray
    n_observed: np.ndarray
    quantiles: np.ndarray


class Terms(NamedTuple):
    """Slots for terms. The first ``n_fixed`` hold the intercept and the covariates, which are in every model.

    ``basis`` is each term in each row. ``tightness`` multiplies the prior precision of its coefficient.
    """

    factors: np.ndarray
    degree: np.ndarray
    tightness: np.ndarray
    basis: np.ndarray
    n_fixed: int


@compiled
def _quantile(quantiles: np.ndarray, knot: int) -> float:
    return quantiles[min(max(knot - _MARGIN, 0), N_QUANTILES - 1)]


@compiled
def _numeric_shape(
    x: np.ndarray, ranks: np.ndarray, quantiles: np.ndarray, factor: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """Write the shape to ``out``, and return its lowest and highest value."""
    form, low, high = factor[FORM], quantiles[0], quantiles[-1]
    knot, second = _quantile(quantiles, factor[KNOT]), _quantile(quantiles, factor[SECOND_KNOT])
    if form == RANK:
        for i in range(len(x)):
            out[i] = ranks[i]
        return 0.0, 1.0
    if form == STEP:
        for i in range(len(x)):
            out[i] = x[i] > knot
        return 0.0, 1.0
    if form == DIP:
        reach = abs(second - knot)
        for i in range(len(x)):
            out[i] = min(abs(x[i] - knot), reach)
        return 0.0, reach
    if form == SQUARE:
        for i in range(len(x)):
            out[i] = (x[i] - knot) * (x[i] - knot)
        return 0.0, max(knot - low, high - knot) ** 2
    if form == RAMP:
        low, high = min(knot, second), max(knot, second)
        for i in range(len(x)):
            out[i] = min(max(x[i], low), high)
        return low, high
    for i in range(len(x)):
        out[i] = x[i]
    return low, high


@compiled
def _subset_of_levels(indicators: np.ndarray, factor: np.ndarray, out: np.ndarray) -> None:
    """A step marks one level. Any other form marks the levels whose bits are set in its knots."""
    single = factor[KNOT] * len(indicators) // N_KNOTS
    bits = factor[KNOT] % 2**LEVEL_BITS + (factor[SECOND_KNOT] % 2**LEVEL_BITS << LEVEL_BITS)
    out[:] = 0
    for level in range(len(indicators)):
        if (level == single) if factor[FORM] == STEP else (bits >> level % (2 * LEVEL_BITS)) & 1 == 1:
            for i in range(len(out)):
                out[i] += indicators[level, i]


@compiled
def evaluate_factor(variables: Variables, factor: np.ndarray, out: np.ndarray) -> None:
    """Write the factor's value in each row to ``out``."""
    j, n = factor[VARIABLE], len(out)
    features, observed = variables.features[variables.first[j] : variables.first[j + 1]], variables.observed[j]
    low, high = 0.0, 1.0
    rows = factor[ROWS] if variables.n_observed[j] < n else ALL_ROWS
    if variables.categorical[j]:
        _subset_of_levels(features, factor, out)
    else:
        filling = 2 * (rows == ALL_ROWS_MASKED)
        low, high = _numeric_shape(features[filling], features[filling + 1], variables.quantiles[j], factor, out)
    origin = np.float32(low if factor[ORIGIN] == AT_LOWEST else high)
    if factor[ORIGIN] == AT_MEAN:
        total = np.float32(0)
        for i in range(n):
            total += out[i] * np.float32(observed[i])
        origin = np.float32(total / variables.n_observed[j])
    if rows <= ALL_ROWS_MASKED:
        for i in range(n):
            out[i] -= origin
    elif rows == GAP_INDICATOR:
        for i in range(n):
            out[i] = observed[i] == 0
    else:
        acts = np.uint8(rows == OBSERVED_ROWS)
        for i in range(n):
            out[i] = (out[i] - origin) * np.float32(observed[i] == acts)


@compiled
def evaluate_term(variables: Variables, factors: np.ndarray, out: np.ndarray, scratch: np.ndarray) -> float:
    """Write the product of the ``factors`` to ``out``, standardised, and return its former standard deviation.

    That is 0 for a term that the model does not allow: a constant, or a shape that rests on a few rows.
    """
    n = len(out)
    evaluate_factor(variables, factors[0], out)
    for place in range(1, len(factors)):
        evaluate_factor(variables, factors[place], scratch)
        for i in range(n):
            out[i] *= scratch[i]
    first, total = out[0], np.float32(0)
    for i in range(n):
        total += out[i] - first  # So that a constant leaves no rounding error to be standardised.
    mean, squares, fourths = np.float32(first + total / n), np.float32(0), np.float32(0)
    for i in range(n):
        square = (out[i] - mean) * (out[i] - mean)
        squares += square
        fourths += square * square
    plain = len(factors) == 1 and factors[0, FORM] == LINE
    if not 0 < squares < np.inf or not (plain or squares / fourths * squares >= _FEWEST_ROWS):
        return 0.0
    scale = np.float32(np.sqrt(n / squares))
    for i in range(n):
        out[i] = (out[i] - mean) * scale
    return 1 / float(scale)


@compiled
def is_about_values(variables: Variables, factors: np.ndarray) -> bool:
    """Whether a term makes its variables true ones. It does not if it acts only in the gaps of one of them.

    There, a neighbour may just stand in for the value that is missing.
    """
    for factor in factors:
        if factor[ROWS] >= GAP_ROWS and variables.n_observed[factor[VARIABLE]] < variables.observed.shape[1]:
            return False
    return True
