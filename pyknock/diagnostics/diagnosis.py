"""`diagnose`: tests of exchangeability for knockoffs from any source, and a verdict."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyknock._checks import known_arguments, listing
from pyknock._random import Seed, stream
from pyknock._threads import one_thread
from pyknock.data import ColumnTypes, Table
from pyknock.diagnostics.classifier import classifier_test
from pyknock.diagnostics.marginals import compare_marginal
from pyknock.diagnostics.nonlinear import nonlinear_test
from pyknock.generators.exchangeability.moments import MATERIAL, POWERLESS, MomentTest, Pairs, make_pairs, random_rows
from pyknock.study.draws import read_knockoffs
from pyknock.study.problem import read_problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Judgements. A fault is a test that is significant at LEVEL and whose size is beyond its limit: with enough rows any
# fitted generator is detectably imperfect. The `line_up` study of benchmarks.trust sets them against measured FDR.
LEVEL = 0.01
LIMITS = {"covariance": MATERIAL, "classifier": 0.75, "marginals": 0.1, "ties": 0.02}
MIN_ROWS, _MAX_ROWS, _MAX_FEATURES, _FLIPS = 20, 3000, 150, 199


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """What `diagnose` found.

    Attributes:
        verdict: ``"invalid"``, ``"powerless"``, or ``"ok"``, which means only that no fault was found.
        message: The verdict in plain words, with what to try.
        tests: Each test's ``p_value`` and ``size``, and whether it counts as a ``fault``.
        columns: Each column's ``marginal_distance`` and ``marginal_p``, its ``correlation`` with its knockoff,
            its ``dependence_error``: the largest correlation with another column that the knockoff misses, and its
            ``tie_error``: the same for curves and products of other columns, less three standard errors.
    """

    verdict: str
    message: str
    tests: pd.DataFrame
    columns: pd.DataFrame
    pairs: Pairs
    tables: tuple[Table, Table]

    @property
    def worst(self) -> list[str]:
        """The names of the five columns whose knockoffs fit worst."""
        return _worst(self.columns)

    def plot(self, managed: bool = True) -> Figure:
        """Correlations of X against those of the knockoffs, and the worst marginals.

        A ``managed`` figure is known to pyplot, which can show it.
        """
        from pyknock.diagnostics import plots

        table, knockoffs = self.tables
        worst = np.argsort(-self.columns.marginal_distance.to_numpy(), kind="stable")[:3]
        marginals = [(table.columns[j], table.values[:, j], knockoffs.values[:, j]) for j in worst]
        pairs = self.pairs
        return plots.diagnosis(pairs.X, pairs.Xk, pairs.group, self.columns.correlation.to_numpy(), marginals, managed)

    def __repr__(self) -> str:
        tests = self.tests.to_string(index=False, float_format="{:.3g}".format)
        return f"Verdict: {self.verdict}\n{textwrap.fill(self.message, 100)}\n\n{tests}"


@known_arguments
def diagnose(
    X: Any,
    Xk: Any,
    random_state: Seed = None,
    *,
    groups: Any = None,
    covariates: Any = None,
    exclude: Any = None,
    column_types: ColumnTypes = None,
) -> Diagnosis:
    """Look for evidence that ``Xk`` are not valid knockoffs of ``X``, or too close to it to be of use.

    docs/diagnostics.md describes the tests.

    Args:
        X: The table.
        Xk: One draw of its knockoffs, from any source.
        random_state: The seed of the tests.
        groups: The groups that the knockoffs were drawn for, as in `select`.
        covariates: What they were drawn given, as in `select`. These columns are left out of the tests.
        exclude: Columns of X to ignore.
        column_types: Overrides of the inferred column types; see `VAEKnockoffs`.
    """
    problem = read_problem(X, groups, covariates, column_types, exclude)
    draws = read_knockoffs(problem, Xk)
    if len(draws) > 1:
        raise ValueError(f"`diagnose` takes one draw of knockoffs, not {len(draws)}.")
    return diagnose_tables(*problem.pair(draws[0]), problem.groups, random_state)


def diagnose_tables(table: Table, knockoffs: Table, groups: np.ndarray, random_state: Seed) -> Diagnosis:
    n, p = table.values.shape
    if n < MIN_ROWS:
        raise ValueError(f"Too few rows: X has {n}, and a diagnosis needs at least {MIN_ROWS}.")
    rng = stream(random_state, "diagnose")
    rows = random_rows(n, _MAX_ROWS, rng)
    table, knockoffs = table.take(rows), knockoffs.take(rows)
    everything = make_pairs(table, knockoffs, groups, np.arange(len(rows)))
    if not len(everything.X):
        raise ValueError("Every column of X is constant.")
    fits = np.array(
        [
            compare_marginal(x, xk, column.kind == "categorical")
            for x, xk, column in zip(table.values.T, knockoffs.values.T, table.columns, strict=True)
        ]
    )
    columns = pd.DataFrame({"variable": table.names, "marginal_distance": fits[:, 0], "marginal_p": fits[:, 1]})
    columns["correlation"] = everything.self_correlations(p)
    columns["dependence_error"] = _dependence_errors(everything, p)

    pairs = everything.most_dependent(_MAX_FEATURES)
    results: list[tuple[str, str, Any, Any]] = []
    with one_thread():
        for swap in ("full", "partial"):
            moments = MomentTest(pairs, swap)
            extreme = np.sum(moments.flipped(_FLIPS, rng) >= moments.statistic * (1 - 1e-6))
            results.append(("covariance", swap, (1 + extreme) / (1 + _FLIPS), moments.size))
        results += [("classifier", swap, *classifier_test(pairs, swap, rng)) for swap in ("full", "partial")]
        *nonlinear, columns["tie_error"] = nonlinear_test(pairs, _FLIPS, p, rng)
    significant = fits[:, 1] * p <= LEVEL
    results.append(
        (
            "marginals",
            "each",
            min(1, p * fits[:, 1].min()),
            fits[significant if significant.any() else slice(None), 0].max(),
        )
    )
    results.append(("ties", "each", nonlinear[0], nonlinear[1]))
    tests = pd.DataFrame(results, columns=["test", "swap", "p_value", "size"])
    tests["fault"] = (tests.p_value <= LEVEL) & (tests["size"] > tests.test.map(LIMITS))
    closeness = float(np.median(columns.correlation.to_numpy()[np.unique(everything.column)]))
    return Diagnosis(*_verdict(tests, columns, closeness), tests, columns, pairs, (table, knockoffs))


def _dependence_errors(pairs: Pairs, p: int) -> np.ndarray:
    X, D = pairs.X[:, :1000].astype(np.float32), (pairs.X - pairs.Xk)[:, :1000].astype(np.float32)
    errors = np.zeros(p)
    for start in range(0, len(X), 1024):
        rows = slice(start, start + 1024)
        missed = np.abs(D[rows] @ X.T) * (pairs.group[rows, None] != pairs.group) / X.shape[1]
        np.maximum.at(errors, pairs.column[rows], missed.max(axis=1))
    return errors


def _worst(columns: pd.DataFrame) -> list[str]:
    badness = np.max([2 * columns.marginal_distance, columns.dependence_error, 2 * columns.tie_error], axis=0)
    return [str(name) for name in columns.variable.to_numpy()[np.argsort(-badness, kind="stable")[:5]]]


def _verdict(tests: pd.DataFrame, columns: pd.DataFrame, closeness: float) -> tuple[str, str]:
    wording = {
        "covariance": "their correlations are off by {:.0%} of those in X",
        "classifier": "a classifier tells originals from swapped rows {:.0%} of the time, where chance is 50%",
        "marginals": "a column's distribution is off by {:.0%} of its rows",
        "ties": "they miss correlations of {:.0%} or more with curves and products of other columns",
    }

    def findings(rows: pd.DataFrame) -> str:
        return "; ".join(wording[str(test)].format(size) for test, size in rows.groupby("test")["size"].max().items())

    if tests.fault.any():
        return "invalid", (
            f"These knockoffs are not exchangeable with X: {findings(tests[tests.fault])}. The FDR may exceed its "
            f"target. The worst columns are {listing(_worst(columns))}. Try `VAEKnockoffs` with its defaults, check "
            "`column_types`, put columns derived from one another in `groups`, and measure the FDR with `calibrate`."
        )
    if closeness > POWERLESS:
        nearest = columns.sort_values("correlation", ascending=False, kind="stable").variable
        return "powerless", (
            f"These knockoffs nearly copy X: the median correlation of a column with its knockoff is {closeness:.2f}, "
            f"so little or nothing can be selected. The closest are {listing(nearest[:5])}. Judge strongly correlated "
            "columns together with `groups`, or use a smaller latent."
        )
    small = tests[tests.p_value <= LEVEL]
    return "ok", (
        "No fault was found. That is not proof of validity: these tests can miss what another statistic would not. "
        + (f"A small discrepancy is detectable: {findings(small)}. " if len(small) else "")
        + f"The median correlation of a column with its knockoff is {closeness:.2f}; lower gives more power. "
        "`calibrate` measures the FDR for your statistic."
    )
