"""Generators: X -> knockoffs. A generator never sees y."""

from __future__ import annotations

import importlib
from typing import Any

# Each class is imported when asked for, so that torch loads only if it is used.
GENERATORS = {
    "vae": ("vae.estimators", "VAEKnockoffs"),
    "catvae": ("vae.estimators", "CatVAEKnockoffs"),
    "gaussian": ("second_order.gaussian", "GaussianKnockoffs"),
    "fixed": ("second_order.fixed", "FixedXKnockoffs"),
}
_SAVED_ONLY = {"liu_zheng": ("vae.paper", "LiuZhengKnockoffs")}


def generator_class(name: str) -> Any:
    """The `KnockoffGenerator` subclass that is registered under ``name``."""
    module, attribute = {**GENERATORS, **_SAVED_ONLY}[name]
    return getattr(importlib.import_module(f"{__name__}.{module}"), attribute)


def generator_name(generator: object) -> str | None:
    """The registered name of a generator's exact class, if it has one."""
    kind = type(generator)
    places = {(f"{__name__}.{module}", cls): name for name, (module, cls) in {**GENERATORS, **_SAVED_ONLY}.items()}
    return places.get((kind.__module__, kind.__name__))
