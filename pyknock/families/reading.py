"""From y to a response, and from a response to its family."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from pyknock._checks import check_choice, listing, warn
from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.data.survival import is_survival
from pyknock.families import CLASSES, FAMILIES, NUMBERS, ORDERED, SURVIVAL, TWO_CLASSES, family_class
from pyknock.families.base import Family, SingleIndex

_MAX_CLASS_CODES = 5


def read_response(y: Any, family: str = "auto") -> Response:
    """Validate an outcome without gaps and settle its family.

    ``"auto"`` gives binomial for two values, multinomial for more than two labels, Gaussian for numbers, and Cox
    for a survival array.
    """
    if isinstance(y, Response):
        return y
    check_choice("family", family, ("auto", *FAMILIES))
    if is_survival(y):
        family = SURVIVAL if family == "auto" else family
        if not family_class(family).survival:
            raise ValueError(f"y is a survival outcome, so its family is {SURVIVAL!r}, not {family!r}.")
    elif family == "auto":
        y = read_variable(y)
        family = TWO_CLASSES if len(y.distinct) == 2 else NUMBERS if y.column.levels is None else CLASSES
    return family_class(family).read(y, family)


def family_of(response: Response) -> Family:
    return family_class(response.family, response.by_row)(response)


def single_index(response: Response) -> SingleIndex:
    """As `family_of`, where the family is known to have one linear predictor."""
    return cast(SingleIndex, family_of(response))


def warn_of_guess(response: Response, y: Any) -> None:
    """For a family that was told from ``y``: its classes may have an order, and a few whole numbers may be codes."""
    distinct = np.unique(response.values)
    if response.family == CLASSES and read_variable(y).column.kind == "ordinal":
        warn(
            f'y is ordered, but is fitted as unordered classes. `family="{ORDERED}"` uses the order, which usually has '
            f'more power; `family="{CLASSES}"` silences this.'
        )
    if response.family == NUMBERS and len(distinct) <= _MAX_CLASS_CODES and (distinct == distinct.round()).all():
        warn(
            f"y takes only the values {listing(distinct.astype(int))}, and is fitted as a number. If they are codes "
            f'of classes, pass `family="{CLASSES}"`, or `family="{ORDERED}"` for ordered ones; if not, '
            f'`family="{NUMBERS}"` silences this.'
        )
