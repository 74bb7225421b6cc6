"""R's knockoff statistics and generators as arguments of `pyknock.select`, through rpy2."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import warn
from pyknock._random import Seed, small_seed
from pyknock.data import ColumnTypes
from pyknock.data.survival import is_survival
from pyknock.families import FAMILIES, SURVIVAL, family_class
from pyknock.generators.numeric import NumericGenerator
from pyknock.interop.session import RUnavailableError, evaluate, start, to_numbers, to_r
from pyknock.interop.workspace import check_meaning, remember, session_names
from pyknock.statistics.plugin import MatrixStatistic

__all__ = ["RGenerator", "RUnavailableError", "generator", "statistic"]

# Calls f through call.R with R's generator seeded, and puts the generator back as it was.
_SEEDED = """function(call, f, arguments, family, seed) {
  saved <- mget(".Random.seed", globalenv(), ifnotfound = list(NULL))[[1]]
  on.exit(
    if (is.null(saved)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", saved, globalenv())
  )
  set.seed(seed)
  reply <- call(f, arguments, family)
  list(reply$value, reply$warnings, as.character(reply$error))
}"""
_FIND = """function(name) tryCatch(match.fun(eval(parse(text = name), globalenv())), error = function(e) NULL)"""
_SURVIVAL = """function(y) do.call(survival::Surv, lapply(seq_len(ncol(y)), function(j) y[, j]))"""
_NAME = re.compile(r"(?:([A-Za-z][\w.]*)::)?([A-Za-z.][\w.]*)")


def statistic(function: Any, **options: Any) -> MatrixStatistic:
    """Wrap an R statistic ``function(X, Xk, y, ...)``.

    Args:
        function: A name (``"stat.glmnet_coefdiff"``, ``"package::name"``), R source, or an rpy2 function.
            A bare name is looked up in R's workspace and then in the ``knockoff`` package.
        **options: Its other arguments, such as ``family="poisson"``. For ``family="cox"``, y has two columns:
            time and status.
    """
    start()  # R's startup files may define the function.
    call = _RFunction(remember(function), options)
    call.resolve()
    return MatrixStatistic(_Statistic(call), call.name, takes_family=True, portable=call.portable)


def generator(function: Any, *, random_state: Seed = None, **options: Any) -> RGenerator:
    """Wrap an R generator ``function(X, ...)`` that returns a matrix.

    Args:
        function: A name, R source or an rpy2 function, as in `statistic`.
        random_state: The seed of R's draws.
        **options: Its other arguments.
    """
    _RFunction(function, options).resolve()
    return RGenerator(function, options, random_state=random_state)


@dataclass(frozen=True)
class _RFunction:
    """Keeps a name as a name, so that it can be sent to other processes."""

    function: Any
    options: dict[str, Any]

    @property
    def name(self) -> str:
        return str(self.function) if isinstance(self.function, str) and _NAME.fullmatch(self.function) else "R function"

    @property
    def portable(self) -> bool:
        """Whether a new R session would find the same function, and can be sent its options."""
        plain = not any(isinstance(value, start().Sexp) for value in self.options.values())
        return plain and isinstance(self.function, str) and not session_names(self.function)

    def resolve(self) -> Any:
        r = start()
        if isinstance(self.function, r.SexpClosure):
            return self.function
        if not isinstance(self.function, str):
            raise TypeError(f"Expected an R function, its name or its source, not {type(self.function).__name__}.")
        check_meaning(self.function)
        found = evaluate(_FIND)(to_r(self.function))
        if not isinstance(found, r.SexpClosure) and (match := _NAME.fullmatch(self.function)):
            package = match[1] or "knockoff"
            if not r.baseenv["requireNamespace"](to_r(package), quietly=to_r(True))[0]:
                raise RUnavailableError(
                    f'{self.function} needs the R package {package!r}. In R, run install.packages("{package}").'
                )
            found = evaluate(_FIND)(to_r(f"{package}::{match[2]}"))
        if not isinstance(found, r.SexpClosure):
            raise ValueError(f"{self.function!r} is neither the name nor the source of an R function.")
        return found

    def __call__(self, seed: int, *arguments: Any, family: str | None = None) -> Any:
        named = {name: to_r(value) for name, value in self.options.items()}
        packed = start().baseenv["list"](*map(to_r, arguments), **named)
        call = evaluate(Path(__file__).with_name("call.R").read_text())
        value, warnings, error = evaluate(_SEEDED)(call, self.resolve(), packed, to_r(family), to_r(seed))
        for message in warnings:
            warn(f"R warning in {self.name}: {message}")
        if len(error):
            if match := re.search(r"(\S+) is not installed|no package called .([\w.]+)", error[0]):
                package = match[1] or match[2]
                raise RUnavailableError(
                    f'{self.name} needs the R package {package!r}. In R, run install.packages("{package}").'
                )
            raise RuntimeError(f"R error in {self.name}: {error[0]}")
        return value


@dataclass(frozen=True)
class _Statistic:
    call: _RFunction

    def __call__(self, X: np.ndarray, Xk: np.ndarray, y: Any, seed: int, family: str | None = None) -> np.ndarray:
        bound = self.call.options.get("family")
        if family and bound is not None and bound != family:
            raise ValueError(f"`family` is {family!r}, but {self.call.name} is bound to {bound!r}. Give it once.")
        offered = None if bound is not None else family or (SURVIVAL if is_survival(y) else None)
        return to_numbers(self.call(seed, X, Xk, _outcome(y, offered or bound), family=offered))


def _outcome(y: Any, family: Any) -> Any:
    if isinstance(y, np.ndarray) and y.dtype.names:
        y = pd.DataFrame(y)
    if np.ndim(y) == 2 and np.shape(y)[1] == 1:
        y = pd.DataFrame(y).iloc[:, 0]
    if isinstance(family, str) and family in FAMILIES and family_class(family).survival:
        if np.ndim(y) != 2 or np.shape(y)[1] not in (2, 3):
            raise ValueError("For family='cox', y needs two columns: time, and status (1 for an event).")
        times = np.array(y, dtype=float)
        is_status = [np.isin(column, (0, 1)).all() for column in times.T]
        if not (is_status[0] or is_status[-1]):
            raise ValueError("For family='cox', the status column of y must be 1 for an event and 0 otherwise.")
        return evaluate(_SURVIVAL)(to_r(times if is_status[-1] else np.roll(times, -1, axis=1)))
    if np.ndim(y) == 1 and pd.Series(y).infer_objects().dtype.kind not in "iuf":
        return pd.Series(y).astype("category")
    return y


class RGenerator(NumericGenerator):
    """An R generator. R's generators have no fitting step, so each draw calls the function afresh."""

    function: Any
    options: dict[str, Any] | None

    def __init__(
        self,
        function: Any = "create.second_order",
        options: dict[str, Any] | None = None,
        *,
        column_types: ColumnTypes = None,
        random_state: Seed = None,
    ) -> None:
        function = remember(function)
        self._keep_arguments(locals())

    def set_params(self, **params: Any) -> RGenerator:
        super().set_params(**params)
        self.function = remember(self.function)
        return self

    @property
    def portable(self) -> bool:
        return _RFunction(self.function, self.options or {}).portable

    def _fit_numbers(self, values: np.ndarray, groups: np.ndarray, names: list[str], rng: np.random.Generator) -> None:
        """Nothing to learn. Knockoffs that are valid column by column are valid for groups too."""

    def _row_chunks(self, n: int, rng: np.random.Generator) -> list[np.ndarray]:
        return [np.arange(n)]

    def _draw_numbers(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        call = _RFunction(self.function, self.options or {})
        result = call(small_seed(rng), values)
        if "knockoff.variables" in result.rclass:
            raise ValueError(f"{call.name} rescales X as well as drawing knockoffs. Use `FixedXKnockoffs` instead.")
        base = start().baseenv
        if not base["is.matrix"](result)[0] or tuple(base["dim"](result)) != values.shape:
            raise ValueError(f"The generator {call.name} must return a matrix of the same shape as X.")
        return to_numbers(result).reshape(values.shape, order="F")
