"""Groups of columns that are knocked off, swapped and selected together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyknock.data.columns import finder

# In place of a group number, for columns that are their own knockoffs.
COPIED = -1
COVARIATE = -2


def read_groups(groups: Any, columns: Sequence[Any]) -> tuple[np.ndarray, list[str]]:
    """Return each column's group number, counted in order of first appearance, and the groups' labels.

    ``groups`` is ``None``, one label per column, or a mapping from a label to its columns. A column that the
    mapping leaves out is a group of its own.
    """
    names = [str(label) for label in columns]
    if groups is None:
        return np.arange(len(names)), list(names)
    if isinstance(groups, Mapping):
        keys: list[Any] = [(name, False) for name in names]
        position = finder(columns, "groups")
        for label, members in groups.items():
            for member in [members] if np.ndim(members) == 0 and not isinstance(members, set) else members:
                j = position(member)
                if keys[j][1]:
                    raise ValueError(f"Column {names[j]!r} is in more than one group; groups cannot overlap.")
                keys[j] = (label, True)
        codes, labels = pd.factorize(pd.Series(keys, dtype=object))
        return codes, [str(label) for label, _ in labels]
    if np.ndim(groups) != 1 or len(groups) != len(names):
        raise ValueError(
            f"`groups` must give one label for each of the {len(names)} columns, or map group names to columns."
        )
    codes, labels = pd.factorize(pd.Series(list(groups), dtype=object))
    if codes.min() < 0:
        raise ValueError(f"`groups` has no label for column {names[codes.argmin()]!r}.")
    return codes, [str(label) for label in labels]
