"""`select`: from a table and an outcome to the variables that matter."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyknock._checks import check_choice, check_count, warn
from pyknock._parallel import run_all
from pyknock._random import Seed, as_seed, small_seed, stream
from pyknock.analysis.draws import draw_knockoffs, read_knockoffs
from pyknock.analysis.problem import Problem, declared_types, read_problem
from pyknock.analysis.scoring import Scorer, make_scorer
from pyknock.data import ColumnTypes, Response, read_response
from pyknock.data.response import FAMILIES, observed_outcome
from pyknock.diagnostics.moments import warn_of_poor_knockoffs
from pyknock.diagnostics.simulation import choose_generator
from pyknock.filters.threshold import check_target
from pyknock.generators.base import KnockoffGenerator
from pyknock.generators.second_order.fixed import FixedXKnockoffs
from pyknock.selection.direction import directions
from pyknock.selection.result import SelectionResult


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
) -> SelectionResult:
    """Select the columns of ``X`` that ``y`` depends on, given the others, with the FDR at most ``fdr``.

    Args:
        X: An array, sparse matrix, or pandas or polars data frame. It may have gaps.
        y: The outcome. Rows without one train the generator and are left out of the statistic.
        fdr: The target false discovery rate.
        generator: ``"vae"``, ``"catvae"``, ``"gaussian"``, ``"fixed"``, an instance (fitted or not), or ``"auto"``
            for the most powerful one whose FDR holds on outcomes simulated from X.
        statistic: ``"lasso_coefdiff"``, ``"lasso_lambdasmax"``, ``"lasso_lambdadiff"``, ``"random_forest"``, a
            scikit-learn estimator, or a function ``f(X, Xk, y)`` that returns one W per column.
        family: ``"gaussian"``, ``"binomial"``, ``"multinomial"``, or ``"auto"`` to tell from y.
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
    """
    check_target(fdr, offset)
    check_count("n_draws", n_draws)
    check_choice("family", family, ("auto", *FAMILIES))
    scorer, seed = make_scorer(statistic), as_seed(random_state)
    problem = read_problem(X, groups, covariates, declared_types(generator, column_types), exclude)
    rows, y = observed_outcome(y, problem.table)
    response = _response(y, family, scorer)

    name = generator if isinstance(generator, str) else None
    fitted, calibration, drawn_for = None, None, problem
    sources: list[Any]
    if knockoffs is not None:
        sources = read_knockoffs(problem, knockoffs)
        if name != "vae" or n_draws not in (1, len(sources)):
            raise ValueError("With ready-made `knockoffs`, leave out `generator` and `n_draws`.")
    else:
        if name == "fixed" or isinstance(generator, FixedXKnockoffs):
            drawn_for, y = _fixed_design(problem.with_rows(rows), y, response, scorer, seed)
        if name == "auto":
            fitted, calibration = choose_generator(problem, scorer, fdr, seed, n_jobs, offset=offset)
        else:
            fitted = drawn_for.fit(generator, seed)
        # A generator's own seed decides only where this call has none, and then only with a fresh copy.
        if random_state is None and fitted is not generator:
            seed = fitted.seed_
        sources = fitted.streams(n_draws, seed)

    used = rows if drawn_for is problem else np.arange(len(y))
    tasks = [(drawn_for, fitted, source, scorer, used, y, family, seed, k) for k, source in enumerate(sources)]
    statistics, draws = zip(*run_all(_one_draw, tasks, n_jobs), strict=True)
    shared = fitted is not None and fitted.shares_among_relatives
    warn_of_poor_knockoffs(*drawn_for.pair(draws[0]), problem.groups, stream(seed, "check"), shared)

    result = SelectionResult.from_statistics(
        drawn_for,
        np.array(statistics),
        draws[0],
        fdr=float(fdr),
        offset=int(offset),
        generator=fitted,
        statistic=scorer.name,
        family=response.family if response and scorer.reads_y else None,
        n_rows=len(rows),
        seed=seed,
        calibration=calibration,
    )
    chosen = problem.candidates[np.isin(problem.places, result.selected)]
    signs = directions(problem.table.take(rows), response, np.r_[chosen, problem.covariates])
    result.direction[problem.places] = signs[problem.candidates]
    return result


def _one_draw(
    problem: Problem,
    generator: KnockoffGenerator | None,
    source: Any,
    scorer: Scorer,
    rows: np.ndarray,
    y: Any,
    family: str,
    seed: int,
    number: int,
) -> tuple[np.ndarray, np.ndarray | None]:
    """W for one draw. ``source`` is its random stream, or the draw itself. Only the first draw is kept."""
    knockoffs = source if generator is None else draw_knockoffs(problem, generator, source)
    observed = knockoffs if len(rows) == len(knockoffs) else knockoffs[rows]
    W = scorer(problem.with_rows(rows), observed, y, family, small_seed(stream(seed, f"statistic {number}")))
    return W, None if number else knockoffs


def _response(y: Any, family: str, scorer: Scorer) -> Response | None:
    """Validate y before any time is spent. A foreign statistic may take an outcome that is not ours to read."""
    if scorer.reads_y or (np.size(y) == len(y) and not getattr(getattr(y, "dtype", None), "names", None)):
        return read_response(y, family)
    return None


def _fixed_design(
    problem: Problem, y: Any, response: Response | None, scorer: Scorer, seed: int
) -> tuple[Problem, Any]:
    """Fixed-X knockoffs belong to the rows that have an outcome, with rows added if those are too few."""
    linear = response is not None and response.family == "gaussian"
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
    values, y = FixedXKnockoffs.augment(table.values, response.values, seed)
    warn(f"Fixed-X knockoffs need {2 * p + 1} rows, so {len(y) - n} rows of noise were added. The FDR is approximate.")
    return replace(problem, table=replace(table, values=values, source=values, rewrap=np.asarray)), y
