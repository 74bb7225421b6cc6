"""What the R package calls. No state is kept here: a fit travels as the bytes of its model file."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import pyknock
from pyknock._checks import KnockoffWarning
from pyknock._files import write_atomically
from pyknock._threads import limit_if_forked
from pyknock.conditional.table import effects_table
from pyknock.data.meaning import check_table
from pyknock.data.table import column_labels
from pyknock.generators import storage
from pyknock.generators.base import KnockoffGenerator
from pyknock.interop import conditional, located, wire
from pyknock.interop.outcome import Outcome
from pyknock.interop.specs import read_generator, read_statistic
from pyknock.knockoff_filter.result import SelectionResult
from pyknock.knockoff_filter.scoring import make_scorer
from pyknock.study.draws import read_knockoffs
from pyknock.study.interactions import read_interactions, with_interactions
from pyknock.study.problem import Problem, read_problem

_OPERATIONS: dict[str, Callable[..., Any]] = {}


def call(name: str, message: list[Any]) -> list[bytearray]:
    """Run an operation. Errors, warnings and interrupts go back as values, for R to raise in its own way."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", KnockoffWarning)
        try:
            reply["value"] = _OPERATIONS[name](**wire.decode(message))
        except KeyboardInterrupt:
            reply["interrupted"] = True
        except Exception as error:
            reply["error"] = str(error) or type(error).__name__
    _stop_workers()
    shown = [str(item.message) for item in caught if issubclass(item.category, UserWarning | RuntimeWarning)]
    return wire.encode({**reply, "warnings": list(dict.fromkeys(shown))})


def note_fork() -> None:
    """R calls this in a forked worker, such as one of ``mclapply``."""
    limit_if_forked(known=True)


def _stop_workers() -> None:
    """R never finalises Python, so joblib's idle workers would outlive it and hold its output open."""
    from joblib.externals.loky import reusable_executor

    if (executor := getattr(reusable_executor, "_executor", None)) is not None:
        executor.shutdown(wait=True)
        if hasattr(executor, "terminate"):  # joblib's own kind, which this also makes remove its temporary folders.
            executor.terminate(kill_workers=True)


def _operation(function: Callable[..., Any]) -> Callable[..., Any]:
    _OPERATIONS[function.__name__] = function
    return function


@_operation
def echo(value: Any) -> Any:
    return value


@_operation
def check_generator(generator: dict[str, Any]) -> None:
    read_generator(generator)


@_operation
def fit(X: Any, generator: dict[str, Any], seed: int, **roles: Any) -> dict[str, Any]:
    return _describe(_fitted(X, generator, seed, roles))


@_operation
def sample(X: Any, generator: dict[str, Any], seed: int, n_repeats: Any, n_jobs: Any, **roles: Any) -> list[Any]:
    fitted = _fitted(X, generator, seed, roles)
    draws = fitted.sample(X, 1 if n_repeats is None else n_repeats, seed, n_jobs=n_jobs)
    return list(draws)


@_operation
def save(model: bytearray, path: str) -> None:
    write_atomically(path, bytes(model))


@_operation
def load(path: str) -> dict[str, Any]:
    return _describe(pyknock.load(path))


@_operation
def select(X: Any, y: Any, generator: dict[str, Any], statistic: dict[str, Any], **options: Any) -> dict[str, Any]:
    outcome = Outcome(**y)
    options.update(generator=read_generator(generator), statistic=read_statistic(statistic))
    result = outcome.told_in(pyknock.select(X, outcome.y, **options))
    fields = ("threshold", "reason", "hint", "settings", "W_draws", "calibration", "about", "n_events", "legend")
    return {
        "table": result.to_frame(),
        "knockoffs": result.knockoffs,
        "fit": result.generator and _describe(result.generator),
        "unit": "groups" if result.problem.grouped else "variables",
        "ranked": result.problem.places + 1,
        "n_ranked": len(result.problem.labels),
        "unused": _unused(result.problem),
        "n_conditions": sum(
            result.problem.table.names[j] not in result.problem.names for j in result.problem.conditions
        ),
        "n_selected": len(result.selected_groups),
        **{name: getattr(result, name) for name in fields},
    }


@_operation
def report(
    X: Any, knockoffs: Any, path: str, model: Any, saved: dict[str, Any], calibration: Any, **roles: Any
) -> None:
    """Rebuild a result from the plain values that R keeps, and write its report."""
    problem = read_problem(X, **roles)
    if len(knockoffs) != len(problem.table.values):
        raise ValueError("A report needs knockoffs for the rows of X, which fixed-X knockoffs with added rows are not.")
    W = saved.pop("W_draws")[:, problem.places[np.unique(problem.groups, return_index=True)[1]]]
    direction = saved.pop("direction").astype(int)
    own = replace(problem, names=problem.table.names)
    generator = None if model is None else storage.from_bytes(bytes(model))
    result = SelectionResult.from_statistics(
        problem, W, read_knockoffs(own, knockoffs)[0], generator=generator, **saved
    )
    result.direction = direction
    pyknock.write_report(result, path, calibration=_calibration(calibration, generator))


@_operation
def test(X: Any, y: Any, generator: dict[str, Any], **options: Any) -> dict[str, Any]:
    outcome = Outcome(**y)
    result = outcome.told_in(pyknock.conditional_test(X, outcome.y, generator=read_generator(generator), **options))
    return {**conditional.to_plain(result), "fit": _describe(result.generator), "unused": _unused(result.problem)}


@_operation
def term_table(**stored: Any) -> pd.DataFrame:
    return effects_table(**stored)


@_operation
def test_report(
    X: Any,
    table: pd.DataFrame,
    path: str,
    model: Any,
    saved: dict[str, Any],
    calibration: Any,
    interactions: Any = None,
    **roles: Any,
) -> None:
    """Rebuild a test's result from the plain values that R keeps, and write its report."""
    problem = read_problem(X, **roles)
    problem = with_interactions(problem, read_interactions(problem, interactions, column_labels(X)))
    result = conditional.from_plain(table, saved, storage.from_bytes(bytes(model)), problem)
    pyknock.write_report(result, path, calibration=_calibration(calibration, result.generator))


@_operation
def locate(X: Any, y: Any, positions: Any = None, position_names: Any = None, **options: Any) -> dict[str, Any]:
    places = located.named_positions(positions, position_names)
    outcome = Outcome(**y)
    return located.to_plain(outcome.told_in(pyknock.locate(X, outcome.y, positions=places, **options)))


@_operation
def locate_report(saved: dict[str, Any], path: str, calibration: Any) -> None:
    pyknock.write_report(located.from_plain(saved), path, calibration=_calibration(calibration, None))


def _calibration(saved: dict[str, Any] | None, generator: Any) -> Any:
    from pyknock.diagnostics.calibration import Calibration

    return saved and Calibration(saved["table"], saved["target"], generator, saved["statistic"])


@_operation
def statistic(X: Any, Xk: Any, y: Any, statistic: dict[str, Any], family: str, seed: int, **roles: Any) -> Any:
    problem = read_problem(X, **roles)
    W = make_scorer(read_statistic(statistic))(problem, read_knockoffs(problem, Xk)[0], y, family, seed)
    return {"W": W, "names": problem.labels}


@_operation
def threshold(W: Any, fdr: float, offset: int) -> float:
    return pyknock.threshold(W, fdr, offset)


@_operation
def diagnose(X: Any, Xk: Any, **options: Any) -> dict[str, Any]:
    found = pyknock.diagnose(X, Xk, **options)
    pairs = found.pairs
    across = np.triu(pairs.group[:, None] != pairs.group)
    products = {"X": (pairs.X, pairs.X), "knockoffs": (pairs.Xk, pairs.Xk), "across": (pairs.Xk, pairs.X)}
    correlations = pd.DataFrame({name: (a @ b.T)[across] / a.shape[1] for name, (a, b) in products.items()})
    fields = {name: getattr(found, name) for name in ("verdict", "message", "tests", "columns", "worst")}
    return {**fields, "correlations": correlations}


@_operation
def calibrate(X: Any, generator: Any = None, statistic: Any = None, **options: Any) -> dict[str, Any]:
    """The method ``"locate"`` has neither a generator nor a statistic."""
    found = pyknock.calibrate(
        X, generator and read_generator(generator), statistic=statistic and read_statistic(statistic), **options
    )
    names = ("table", "target", "statistic", "candidates", "holds", "summary", "legend")
    return {**{name: getattr(found, name) for name in names}, "fit": found.generator and _describe(found.generator)}


@_operation
def find_groups(X: Any, min_correlation: float) -> list[str]:
    return pyknock.find_groups(X, min_correlation)


@_operation
def load_hiv(**options: Any) -> dict[str, Any]:
    data = pyknock.datasets.load_hiv(**options)
    return {"X": data.X, "resistance": data.resistance, "tsm": sorted(data.tsm)}


@_operation
def make_design(**options: Any) -> dict[str, Any]:
    return vars(pyknock.datasets.make_design(**options))


@_operation
def make_outcome(**options: Any) -> dict[str, Any]:
    y, truth = pyknock.datasets.make_outcome(**options)
    return {"y": y, "truth": truth + 1}


def _fitted(X: Any, spec: dict[str, Any], seed: int, roles: dict[str, Any]) -> KnockoffGenerator:
    generator = read_generator(spec)
    if generator == "auto":
        return pyknock.calibrate(X, "auto", random_state=seed, **roles).generator
    if "model" in spec:
        return generator
    problem = read_problem(X, **roles)
    check_table(problem.table)
    return problem.fit(generator, seed)


def _unused(problem: Problem) -> np.ndarray:
    """The positions in X of the columns that the analysis did not read as variables."""
    return np.flatnonzero(~np.isin(problem.names, problem.table.names))


def _describe(generator: KnockoffGenerator) -> dict[str, Any]:
    kinds = getattr(generator, "column_types_", {})
    return {
        "model": storage.to_bytes(generator),
        "generator": type(generator).__name__,
        "names": [column.name for column in generator.columns_] if hasattr(generator, "feature_names_in_") else None,
        "n_features": generator.n_features_in_,
        "column_types": list(kinds.values()),
        "latent_dim": getattr(generator, "latent_dim_", None),
        "history": getattr(generator, "history_", None),
    }
