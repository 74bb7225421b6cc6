"""`calibrate`: FDR and power on signals planted in the user's own X, as Liu and Zheng suggest in their discussion."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyknock._checks import check_choice, check_count
from pyknock._random import Seed, as_seed
from pyknock.analysis.problem import declared_types, read_problem
from pyknock.analysis.scoring import make_scorer
from pyknock.data import ColumnTypes
from pyknock.datasets import OUTCOMES
from pyknock.diagnostics.simulation import SCENARIOS, choose_generator, simulate
from pyknock.filters.threshold import check_target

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


def calibrate(
    X: Any,
    generator: Any = "vae",
    fdr: float = 0.1,
    statistic: Any = "lasso_coefdiff",
    *,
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
    """Measure the FDR and power of a generator and a statistic on outcomes simulated from ``X``.

    The generator is fitted once. Each of ``n_draws`` draws then meets two new outcomes of each scenario.
    ``scenarios``, ``n_signals`` and ``size`` are the ``kind``, ``n_signals`` and ``size`` of
    `pyknock.datasets.make_outcome`. The other arguments are those of `select`.
    """
    check_target(fdr, offset)
    kinds = [check_choice("scenarios", k, OUTCOMES) for k in ([scenarios] if isinstance(scenarios, str) else scenarios)]
    if not kinds:
        raise ValueError("`scenarios` is empty.")
    options: dict[str, Any] = {"scenarios": kinds, "n_signals": n_signals, "size": size, "offset": offset}
    options["n_draws"] = check_count("n_draws", n_draws, 2)
    scorer, seed = make_scorer(statistic), as_seed(random_state)
    problem = read_problem(X, groups, covariates, declared_types(generator, column_types), exclude)
    if isinstance(generator, str) and generator == "auto":
        fitted, candidates = choose_generator(problem, scorer, fdr, seed, n_jobs, **options)
        table = candidates[candidates.chosen].drop(columns=["generator", "chosen"]).reset_index(drop=True)
        return Calibration(table, fdr, fitted, scorer.name, candidates)
    fitted = problem.fit(generator, seed)
    table = simulate(problem, fitted, scorer, fdr=fdr, seed=seed, n_jobs=n_jobs, **options)
    return Calibration(table, fdr, fitted, scorer.name)
