"""Reading a study: its table, its outcome, and what is known of each row, such as its stratum or cluster."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice, warn
from pyknock.data import Response, Table
from pyknock.data.columns import positions
from pyknock.data.repeats import sign_of_repeats
from pyknock.data.response import check_aligned, observed_rows, take_rows
from pyknock.data.survival import is_survival, with_times
from pyknock.data.table import column_labels, raw_columns
from pyknock.families import FAMILIES, family_class
from pyknock.families.reading import read_response, warn_of_class_codes
from pyknock.generators.base import KnockoffGenerator
from pyknock.study.about import count_events, describe_study, outcome_names
from pyknock.study.description import ROW_ARGUMENTS, Description
from pyknock.study.independence import warn_of_copies, warn_of_drift, warn_of_giant_cluster
from pyknock.study.problem import Problem, declared_types, read_problem

# Judgements. A sandwich variance is noisy with few clusters, and a generator cannot learn a law in each of many strata.
FEW_CLUSTERS, _MIN_CLUSTERS = 30, 5
_MAX_STRATA = 50
# A study without a generator may be that of `locate`, which refuses clusters. So its warnings say who takes them.
_WHO_TAKES_CLUSTERS = ", which `conditional_test` and `select` take"


@dataclass(frozen=True)
class Study:
    """``y`` is observed in ``rows`` of the problem's table, and ``response`` is how it was read, if it could be.

    ``clusters`` numbers the clusters of all rows. ``loose_strata`` are those that the generator knows nothing of.
    ``about`` describes the outcome and the gaps in sentences.
    """

    problem: Problem
    rows: np.ndarray
    y: Any
    response: Response | None
    clusters: np.ndarray | None
    loose_strata: np.ndarray | None
    about: str

    @property
    def n_events(self) -> int | None:
        return count_events(self.response)


def read_study(
    X: Any, y: Any, family: str, generator: Any, description: Description, any_outcome: bool = False
) -> Study:
    """Read the arguments that all methods share, before any time is spent.

    With ``any_outcome``, a y of several columns is left to a foreign statistic. ``generator`` is ``None`` for
    ready-made knockoffs, and for `locate`.
    """
    check_choice("family", family, ("auto", *FAMILIES))
    given, roles = description.rows, dict(description.columns)
    roles["column_types"] = declared_types(generator, roles["column_types"])
    columns = {name: _columns(spec, X, name) for name, spec in given.items()}
    # A fitted generator expects the columns that it was fitted with, whatever they are used for here.
    fitted = isinstance(generator, KnockoffGenerator) and generator.__sklearn_is_fitted__()
    taken = [j for own in columns.values() for j in own]
    known = set(getattr(generator, "feature_names_in_", ())) if fitted else set()
    kept = [j for j in taken if str(column_labels(X)[j]) in known]
    problem = read_problem(X, **roles, dropped=set(taken) - set(kept), conditions=kept)
    per_row = {name: _values(given[name], own, X, problem.table, name) for name, own in columns.items()}

    rows = observed_rows(y, problem.table)
    names, n_unobserved = outcome_names(y), len(y) - len(rows)
    if n_unobserved:
        fate = "are left out" if generator is None else "train the generator and are left out of the statistic"
        warn(f"y is missing in {n_unobserved} rows. They {fate}.")
    if "exposure" in per_row:
        rows = _exposed(rows, per_row["exposure"], y)
    y = take_rows(y, rows)
    unread = any_outcome and family == "auto" and np.size(y) != len(y) and not is_survival(y)
    response = None if unread else read_response(y, family)
    if any_outcome and response is not None and response.time is not None:
        y = with_times(y, response.start, response.time)
    if response is not None and family == "auto" and not any_outcome:
        warn_of_class_codes(response)
    for name in description.in_likelihood:
        _check_taken(name, response)
    if response is not None:
        by_row = {name: x[rows] if ROW_ARGUMENTS[name].amounts else _numbered(x[rows]) for name, x in per_row.items()}
        response = replace(response, by_row=by_row)

    takers = _WHO_TAKES_CLUSTERS if generator is None else ""
    if "clusters" not in per_row:
        _warn_of_repeats(problem, X, roles["exclude"], takers)
    else:
        _check_clusters(per_row["clusters"], rows)
        labels = raw_columns(X, columns["clusters"]) if columns["clusters"] else pd.DataFrame(given["clusters"])
        warn_of_giant_cluster(per_row["clusters"], rows, labels.iloc[:, 0])
    # Copies double every chance pattern, so a drift is looked for only without them.
    if not warn_of_copies(problem, rows, y, response, per_row.get("clusters"), takers) and response is not None:
        warn_of_drift(problem, rows, response)
    about = describe_study(names, response, problem.table.values, rows, n_unobserved)
    loose = per_row.get("strata") if not kept else None
    for name, column in _conditions(per_row).items():
        if generator is not None and (not fitted or f"covariate {name}" in known) and _takes(generator, column):
            problem = problem.conditioned_on(column)
            loose = None if name == "strata" else loose
    if "clusters" in per_row:
        problem = replace(problem, table=replace(problem.table, clusters=per_row["clusters"]))
    return Study(problem, rows, y, response, per_row.get("clusters"), loose, about)


def _check_taken(argument: str, response: Response | None) -> None:
    takers = [name for name in FAMILIES if argument in family_class(name).takes]
    if response is None or response.family not in takers:
        wanted = " or ".join(f'`family="{name}"`' for name in takers)
        raise ValueError(f"`{argument}` needs {wanted}. To adjust any other outcome, use `covariates`.")


def _columns(spec: Any, X: Any, argument: str) -> list[int]:
    """The columns of X that an argument names: none, if it gives a value for each row."""
    several = ROW_ARGUMENTS[argument].several and isinstance(spec, list | tuple) and len(spec) != np.shape(X)[0]
    if np.ndim(spec) == 0 or (several and len(spec) <= 10):
        return positions(spec if several else [spec], column_labels(X), argument)
    return []


def _values(spec: Any, columns: list[int], X: Any, table: Table, argument: str) -> np.ndarray:
    """Amounts, or else the number of each row's label."""
    kind = ROW_ARGUMENTS[argument]
    if not columns:
        check_aligned(spec, table, f"`{argument}`")
    frame = pd.DataFrame(raw_columns(X, columns) if columns else spec)
    if frame.shape[1] > 1 and not kind.several:
        raise ValueError(f"`{argument}` must be one column of X, or one value for each row.")
    if (missing := frame.isna().any(axis=1).to_numpy()).any():
        raise ValueError(
            f"`{argument}` is missing in {missing.sum()} rows, first in row {missing.argmax() + 1} (counting from 1). "
            "Fill those in, or leave the rows out."
        )
    if not kind.amounts:
        return _numbered(frame.groupby(list(frame), sort=False, observed=True).ngroup().to_numpy())
    amounts = pd.to_numeric(frame.iloc[:, 0], errors="coerce").to_numpy(dtype=float)
    if frame.dtypes.iloc[0].kind in "mM" or not np.all(np.isfinite(amounts) & (amounts >= 0)):
        raise ValueError(
            f"`{argument}` must hold numbers that are not negative, such as {kind.amounts}, and not their logs."
        )
    return amounts


def _numbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


def _exposed(rows: np.ndarray, exposure: np.ndarray, y: Any) -> np.ndarray:
    """Without the rows of no exposure, which say nothing."""
    empty = rows[exposure[rows] == 0]
    if len(counted := empty[np.asarray(y).reshape(len(y), -1)[empty, 0] != 0]):
        raise ValueError(f"`exposure` is 0 in row {counted[0] + 1} (counting from 1), but y is not 0 there.")
    if len(empty):
        warn(f"`exposure` is 0 in {len(empty)} rows. They say nothing about the rate, and are left out.")
    return np.setdiff1d(rows, empty)


def _conditions(per_row: dict[str, np.ndarray]) -> dict[str, pd.Series]:
    """What the generator must condition on, lest a column be selected for its tie to a stratum or to the exposure."""
    conditions = {}
    if "strata" in per_row and 0 < per_row["strata"].max() < _MAX_STRATA:
        conditions["strata"] = pd.Series(pd.Categorical(per_row["strata"]), name="strata")
    if "exposure" in per_row and np.ptp(exposure := per_row["exposure"]) > 0:
        conditions["exposure"] = pd.Series(np.log(np.maximum(exposure, exposure[exposure > 0].min())), name="exposure")
    return conditions


def _takes(generator: Any, column: pd.Series) -> bool:
    """Only the VAEs take a factor."""
    vae = generator in ("vae", "catvae", "auto") if isinstance(generator, str) else hasattr(generator, "make_latent")
    return vae or column.dtype.kind == "f" or column.nunique() == 2


def _warn_of_repeats(problem: Problem, X: Any, exclude: Any, takers: str) -> None:
    labels = column_labels(X)
    excluded = {str(labels[j]): raw_columns(X, [j]).iloc[:, 0] for j in positions(exclude, labels, "exclude")}
    if sign := sign_of_repeats(problem.table, excluded):
        opening = "Keep one row of each subject, or say" if takers else "Say"
        warn(
            f"The rows look like repeated measures: {sign}. Taken as independent, they give false discoveries. "
            f"{opening} which rows belong together with `clusters`{takers}."
        )


def _check_clusters(clusters: np.ndarray, rows: np.ndarray) -> None:
    count = len(np.unique(clusters[rows]))
    if count < _MIN_CLUSTERS:
        raise ValueError(f"There are too few `clusters`: {count}. Adjust for so few with `covariates` instead.")
    if count < FEW_CLUSTERS:
        warn(f"There are only {count} `clusters`. With fewer than {FEW_CLUSTERS}, the result is only a rough guide.")
