"""The kinds of outcome. A new one is a `Family` in a file here, and a line in `FAMILIES`."""

from __future__ import annotations

import importlib
from typing import Any

# Each name's class, in the module of that name. It is imported when asked for, so that `--help` stays instant.
FAMILIES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial",
    "multinomial": "Multinomial",
    "poisson": "Poisson",
    "cox": "Cox",
}
# The families that y gets by its form: numbers, two values, several labels, and times with events.
NUMBERS, TWO_CLASSES, CLASSES, SURVIVAL = "gaussian", "binomial", "multinomial", "cox"


def family_class(name: str) -> Any:
    """The `Family` subclass that is registered under ``name``."""
    return getattr(importlib.import_module(f"{__name__}.{name}"), FAMILIES[name])
