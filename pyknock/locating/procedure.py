"""`locate`: from a table and an outcome to sets of columns that each hold a true variable."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock._checks import check_flag, check_fraction, known_arguments, warn
from pyknock._random import Seed, as_seed
from pyknock.data import ColumnTypes
from pyknock.families.reading import family_of
from pyknock.locating.effects import describe_effects
from pyknock.locating.notes import cautions, remarks
from pyknock.locating.positions import read_positions
from pyknock.locating.result import LocateResult
from pyknock.locating.search import search
from pyknock.study.description import Description
from pyknock.study.reading import read_study

_REFUSED = {
    "clusters": "its model takes the rows as independent. Keep one row of each cluster, or use `conditional_test`.",
    "groups": "it finds the sets of columns itself. To test groups of your own, use `conditional_test`.",
}


@known_arguments
def locate(
    X: Any,
    y: Any,
    fdr: float = 0.1,
    family: str = "auto",
    covariates: Any = None,
    exclude: Any = None,
    column_types: ColumnTypes = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    *,
    strata: Any = None,
    exposure: Any = None,
    trials: Any = None,
    linear_offset: Any = None,
    positions: Any = None,
    progress: bool | None = None,
    clusters: None = None,
    groups: None = None,
    weights: None = None,
    treatment: None = None,
) -> LocateResult:
    """Find the few variables, or sets of look-alike columns, that explain ``y``.

    Where correlated columns cannot be told apart, it reports that at least one of a set matters. The sets are disjoint
    and as small as the data allow, and the expected share of them without a true variable is at most ``fdr``. That
    rests on a Bayesian model in which few variables matter, each by a line, a curve, a step or an interaction.

    Args:
        X: An array, sparse matrix, or pandas or polars data frame. It may have gaps, and far more columns than rows.
        y: The outcome. Rows without one are left out.
        fdr: The target false discovery rate, among the sets.
        family: ``"gaussian"``, ``"binomial"``, ``"multinomial"``, ``"ordinal"``, ``"poisson"``, ``"cox"``, or
            ``"auto"`` to tell from y. For ``"cox"``, y has the columns time and event, or start, stop and event. For
            ``"binomial"``, it may have the columns successes and failures.
        covariates: What to adjust for and never report: columns of X by name or index, or a separate table.
        exclude: Columns of X to ignore, such as identifiers.
        column_types: Overrides of the inferred column types. Only ``"categorical"`` changes the model.
        n_jobs: Processes for the chains, as in joblib. By default they run in threads. The result is the same.
        random_state: The seed. Without one, a seed is drawn and kept in the result.
        strata: For the Cox family, what gets a baseline hazard of its own; for the binomial one, the matched sets. It
            is a column of X, or a label for each row.
        exposure: For the Poisson family, each row's time at risk or size: a column of X, or a number for each row.
        trials: For successes out of trials: a column of X by name, a number for each row, or one number for all.
        linear_offset: A term of the linear predictor with the slope 1, as R's ``offset()``; given as ``exposure`` is.
        positions: Where the columns lie, for the plot and the table: a number for each, or a data frame with the
            column ``position`` and perhaps ``chromosome``. An index of text is matched with the columns' names.
        progress: Whether to show progress; by default only for a step that takes over five seconds.
        clusters: Refused: the model takes the rows as independent.
        groups: Refused: the sets come from the data.
        weights: Refused: only `conditional_test` takes them.
        treatment: Refused: only `conditional_test` finds modifiers.

    Examples:
        y depends on ``a``, which ``twin`` nearly copies:

        >>> import numpy as np, pandas as pd, pyknock
        >>> rng = np.random.default_rng(0)
        >>> X = pd.DataFrame(rng.normal(size=(200, 4)), columns=["a", "b", "c", "d"])
        >>> X["twin"] = X.a + rng.normal(0, 0.001, 200)
        >>> result = pyknock.locate(X, X.a + rng.normal(size=200), random_state=0)
        >>> sorted(X.columns[result.sets[0]])
        ['a', 'twin']
    """
    given = dict(locals())
    for name, reason in _REFUSED.items():
        if given[name] is not None:
            raise ValueError(f"`locate` cannot honour `{name}`: {reason}")
    description = Description.among(given)
    description.refuse_test_only("locate")
    fdr = check_fraction("fdr", fdr)
    check_flag("progress", progress is not None and progress)
    seed = as_seed(random_state)
    study = read_study(X, y, family, None, description)
    problem, response = study.problem.with_rows(study.rows), study.response
    assert response is not None
    places = read_positions(positions, problem.names, problem.places)

    found = search(problem, response, fdr, seed, n_jobs, progress)
    sample, design, outcome = found.sample, found.sample.design, family_of(response)
    chances, sets = sample.included.mean(axis=(0, 1)), sample.choice.sets
    in_X = problem.places[np.searchsorted(problem.candidates, design.columns[: design.n_candidates])]
    inclusion = problem.by_column(np.zeros(len(problem.candidates)), np.nan)
    inclusion[in_X] = chances[: design.n_candidates]
    for caution in (doubts := cautions(found, problem.table)):
        warn(caution)
    comparisons = [name for name, _ in outcome.comparisons()]
    return LocateResult(
        sets=[in_X[each] for each in sets],
        probabilities=sample.choice.probabilities,
        shares=[chances[each] / chances[each].sum() for each in sets],
        correlations=[design.likeness[each[0], each].astype(float).round(4) for each in sets],
        effects=describe_effects(sets, sample.models, design, problem.table, comparisons),
        inclusion=inclusion,
        columns=problem.names,
        positions=places,
        covariates=[problem.table.names[j].removeprefix("covariate ") for j in problem.adjusted],
        quantity=outcome.effect.name_quantity(response.classes),
        converged=sample.choice.agreed,
        errors=sample.choice.errors,
        n_chains=len(sample.included),
        n_draws=sample.included.shape[0] * sample.included.shape[1],
        notes=doubts + remarks(found, problem.table, problem.names, inclusion),
        fdr=fdr,
        family=response.family,
        n_rows=len(study.rows),
        seed=seed,
        about=study.about,
        n_events=study.n_events,
    )
