"""Variables that separate the outcome by themselves, such as a factor with a level in which nobody has the event."""

from __future__ import annotations

import numpy as np

from pyknock.conditional.effects.likelihood import maximise
from pyknock.families.base import SingleIndex


def open_ends(family: SingleIndex, lines: np.ndarray) -> np.ndarray:
    """For each of one variable's ``lines`` x rows, the side on which its slope has no bound, or 0 if it has one."""
    if family.linear:
        return np.zeros(len(lines))
    fit = maximise(family, np.vstack([np.ones(lines.shape[1]), lines]))
    # Two levels without events have no ratio to speak of, and their slope stays where it started.
    return np.where(fit.diverging, np.sign(fit.bias), 0)[1:]


def has_constant_level(family: SingleIndex, lines: np.ndarray) -> bool:
    """A quick sign of separation: y is the same in all rows of one level. The reference has no line above its least."""
    inside = lines > lines.min(axis=1, keepdims=True)
    y = family.response.values.astype(float)
    return any(level.any() and np.ptp(y[level]) == 0 for level in (*inside, ~inside.any(axis=0)))
