"""Checks of scalar arguments, and the package's warning and error classes."""

from __future__ import annotations

import contextlib
import difflib
import functools
import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])


class KnockoffWarning(UserWarning):
    """Something about the data or the knockoffs that may affect the selection."""


class DivergenceError(RuntimeError):
    """Training or sampling produced values that are not finite."""


def warn(message: str) -> None:
    """Issue a `KnockoffWarning` that points at the first caller outside the package."""
    inner = (str(Path(__file__).parent), contextlib.__file__)  # A decorator of ours may run in the latter.
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(inner):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, KnockoffWarning, stacklevel=level)


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise ValueError(f"`{name}` must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_positive(name: str, value: Any, zero: bool = False) -> float:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and (value > 0 or (zero and value == 0))):
        raise ValueError(f"`{name}` must be a number {'of at least' if zero else 'above'} 0, not {value!r}.")
    return float(value)


def check_fraction(name: str, value: Any, example: float = 0.1) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise ValueError(f"`{name}` must be a number strictly between 0 and 1, such as {example}, not {value!r}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"`{name}` must be True or False, not {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"`{name}` must be one of {listing(choices, 20)}, not {value!r}.")
    return value


def listing(items: Iterable[Any], most: int = 5) -> str:
    """Quote the first few items for a message."""
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def closest(name: Any, names: Iterable[Any]) -> str:
    """Suggest the names nearest to a misspelt one, as a sentence to append to a message."""
    by_lower = {str(other).lower(): other for other in names}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=3, cutoff=0.5)
    return f" The closest names are {listing(by_lower[other] for other in near)}." if near else ""


# What an argument is called elsewhere, or where it belongs.
_MEANT = {
    "seed": "random_state",
    "random_state": "seed",
    "alpha": "fdr",
    "q": "fdr",
    "cores": "n_jobs",
    "id": "clusters",
    "offset": "linear_offset",
}
_ELSEWHERE = {
    **dict.fromkeys(["statistic", "n_draws", "knockoffs", "offset"], " It belongs to `select`."),
    **dict.fromkeys(["epochs", "latent_dim", "hidden_layers", "batch_size"], " It is an option of `VAEKnockoffs`."),
    **dict.fromkeys(["weights", "sample_weight"], " Only `conditional_test` takes `weights`."),
    "interactions": " It belongs to `conditional_test`.",
    **dict.fromkeys(["data", "subset"], " It goes with a formula, in R."),
}


def check_known(given: Iterable[str], known: Iterable[str], owner: str, others: Iterable[str] = ()) -> None:
    """Refuse an argument that is not ``known``, and name the one among those or ``others`` that was probably meant."""
    known = list(known)
    names = [*known, *others]
    for name in given:
        if name not in known:
            near = [_MEANT[name]] if _MEANT.get(name) in names else difflib.get_close_matches(name, names, 1, 0.7)
            hint = f" Did you mean `{near[0]}`?" if near else _ELSEWHERE.get(name, "")
            raise TypeError(f"{owner} has no argument {name!r}.{hint}")


def known_arguments(function: F) -> F:
    """Make a public function or constructor name the argument that was probably meant."""
    parameters = inspect.signature(function).parameters
    owner = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        check_known(options, parameters, owner)
        return function(*arguments, **options)

    return cast(F, checked)
