"""`calibrate`: FDR and power on signals planted in the user's own X, as Liu and Zheng suggest in their discussion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyknock._checks import check_choice, check_count, known_arguments
from pyknock._random import Seed, as_seed
from pyknock.conditional.evidence import check_generator
from pyknock.conditional.trials import ConditionalMethod
from pyknock.data import ColumnTypes
from pyknock.datasets import OUTCOMES
from pyknock.knockoff_filter.scoring import make_scorer
from pyknock.multiplicity.threshold import check_target
from pyknock.study.problem import declared_types, read_problem
from pyknock.study.simulation import SCENARIOS, choose_generator, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """What `calibrate` measured.

    Attributes:
        table: One row per scenario: ``fdr``, ``power``, their standard errors, and whether the FDR ``holds``,
            that is, lies within two standard errors of the target or below it.
        target: The target FDR.
        generator: The fitted generator.
        candidates: With ``generator="auto"``, the table of every candidate.
    """

    table: pd.DataFrame
    target: float
    generator: Any
    statistic: str
    candidates: pd.DataFrame | None = None

    @property
    def fdr(self) -> float:
        """The FDR of the worst scenario."""
        return float(self.table.fdr.max())

    @property
    def power(self) -> float:
        """The mean power over the scenarios."""
        return float(self.table.power.mean())

    @property
    def holds(self) -> bool:
        return bool(self.table.holds.all())

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        from pyknock.diagnostics import plots

        return plots.calibration(self.table, self.target, ax)

    @property
    def summary(self) -> str:
        """The outcome in plain words."""
        failing = ", ".join(self.table.scenario[~self.table.holds])
        text = f"The FDR exceeds its target in: {failing}." if failing else "The FDR holds in every scenario."
        if self.power < 0.01:
            text += " But next to nothing was selected, so this says little; raise `fdr`, `n_signals` or `size`."
        return text

    def __repr__(self) -> str:
        head = f"{type(self.generator).__name__} with {self.statistic} at FDR {self.target:g}"
        return f"{head}\n\n{self.table.to_string(index=False, float_format='{:.3f}'.format)}\n\n{self.summary}"


@known_arguments
def calibrate(
    X: Any,
    generator: Any = "vae",
    fdr: float = 0.1,
    statistic: Any = "lasso_coefdiff",
    *,
    method: str = "select",
    scenarios: Sequence[str] = SCENARIOS,
    n_draws: int = 20,
    n_signals: int | None = None,
    size: float | None = None,
    offset: int = 1,
    groups: Any = None,
    covariates: Any = None,
    exclude: Any = None,
    column_types: ColumnTypes = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> Calibration:
    """Measure the FDR and power of a method on outcomes simulated from ``X``.

    The generator is fitted once. Each draw then meets two new outcomes of each scenario.

    Args:
        X: The table.
        generator: As in `select`.
        fdr: The target false discovery rate.
        statistic: As in `select`.
        method: ``"select"`` or ``"conditional_test"``.
        scenarios: The kinds of outcome; see `pyknock.datasets.make_outcome`. By default they are linear, curved,
            interacting, and one with few true variables.
        n_draws: The number of draws.
        n_signals: The number of true variables, in place of each scenario's own.
        size: The size of each one's effect, in place of each scenario's own.
        offset: As in `select`.
        groups: As in `select`.
        covariates: As in `select`.
        exclude: As in `select`.
        column_types: As in `select`.
        n_jobs: Processes for the draws.
        random_state: The seed.
    """
    check_target(fdr, offset)
    kinds = [check_choice("scenarios", k, OUTCOMES) for k in ([scenarios] if isinstance(scenarios, str) else scenarios)]
    if not kinds:
        raise ValueError("`scenarios` is empty.")
    options: dict[str, Any] = {"scenarios": kinds, "n_signals": n_signals, "size": size, "offset": offset}
    options["n_draws"] = check_count("n_draws", n_draws, 2)
    scorer = (
        make_scorer(statistic) if check_choice("method", method, ("select", "conditional_test")) == "select" else None
    )
    if scorer is None:
        check_generator(generator)
        if not (isinstance(statistic, str) and statistic == "lasso_coefdiff") or offset != 1:
            raise ValueError("The conditional test has no `statistic` or `offset`. Leave them out.")
    name, seed = scorer.name if scorer else method, as_seed(random_state)
    problem = read_problem(X, groups, covariates, declared_types(generator, column_types), exclude)
    if isinstance(generator, str) and generator == "auto":
        fitted, candidates = choose_generator(
            problem, scorer.for_choosing() if scorer else ConditionalMethod(), fdr, seed, n_jobs, **options
        )
        table = candidates[candidates.chosen].drop(columns=["generator", "chosen"]).reset_index(drop=True)
        return Calibration(table, fdr, fitted, name, candidates)
    fitted = problem.fit(generator, seed)
    table = simulate(problem, fitted, scorer or ConditionalMethod(), fdr=fdr, seed=seed, n_jobs=n_jobs, **options)
    return Calibration(table, fdr, fitted, name)
