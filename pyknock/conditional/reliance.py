"""Which instruments a variable's test relies on: a regression's or the generator's.

Curves of the other columns, and then the generator, guard a test against shapes that the model of y misses. Each takes
some of the variable's information, and the generator's fit differs from seed to seed. So each counts only as far as it
is needed. The weights rise gradually, so that no answer jumps.
"""

from __future__ import annotations

import numpy as np

from pyknock.conditional.null_fit import NullFit, Variable
from pyknock.conditional.shapes import best_mix

# Judgements, checked by benchmarks.real and benchmarks.nulls: from where a weight rises, and where it reaches 1.
_SHAPES = (30.0, 130.0)  # The chi-squared of the clear shapes in y. What a model misses grows with what it finds.
_CURVED_SHARE = (0.2, 0.5)  # Of a term that curves explain. Then a curve too faint to be found in y could bias it.
_TRAINED_ROWS = (600.0, 1200.0)  # From fewer, a generator learns no more than the regression does.
# The standard errors by which the generator lowers the variable's slope. With few rows its own noise can do much of
# that, so it must lower the slope by the further amount.
_LOWERED, _FURTHER_IF_FEW = (4.0, 6.0), 2.0


def with_reliance(variable: Variable, null: NullFit, shapes: float) -> Variable:
    """The ``variable`` with a weighted mean of its instruments. ``shapes`` is the chi-squared of those in y."""
    if (regressed := variable.regressed) is None:
        return variable
    shaped, change = _rising(shapes, _SHAPES), regressed.curved - regressed.straight.astype(float)
    share = np.sum(change**2, axis=1) / (np.sum(regressed.straight**2, axis=1) + 1e-30)
    plain = regressed.straight + np.maximum(shaped, _rising(share, _CURVED_SHARE))[:, None] * change
    trained = _rising(regressed.n_trained, _TRAINED_ROWS)
    if (weight := shaped * trained) < 1:
        lowering = _lowering(variable, plain, null) - _FURTHER_IF_FEW * (1 - trained)
        weight = max(weight, _rising(lowering, _LOWERED))
    return variable.with_instruments(plain + weight * (variable.instruments - plain))


def _rising(value: np.ndarray | float, limits: tuple[float, float]) -> np.ndarray:
    """0 up to the first of the ``limits``, 1 from the second, and a straight line between them."""
    return np.asarray(np.interp(value, limits, (0.0, 1.0)))


def _lowering(variable: Variable, plain: np.ndarray, null: NullFit) -> float:
    """Hausman's (1978) z for the slope of the mix of terms that fits y best, with and without the generator."""
    working, size = null.adjustment.working, len(plain)
    stacked = np.vstack([plain, variable.instruments, variable.terms])[:, null.family.rows]
    adjusted, residual, dof = null.adjustment.apply(stacked, variable.group)
    mixed = best_mix(working, adjusted[:size], residual) @ adjusted.reshape(3, size, -1)
    gram, scores = working.gram(mixed), mixed @ residual
    contrast = np.array([gram[1, 2], -gram[0, 2], 0])
    left = residual - working.weigh(mixed[:1])[0] * scores[0] / (gram[0, 0] + 1e-300)
    dispersion = left @ left / working.weights.sum() * len(left) / max(dof - 1, 1)
    return float(contrast @ scores / np.sqrt(abs(contrast @ gram @ contrast) * dispersion + 1e-300))
