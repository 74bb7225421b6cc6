"""The test's effects on real tables: how often intervals cover, and how often a detectable effect is selected.

The true model is plain. Four terms have effects, of which the largest is a ratio of 10. One column is a further factor
that follows a real column, with a reference level of 5% of the rows. Each draw of rows and true effects serves many
outcomes, so that every term has a coverage of its own.
"""

from __future__ import annotations

import importlib
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from benchmarks import planted, store, tables
from pyknock.conditional.basis import MIN_LEVEL_ROWS
from pyknock.conditional.evidence import PreparedTest
from pyknock.conditional.findings import Finding
from pyknock.conditional.variables import GroupTests
from pyknock.data import Response
from pyknock.families.reading import read_response
from pyknock.multiplicity.bh import bh_qvalues
from pyknock.study.problem import read_problem

TABLES = ("birthwt", "pbc", "pima", "uscrime", "sonar", "alzheimer", "support", "nhanes", "spam")
FAMILIES = ("gaussian", "binomial", "poisson", "cox", "multinomial")
_RATIOS = np.array([10.0, 3.0, 2.0, 1.5])  # Of a level, or of two standard deviations.
_SHARE = 0.05  # Of the rows, in the least level that is judged.
_EVENTS, _OBSERVED, _MEAN_COUNT = 0.3, 0.7, 2.0
_BATCH, _BAR, _FDR = 50, 0.93, 0.1


class Unchecked(PreparedTest):
    """Without the check, which takes most of the time. It changes an effect only if it finds a clear shape."""

    def _check(
        self, tests: list[GroupTests], instruments: Any, findings: dict[int, list[Finding]]
    ) -> dict[int, list[Finding]]:
        return findings


class Case:
    """A table with its true ``slopes``, for each of the linear terms ``lines`` of a ``test``."""

    def __init__(self, folder: Path, seed: int, name: str, draw: int, checked: bool) -> None:
        rng = np.random.default_rng(store.seed_of(seed, name, draw))
        X = tables.complete_rows(folder, name, int(rng.integers(2**31)))
        ranks = stats.rankdata(X.select_dtypes("number").iloc[:, 0]) / len(X) + 0.5 * rng.standard_normal(len(X))
        cuts = np.sort(ranks)[[max(int(np.ceil(_SHARE * len(X))), MIN_LEVEL_ROWS) - 1, len(X) // 2]]
        X = X.copy().assign(factor=np.array(list("ABC"))[np.searchsorted(cuts, ranks)])
        problem, own_seed = read_problem(X), int(rng.integers(2**31))
        generator, kind = problem.fit("vae", own_seed, False), PreparedTest if checked else Unchecked
        self.test = kind(problem, generator, np.arange(len(X)), own_seed, 1, False)
        terms = self.test.terms
        own = np.concatenate(list(self.test.instruments.groups.values()))
        self.lines = np.sort(own[terms.linear[own]])
        self.columns = terms.column[self.lines]
        self.scales = np.array([terms.bases[j].scale for j in self.columns])
        self.values = terms.values[self.lines] * self.scales[:, None]
        levels = np.array([terms.bases[j].knots is None for j in self.columns])
        # The share of the rarer level of an indicator, or of a column with two values.
        self.common = ~levels | (np.minimum(np.mean(self.values > 0, 1), np.mean(self.values < 0, 1)) >= _SHARE)
        self.steps = np.where(levels, np.ptp(self.values, axis=1), 2 * self.scales)
        whole = np.array([terms.seen[j].all() for j in self.columns])  # A rare level has no true effect to leave at 0.
        true = rng.permutation(np.flatnonzero(self.common & whole)[:-2])[: len(_RATIOS) - 1]
        self.slopes = np.zeros(len(self.lines))
        self.slopes[true] = rng.choice([-1, 1], len(true)) * np.log(rng.permutation(_RATIOS)[1:]) / self.steps[true]
        self.slopes[-2:] = (-1) ** draw * np.log(_RATIOS[[1, 0]])


case_of = cache(Case)


def outcome(family: str, eta: np.ndarray, rng: np.random.Generator) -> Response:
    """With the linear predictor ``eta``. A multinomial has it for its rarest class against either other."""
    if family == "gaussian":
        return read_response(eta + 2 * rng.standard_normal(len(eta)))
    if family == "poisson":
        return read_response(rng.poisson(_MEAN_COUNT * np.exp(np.minimum(eta - np.median(eta), 20))), family)
    if family == "cox":
        return read_response(planted.survival_times(eta, _OBSERVED, rng), family)
    share = _EVENTS if family == "binomial" else _EVENTS / 2
    intercept = optimize.brentq(lambda a: special.expit(a + eta).mean() - share, -50, 50)
    y = rng.random(len(eta)) < special.expit(intercept + eta)
    return read_response(y if family == "binomial" else np.where(y, "c", rng.choice(["a", "b"], len(y))))


def one_batch(
    folder: Path, seed: int, checked: bool, name: str, draw: int, families: tuple[str, ...], batch: int
) -> store.Rows:
    case, rows = case_of(folder, seed, name, draw, checked), []
    for family in families:
        rng = np.random.default_rng(store.seed_of(seed, name, draw, family, batch))
        counts = np.zeros((3, len(case.lines)))
        for _ in range(_BATCH):
            effects = case.test(outcome(family, case.slopes @ case.values, rng)).effects.table
            effects = effects[effects.term.str.contains("y: c vs a")] if family == "multinomial" else effects
            if len(effects):
                covered = (effects.lower <= case.slopes) & (case.slopes <= effects.upper)
                same = np.abs(effects.effect - effects.regression) < 0.01 * effects.se
                counts += [effects.se.notna(), covered, same]
        cell = {"table": name, "draw": draw, "family": family}
        for k in np.flatnonzero(case.common).tolist():
            figures = dict(zip(("runs", "covered", "same"), counts[:, k].tolist(), strict=True))
            rows.append({**cell, "term": k, "true": bool(case.slopes[k]), **figures})
    return rows


def detected(folder: Path, seed: int, name: str, family: str) -> store.Rows:
    """Give a variable that was not selected its detectable effect, on top of weak true ones."""
    case, rows = case_of(folder, seed, name, 0, True), []
    rng, eta = np.random.default_rng(store.seed_of(seed, name, family)), case.slopes @ case.values / 2
    for _ in range(_BATCH):
        least = case.test(outcome(family, eta, rng), fdr=_FDR).effects.table.detectable.to_numpy(dtype=float)
        if len(least) and len(open_ := np.flatnonzero(np.isfinite(least) & case.common & (case.slopes == 0))):
            k = rng.choice(open_)
            y = outcome(family, eta + rng.choice([-1, 1]) * least[k] * case.values[k], rng)
            qvalue = bh_qvalues(case.test(y, fdr=_FDR, effects=False).pvalues)[case.columns[k]]
            rows.append({"table": name, "family": family, "selected": bool(qvalue <= _FDR)})
    return rows


def coverage_line(terms: pd.DataFrame) -> pd.Series[Any]:
    """The worst of many terms is below their true coverage by chance. The last figure is what chance alone gives."""
    terms = terms[terms.runs > 0].assign(share=lambda each: each.covered / each.runs)
    runs, worst = int(terms.runs.median()), terms.share.min()
    by_chance = stats.binom.ppf(1 - 0.5 ** (1 / len(terms)), runs, 0.95) / runs
    below = stats.binom.cdf(terms.covered, terms.runs, _BAR).min() * len(terms) < 0.05
    figures = {
        "mean": terms.share.mean(),
        "worst true term": terms.share[terms.true].min(),
        "worst term": worst,
        "worst of exact intervals": by_chance,
        "equal to regression": terms.same.sum() / terms.runs.sum(),
    }
    text = {name: f"{value:.3f}" for name, value in figures.items()}
    text["worst term"] = f"**{worst:.3f}**" if below else text["worst term"]
    return pd.Series({"terms": len(terms), "outcomes": runs, **text})


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--tables", nargs="+", default=TABLES)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--parts", nargs="+", choices=("coverage", "detectable"), default=("coverage", "detectable"))
    parser.add_argument("--draws", type=int, default=1, help="of rows and true effects, for each table")
    parser.add_argument("--outcomes", type=int, default=1000, help="for each draw and family")
    parser.add_argument("--checked", action="store_true", help="for coverage, run the check too, as a real call does")
    parser.add_argument("--publish", action="store_true", help="write the tables into the docs")
    options = parser.parse_args()
    folder, shared = options.runs / f"effects-{options.seed}", (options.real, options.seed)
    if "coverage" in options.parts:
        batches = range(-(-options.outcomes // _BATCH))
        cases = product(batches, options.tables, range(options.draws))
        tasks = [(name, draw, tuple(options.families), batch) for batch, name, draw in cases]
        rows = store.run(
            partial(one_batch, *shared, options.checked), tasks, folder / f"checked-{options.checked}", options.jobs
        )
        terms = rows.groupby(["table", "family", "draw", "term", "true"], sort=False).sum().reset_index()
        lines = (
            terms[terms.runs > 0].groupby(["table", "family"], sort=False).apply(coverage_line, include_groups=False)
        )
        store.show(options, "effect_coverage", store.markdown(lines.reset_index()))
    if "detectable" in options.parts:
        tasks = list(product(options.tables, [family for family in options.families if family != "multinomial"]))
        rows = store.run(partial(detected, *shared), tasks, folder, options.jobs)
        shares = rows.pivot_table("selected", "table", "family", sort=False).map("{:.2f}".format).replace("nan", "")
        store.show(options, "effect_detectable", store.markdown(shares.reset_index()))


if __name__ == "__main__":
    importlib.import_module("benchmarks.effects").main()  # Workers can find the cache of cases only by this name.
