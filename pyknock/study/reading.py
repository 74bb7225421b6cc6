"""Reading a study: its table, its outcome, and what is known of each row, such as its stratum or cluster."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import KnockoffWarning, check_choice, warn
from pyknock.data import Response
from pyknock.data.columns import positions
from pyknock.data.meaning import check_outcome, check_table, warn_of_unseen
from pyknock.data.repeats import sign_of_repeats
from pyknock.data.response import observed_rows, refuse_transposed, take_rows
from pyknock.data.survival import is_survival, with_times
from pyknock.data.table import column_labels, raw_columns
from pyknock.families import FAMILIES, TWO_CLASSES, family_class
from pyknock.families.reading import read_response, warn_of_guess
from pyknock.generators.base import KnockoffGenerator
from pyknock.study.about import count_events, describe_study, outcome_names
from pyknock.study.arms import columns_of_arms, warn_unless_randomised, with_arms
from pyknock.study.description import ROW_ARGUMENTS, Description
from pyknock.study.independence import warn_of_copies, warn_of_drift, warn_of_giant_cluster
from pyknock.study.matching import in_matched_sets, is_matched
from pyknock.study.problem import Problem, declared_types, read_problem
from pyknock.study.row_values import (
    check_taken,
    columns_named,
    counted_rows,
    numbered,
    read_row_values,
    split_successes,
    spread_constant,
    warn_of_extreme_weights,
)

# Judgements. A sandwich variance is noisy with few clusters, and a generator cannot learn a law in each of many strata.
FEW_CLUSTERS, _MIN_CLUSTERS = 30, 5
_MAX_STRATA = 50
# A study without a generator may be that of `locate`, which refuses clusters. So its warnings say who takes them.
_WHO_TAKES_CLUSTERS = ", which `conditional_test` and `select` take"


@dataclass(frozen=True)
class Study:
    """``y`` is observed in ``rows`` of the problem's table, and ``response`` is how it was read, if it could be.

    ``clusters`` numbers the clusters of all rows. ``loose_strata`` are those that the generator knows nothing of.
    ``about`` describes the outcome and the gaps in sentences. ``treatment`` names the column of the arms, if any.
    """

    problem: Problem
    rows: np.ndarray
    y: Any
    response: Response | None
    clusters: np.ndarray | None
    loose_strata: np.ndarray | None
    about: str
    treatment: str | None = None

    @property
    def n_events(self) -> int | None:
        return count_events(self.response)


def read_study(
    X: Any,
    y: Any,
    family: str,
    generator: Any,
    description: Description,
    any_outcome: bool = False,
    for_filter: bool = False,
) -> Study:
    """Read the arguments that all methods share, before any time is spent.

    With ``any_outcome``, a y of several columns is left to a foreign statistic. ``generator`` is ``None`` for
    ready-made knockoffs, and for `locate`. ``for_filter`` says that it is to draw knockoffs.
    """
    check_choice("family", family, ("auto", *FAMILIES))
    refuse_transposed(X, y)
    if family == TWO_CLASSES and np.shape(y)[1:] == (2,) and not any_outcome:
        if "trials" in description.rows:
            raise ValueError("y has two columns, successes and failures, which settle the `trials`. Give them once.")
        y, trials = split_successes(y)
        description = replace(description, rows={**description.rows, "trials": trials})
    given = {name: spread_constant(spec, X, name) for name, spec in description.rows.items()}
    roles = dict(description.columns)
    roles["column_types"] = declared_types(generator, roles["column_types"])
    columns = {name: columns_named(spec, X, name) for name, spec in given.items()}
    # A fitted generator expects the columns that it was fitted with, whatever they are used for here.
    fitted = isinstance(generator, KnockoffGenerator) and generator.__sklearn_is_fitted__()
    taken = [j for own in columns.values() for j in own]
    known = set(getattr(generator, "feature_names_in_", ())) if fitted else set()
    kept = [j for j in taken if str(column_labels(X)[j]) in known]
    dropped = set(taken) - set(kept)
    problem = read_problem(X, **roles, dropped=dropped, conditions=kept)
    read = {name: read_row_values(given[name], own, X, problem.table, name) for name, own in columns.items()}
    per_row = {name: each.values for name, each in read.items()}
    if "treatment" in per_row and (copies := columns_of_arms(problem, per_row["treatment"])):
        if {problem.names[j] for j in copies} & known:
            raise ValueError("This generator was fitted with the column of `treatment`. Fit one without that column.")
        with warnings.catch_warnings():  # The first reading gave them.
            warnings.simplefilter("ignore", KnockoffWarning)
            problem = read_problem(X, **roles, dropped=dropped | copies, conditions=set(kept) - copies)

    check_table(problem.table)
    rows = observed_rows(y, problem.table)
    names, n_unobserved = outcome_names(y), len(y) - len(rows)
    if n_unobserved:
        fate = "are left out" if generator is None else "train the generator and are left out of the statistic"
        warn(f"y is missing in {n_unobserved} rows. They {fate}.")
    rows = counted_rows(rows, per_row, y)
    warn_of_unseen(problem.table, rows)
    y = take_rows(y, rows)
    check_outcome(y, names)
    unread = any_outcome and family == "auto" and np.size(y) != len(y) and not is_survival(y)
    response = None if unread else _read_outcome(y, family, "trials" in per_row)
    if any_outcome and response is not None and response.time is not None:
        y = with_times(y, response.start, response.time)
    if response is not None and family == "auto" and not any_outcome:
        warn_of_guess(response, y)
    check_taken(description.in_likelihood, response)
    if response is not None:
        response = _with_values(response, per_row, rows)
        if is_matched(response):
            matched = in_matched_sets(response)
            rows, y = rows[matched], take_rows(y, matched)
            response = _with_values(response.take(matched), per_row, rows)
        if "weights" in per_row:
            warn_of_extreme_weights(response.by_row["weights"])
        if "treatment" in per_row:
            response = with_arms(response, read["treatment"].frame.iloc[rows, 0])
            warn_unless_randomised(problem, rows, response)

    takers = _WHO_TAKES_CLUSTERS if generator is None else ""
    if "clusters" in per_row:
        _check_clusters(per_row["clusters"], rows)
        warn_of_giant_cluster(per_row["clusters"], rows, read["clusters"].frame.iloc[:, 0])
    elif not is_matched(response):  # The rows of a matched set are alike by design.
        _warn_of_repeats(problem, X, roles["exclude"], takers)
    # Copies double every chance pattern, so a drift is looked for only without them.
    if not warn_of_copies(problem, rows, y, response, per_row.get("clusters"), takers) and response is not None:
        warn_of_drift(problem, rows, response)
    about = describe_study(names, response, problem.table.values, rows, n_unobserved)
    loose = per_row.get("strata") if not kept else None
    for name, column in _conditions(per_row, for_filter).items():
        if generator is not None and (not fitted or f"covariate {name}" in known) and _takes(generator, column):
            problem = problem.conditioned_on(column)
            loose = None if name == "strata" else loose
    if "clusters" in per_row:
        problem = replace(problem, table=replace(problem.table, clusters=per_row["clusters"]))
    treatment = (read["treatment"].name or "the treatment") if "treatment" in read else None
    return Study(problem, rows, y, response, per_row.get("clusters"), loose, about, treatment)


def _read_outcome(y: Any, family: str, successes: bool) -> Response:
    if successes and family in ("auto", TWO_CLASSES):
        return family_class(TWO_CLASSES, ["trials"]).read(y, TWO_CLASSES)
    return read_response(y, family)


def _with_values(response: Response, per_row: dict[str, np.ndarray], rows: np.ndarray) -> Response:
    by_row = {name: x[rows] if ROW_ARGUMENTS[name].amounts else numbered(x[rows]) for name, x in per_row.items()}
    return replace(response, by_row=by_row)


def _conditions(per_row: dict[str, np.ndarray], for_filter: bool) -> dict[str, pd.Series]:
    """What the generator must condition on, lest a column be selected for its tie to a stratum or to the exposure.

    Knockoffs need the trials and the offset too. The test takes their part in y as given, as a regression does.
    """
    conditions = {}
    if "strata" in per_row and 0 < per_row["strata"].max() < _MAX_STRATA:
        conditions["strata"] = pd.Series(pd.Categorical(per_row["strata"]), name="strata")
    for name in ("exposure", "trials") if for_filter else ("exposure",):
        if name in per_row and np.ptp(sizes := per_row[name]) > 0:
            conditions[name] = pd.Series(np.log(np.maximum(sizes, sizes[sizes > 0].min())), name=name)
    if for_filter and "linear_offset" in per_row and np.ptp(per_row["linear_offset"]) > 0:
        conditions["linear_offset"] = pd.Series(per_row["linear_offset"], name="linear_offset")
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
