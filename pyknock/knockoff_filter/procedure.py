"""`select`: from a table and an outcome to the variables that matter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyknock._checks import check_count, known_arguments, warn
from pyknock._parallel import jobs_for, run_all
from pyknock._random import Seed, as_seed, small_seed, stream
from pyknock.data import ColumnTypes, Response
from pyknock.data.repeats import constant_within
from pyknock.families.reading import family_of, single_index
from pyknock.generators.base import KnockoffGenerator
from pyknock.generators.second_order.fixed import FixedXKnockoffs
from pyknock.knockoff_filter.cautions import warn_of_derived_columns, warn_of_forest, warn_of_poor_knockoffs
from pyknock.knockoff_filter.direction import directions
from pyknock.knockoff_filter.result import SelectionResult
from pyknock.knockoff_filter.scoring import Scorer, make_scorer
from pyknock.knockoff_filter.units import drawing_units
from pyknock.multiplicity.threshold import check_target
from pyknock.study.description import Description
from pyknock.study.draws import draw_knockoffs, read_knockoffs
from pyknock.study.hint import hint_for
from pyknock.study.problem import Problem
from pyknock.study.reading import read_study
from pyknock.study.simulation import choose_generator


@known_arguments
def select(
    X: Any,
    y: Any,
    fdr: float = 0.1,
    generator: Any = "vae",
    statistic: Any = "lasso_coefdiff",
    family: str = "auto",
    offset: int = 1,
    n_draws: int = 1,
    groups: Any = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    *,
    knockoffs: Any = None,
    covariates: Any = None,
    exclude: Any = None,
    column_types: ColumnTypes = None,
    strata: Any = None,
    exposure: Any = None,
    clusters: Any = None,
    trials: Any = None,
    linear_offset: Any = None,
    weights: None = None,
    treatment: None = None,
) -> SelectionResult:
    """Select the columns of ``X`` that ``y`` depends on, given the others, with the FDR at most ``fdr``.

    Args:
        X: An array, sparse matrix, or pandas or polars data frame. It may have gaps.
        y: The outcome. Rows without one train the generator and are left out of the statistic.
        fdr: The target false discovery rate.
        generator: ``"vae"``, ``"catvae"``, ``"gaussian"``, ``"fixed"``, an instance (fitted or not), or ``"auto"``
            for the most powerful one whose FDR holds on outcomes simulated from X.
        statistic: ``"lasso_coefdiff"``, ``"lasso_additive"``, ``"lasso_lambdasmax"``, ``"lasso_lambdadiff"``,
            ``"boosting"`` (for curved and interacting effects), ``"random_forest"``, a scikit-learn estimator, or a
            function ``f(X, Xk, y)`` that returns one W per column.
        family: ``"gaussian"``, ``"binomial"``, ``"multinomial"``, ``"ordinal"``, ``"poisson"``, ``"cox"``, or
            ``"auto"`` to tell from y. For ``"cox"``, y has the columns time and event, or start, stop and event. For
            ``"binomial"``, it may have the columns successes and failures.
        offset: 1 for knockoff+, which controls the FDR; 0 for the knockoff threshold, which controls a
            modified FDR.
        n_draws: Combine this many draws by e-values, for a selection that depends less on the seed.
        groups: One label per column, a mapping from names to columns, or ``"auto"`` to cluster X. Groups are
            selected whole, and the FDR is that of groups.
        n_jobs: Processes for the draws, as in joblib. The result does not depend on it.
        random_state: The seed. Without one, a seed is drawn and kept in the result.
        knockoffs: Ready-made knockoffs, or a list of draws, in place of a generator.
        covariates: What to adjust for and never select: columns of X by name or index, or a separate table.
        exclude: Columns of X to ignore, such as identifiers.
        column_types: Overrides of the inferred column types; see `VAEKnockoffs`.
        strata: For the Cox family, what gets a baseline hazard of its own; for the binomial one, the matched sets. It
            is a column of X, or a label for each row.
        exposure: For the Poisson family, each row's time at risk or size: a column of X, or a number for each row.
        trials: For successes out of trials: a column of X by name, a number for each row, or one number for all.
        linear_offset: A term of the linear predictor with the slope 1, as R's ``offset()``; given as ``exposure`` is.
        clusters: Which rows belong together, such as a patient's visits: a column of X, or a label for each row.
            They are refused unless the rows of a cluster are unrelated in X, or the same throughout.
        weights: Refused: only `conditional_test` takes them.
        treatment: Refused: only `conditional_test` finds modifiers.

    Examples:
        >>> import pyknock
        >>> X = pyknock.datasets.make_design("factor", n=400, p=30, random_state=0).X
        >>> y, truth = pyknock.datasets.make_outcome(X, size=1, random_state=0)
        >>> result = pyknock.select(X, y, fdr=0.2, random_state=0)
        >>> set(truth) <= set(result.selected)
        True
    """
    description = Description.among(locals())
    description.refuse_test_only("select")
    check_target(fdr, offset)
    check_count("n_draws", n_draws)
    scorer, seed = make_scorer(statistic), as_seed(random_state)
    family = scorer.family_for(family)
    name = generator if isinstance(generator, str) else None
    fixed = name == "fixed" or isinstance(generator, FixedXKnockoffs)
    if description.in_likelihood and not scorer.reads_y:
        refused = " or ".join(f"`{argument}`" for argument in description.in_likelihood)
        raise ValueError(f"The statistic {scorer.name} cannot be given {refused}. Use one of pyknock's own.")
    if fixed and clusters is not None:
        raise ValueError("Fixed-X knockoffs need independent outcomes, so they cannot take `clusters`.")
    source = generator if knockoffs is None else None
    study = read_study(X, y, family, source, description, any_outcome=not scorer.reads_y, for_filter=True)
    problem, rows, response = study.problem, study.rows, study.response
    y = response if scorer.reads_y else study.y

    # Knockoffs are drawn for the table `drawn_for`, and `expand` takes them to the rows of `problem`.
    units, expand = drawing_units(study)
    drawn_for, observed = problem.with_rows(units), problem.with_rows(rows)
    warn_of_derived_columns(drawn_for)
    fitted, calibration = None, None
    sources: list[Any]
    if knockoffs is not None:
        sources = read_knockoffs(problem, knockoffs)
        if name != "vae" or n_draws not in (1, len(sources)):
            raise ValueError("With ready-made `knockoffs`, leave out `generator` and `n_draws`.")
        if len(units) < len(expand) and not all(constant_within(Xk, expand).all() for Xk in sources):
            raise ValueError("X is constant within `clusters`, so ready-made `knockoffs` must be so too.")
        drawn_for, expand = problem, np.arange(len(expand))
    else:
        if fixed:
            observed, y = _fixed_design(observed, y, response, scorer, seed)
            problem = drawn_for = observed
            rows = expand = np.arange(len(observed.table.values))
        if name == "auto":
            fitted, calibration = choose_generator(drawn_for, scorer.for_choosing(), fdr, seed, n_jobs, offset=offset)
        else:
            fitted = drawn_for.fit(generator, seed)
        # A generator's own seed decides only where this call has none, and then only with a fresh copy.
        if random_state is None and fitted is not generator:
            seed = fitted.seed_
        sources = fitted.streams(n_draws, seed)

    score = partial(scorer, observed, y=y, family=family)
    tasks = [(drawn_for, fitted, source, score, expand[rows], seed, k) for k, source in enumerate(sources)]
    statistics, (first, *_) = zip(*run_all(_one_draw, tasks, jobs_for(n_jobs, scorer, fitted)), strict=True)
    shared = fitted is not None and fitted.shares_among_relatives
    warn_of_poor_knockoffs(*drawn_for.pair(first), problem.groups, stream(seed, "check"), shared)
    if fitted is not None and not shared and scorer.splits_on_stand_ins:
        warn_of_forest(drawn_for, fitted, stream(seed, "relatives"))

    result = SelectionResult.from_statistics(
        problem,
        np.array(statistics),
        first if len(first) == len(expand) else first[expand],
        fdr=float(fdr),
        offset=int(offset),
        generator=fitted,
        statistic=scorer.name,
        family=response.family if response and scorer.reads_y else None,
        n_rows=len(study.rows),
        seed=seed,
        calibration=calibration,
        about=study.about,
        n_events=study.n_events,
    )
    chosen = problem.candidates[np.isin(problem.places, result.selected)]
    table = study.problem.table.take(study.rows) if fixed else observed.table
    result.direction[problem.places] = directions(table, response, np.r_[chosen, problem.adjusted])[problem.candidates]
    result.hint = hint_for(study, result.selected)
    return result


def _one_draw(
    problem: Problem,
    generator: KnockoffGenerator | None,
    source: Any,
    score: Callable[..., np.ndarray],
    rows: np.ndarray,
    seed: int,
    number: int,
) -> tuple[np.ndarray, np.ndarray | None]:
    """W for one draw, from its ``rows``. ``source`` is its random stream, or the draw itself. The first is kept."""
    knockoffs = source if generator is None else draw_knockoffs(problem, generator, source)
    observed = knockoffs if np.array_equal(rows, np.arange(len(knockoffs))) else knockoffs[rows]
    W = score(observed, seed=small_seed(stream(seed, f"statistic {number}")))
    return W, None if number else knockoffs


def _fixed_design(
    problem: Problem, y: Any, response: Response | None, scorer: Scorer, seed: int
) -> tuple[Problem, Any]:
    """Fixed-X knockoffs belong to the rows that have an outcome, with rows added if those are too few."""
    linear = response is not None and family_of(response).linear
    if not linear or (scorer.reads_y and scorer.name not in ("lasso_lambdasmax", "lasso_lambdadiff")):
        warn(
            "Fixed-X knockoffs guarantee the FDR only for a Gaussian outcome with the statistic "
            "'lasso_lambdasmax' or 'lasso_lambdadiff'."
        )
    table = problem.table
    n, p = table.values.shape
    if n > 2 * p or n <= p + 1:
        return problem, y
    if response is None or not linear:
        raise ValueError(
            f"Fixed-X knockoffs of {p} columns need {2 * p + 1} rows, and rows can be added only for a Gaussian "
            "outcome. Use a model-X generator such as 'vae'."
        )
    values, y = FixedXKnockoffs.augment(table.values, response.values - single_index(response).offset, seed)
    warn(f"Fixed-X knockoffs need {2 * p + 1} rows, so {len(y) - n} rows of noise were added. The FDR is approximate.")
    return replace(problem, table=replace(table, values=values, source=values, rewrap=np.asarray)), y
