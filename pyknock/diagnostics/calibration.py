"""`calibrate`: FDR and power on signals planted in the user's own X, as Liu and Zheng suggest in their discussion."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from pyknock._checks import check_choice, check_count, check_fraction, known_arguments
from pyknock._random import Seed, as_seed
from pyknock.conditional.evidence import check_generator
from pyknock.conditional.trials import ConditionalMethod
from pyknock.data import ColumnTypes
from pyknock.datasets import OUTCOMES
from pyknock.knockoff_filter.scoring import make_scorer
from pyknock.locating import trials as locating
from pyknock.multiplicity.threshold import check_target
from pyknock.study.problem import declared_types, read_problem
from pyknock.study.simulation import N_DRAWS, SCENARIOS, choose_generator, simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_SETS = (
    "The FDR is the share of sets that hold no true variable. For the power, a true set of k columns counts as 1/k of "
    "a variable found."
)


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """What `calibrate` measured.

    Attributes:
        table: One row per scenario: ``fdr``, ``power``, their standard errors, and whether the FDR ``holds``,
            that is, lies within two standard errors of the target or below it.
        target: The target FDR.
        generator: The fitted generator, or ``None`` for `locate`.
        statistic: The name of the statistic of `select`, or else that of the method.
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

    @property
    def headline(self) -> str:
        """What was measured."""
        generator = "" if self.generator is None else f"{type(self.generator).__name__} with "
        return f"{generator}{self.statistic} at FDR {self.target:g}"

    @property
    def legend(self) -> str:
        """How sets were scored. It is empty for a method that reports no sets."""
        return _OF_SETS if self.statistic == "locate" else ""

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.3f}".format)
        return "\n\n".join(filter(None, [self.headline, table, self.summary, textwrap.fill(self.legend, 100)]))


@known_arguments
def calibrate(
    X: Any,
    generator: Any = None,
    fdr: float = 0.1,
    statistic: Any = None,
    *,
    method: str = "select",
    scenarios: Sequence[str] | None = None,
    n_draws: int | None = None,
    n_signals: int | None = None,
    size: float | None = None,
    offset: int | None = None,
    groups: Any = None,
    covariates: Any = None,
    exclude: Any = None,
    column_types: ColumnTypes = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
) -> Calibration:
    """Measure the FDR and power of a method on outcomes simulated from ``X``.

    The generator is fitted once. Each draw then meets two new outcomes of each scenario.

    `locate` has no generator, and refuses ``generator``, ``statistic``, ``offset`` and ``groups``. Its FDR is that of
    its sets, and a true set of k columns counts as 1/k of a variable found.

    Args:
        X: The table.
        generator: As in `select`; by default ``"vae"``.
        fdr: The target false discovery rate.
        statistic: As in `select`; by default ``"lasso_coefdiff"``.
        method: ``"select"``, ``"conditional_test"`` or ``"locate"``.
        scenarios: The kinds of outcome; see `pyknock.datasets.make_outcome`. By default they are linear, curved,
            interacting, and one with few true variables. For `locate` they are ``"strong"``, ``"linear"``,
            ``"bent"``, ``"pairs"`` and ``"rules"``.
        n_draws: The number of draws; by default 20, or 6 for `locate`.
        n_signals: The number of true variables, in place of each scenario's own.
        size: The size of each one's effect, in place of each scenario's own.
        offset: As in `select`; by default 1.
        groups: As in `select`.
        covariates: As in `select`.
        exclude: As in `select`.
        column_types: As in `select`.
        n_jobs: Processes for the draws.
        random_state: The seed.
    """
    locates = check_choice("method", method, ("select", "conditional_test", "locate")) == "locate"
    own_scenarios, own_draws = (locating.SCENARIOS, locating.N_DRAWS) if locates else (SCENARIOS, N_DRAWS)
    options: dict[str, Any] = {
        "scenarios": _read_scenarios(own_scenarios if scenarios is None else scenarios),
        "n_draws": check_count("n_draws", own_draws if n_draws is None else n_draws, 2),
        "n_signals": n_signals,
        "size": size,
    }
    if locates:
        _refuse_for_locate(generator=generator, statistic=statistic, offset=offset, groups=groups)
        fdr, seed = check_fraction("fdr", fdr), as_seed(random_state)
        problem = read_problem(X, None, covariates, column_types, exclude)
        table = simulate(problem, None, locating.LocateMethod(), fdr=fdr, seed=seed, n_jobs=n_jobs, **options)
        return Calibration(table, fdr, None, method)

    generator = "vae" if generator is None else generator
    statistic = "lasso_coefdiff" if statistic is None else statistic
    options["offset"] = offset = 1 if offset is None else offset
    check_target(fdr, offset)
    scorer = make_scorer(statistic) if method == "select" else None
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


def _read_scenarios(scenarios: Sequence[str]) -> list[str]:
    kinds = [check_choice("scenarios", k, OUTCOMES) for k in ([scenarios] if isinstance(scenarios, str) else scenarios)]
    if not kinds:
        raise ValueError("`scenarios` is empty.")
    return kinds


def _refuse_for_locate(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            reason = "it finds the sets of columns itself" if name == "groups" else "it uses no knockoffs"
            raise ValueError(f"`locate` cannot honour `{name}`: {reason}. Leave it out.")
