"""Generators and statistics, from the plain descriptions that the R package sends."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyknock
from pyknock._checks import check_choice, check_known, warn
from pyknock.generators import GENERATORS, generator_class, storage
from pyknock.interop import wire
from pyknock.statistics import STATISTICS, from_estimator
from pyknock.statistics.plugin import MatrixStatistic

_RECIPES = {f"liu_zheng_{setting}": setting for setting in ("setting1", "setting2", "hiv")}


def read_generator(spec: dict[str, Any]) -> Any:
    """``spec`` holds a saved ``model`` or a ``name``, its ``options``, and the ``arguments`` of the R function."""
    options = dict(spec["options"])
    if "model" in spec:
        name, generator = None, storage.from_bytes(bytes(spec["model"]))
    else:
        name = check_choice("generator", spec["name"], [*GENERATORS, *_RECIPES, "auto"])
        if not options and name not in _RECIPES:
            return name
        recipe = _RECIPES.get(name)
        generator = pyknock.recipes.liu_zheng(recipe) if recipe else generator_class(name.replace("auto", "vae"))()
    known = set(generator.get_params()) - {"random_state", "setting"}
    check_known(options, known, "This call, with its generator,", spec["arguments"])
    if options and name in (None, "auto"):
        which = "is already fitted" if name is None else "is chosen by 'auto'"
        raise ValueError(f"The generator {which}, so `{next(iter(options))}` cannot be set.")
    return generator.set_params(**options)


def read_statistic(spec: dict[str, Any]) -> Any:
    """``spec`` holds the ``name`` of one of ours, a scikit-learn ``estimator``, or an R ``callback``."""
    options = dict(spec.get("options") or {})
    if "callback" in spec:
        return MatrixStatistic(partial(_call_r, spec["callback"]), spec["name"], takes_family=True, portable=False)
    if "estimator" in spec:
        kind = _estimator_class(spec["estimator"])
        check_known(options, inspect.signature(kind).parameters, kind.__name__)
        return from_estimator(kind(**_with_shares(options, spec["doubles"], kind)), spec["importance"])
    name = check_choice("statistic", spec["name"], STATISTICS)
    parameters = inspect.signature(STATISTICS[name]).parameters.values()
    check_known(options, ["family", *(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)], f"The statistic {name}")
    if name == "random_forest":
        options = _with_shares(options, spec["doubles"], _estimator_class("ensemble.RandomForestRegressor"))
    return partial(STATISTICS[name], **options) if options else name


def _estimator_class(path: str) -> Any:
    module, _, name = path.removeprefix("sklearn.").rpartition(".")
    try:
        return getattr(importlib.import_module(f"sklearn.{module}"), name)
    except (ImportError, AttributeError):
        raise ValueError(f"scikit-learn has no estimator {path!r}.") from None


def _with_shares(options: dict[str, Any], doubles: list[str], kind: Any) -> dict[str, Any]:
    """Whole numbers arrive as integers. R's double 0 or 1 becomes a float again wherever ``kind`` takes one.

    To scikit-learn, 1.0 is all of something and 1 is one of them. Larger whole numbers are always counts.
    """
    from sklearn.utils._param_validation import validate_parameter_constraints

    typed, constraints = dict(options), getattr(kind, "_parameter_constraints", {})
    for name in doubles:
        if isinstance(options[name], int) and options[name] in (0, 1) and name in constraints:
            try:
                validate_parameter_constraints(constraints, {name: float(options[name])}, kind.__name__)
            except ValueError:
                continue
            typed[name] = float(options[name])
    return typed


def _call_r(callback: Callable[..., Any], X: np.ndarray, Xk: np.ndarray, y: Any, seed: int, family: str = "") -> Any:
    """The R package has given the statistic its ``family`` already."""
    numbers = y if isinstance(y, np.ndarray | pd.Series) and y.dtype.kind == "f" and y.ndim == 1 else None
    reply = wire.decode(callback(wire.encode({"X": X, "Xk": Xk, "y": numbers, "seed": seed})))
    for message in reply["warnings"]:
        warn(message)
    if reply.get("error"):
        raise RuntimeError(reply["error"])
    return reply["W"]
