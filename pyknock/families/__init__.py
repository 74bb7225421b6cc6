"""The kinds of outcome. A new one is a `Family` in a file here, and a line in `FAMILIES`."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import Any

# Each name's class, in the module of that name. It is imported when asked for, so that `--help` stays instant.
FAMILIES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial",
    "multinomial": "Multinomial",
    "ordinal": "Ordinal",
    "poisson": "Poisson",
    "cox": "Cox",
}
# The families that y gets by its form: numbers, two values, several labels, and times with events.
NUMBERS, TWO_CLASSES, CLASSES, SURVIVAL = "gaussian", "binomial", "multinomial", "cox"
ORDERED = "ordinal"  # Never told from y.
# Where an argument of the study gives a family another likelihood: the module and the class that have it.
VARIANTS = {("binomial", "trials"): ("successes", "Successes"), ("binomial", "strata"): ("matched", "Matched")}


def family_class(name: str, arguments: Iterable[str] = ()) -> Any:
    """The `Family` subclass that is registered under ``name``, or its variant for one of a study's ``arguments``."""
    module, title = next(
        (VARIANTS[name, each] for each in arguments if (name, each) in VARIANTS), (name, FAMILIES[name])
    )
    return getattr(importlib.import_module(f"{__name__}.{module}"), title)
