"""Each design's effects beside those of R's standard tool, how often their intervals cover, and its time.

The effects are those of a plain model, on a simulated table of 1,000 rows and 8 correlated columns. The time is that of
a whole analysis on real tables, over that of the plain test of the same family and the same true variables.
"""

from __future__ import annotations

import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import pyknock
from benchmarks import designs, store, studies, tables
from benchmarks.effects import Unchecked
from pyknock.conditional.evidence import PreparedTest
from pyknock.study.interactions import with_interactions
from pyknock.study.problem import read_problem

TREATMENTS = {"treatment, numbers": "gaussian", "treatment, binary": "binomial", "treatment, survival": "cox"}
NAMES = (*studies.STUDIES, *TREATMENTS)
SLOPES = np.array([0.4, -0.3, 0.2, 0, 0, 0, 0, 0])
_ROWS, _PAIR, _BATCH, _REPEATS = 1000, (0, 3), 50, 2


def plain_test(seed: int, crossed: bool, checked: bool) -> PreparedTest:
    rng = np.random.default_rng(seed)
    problem = read_problem(rng.standard_normal((_ROWS, len(SLOPES))) + 0.5 * rng.standard_normal((_ROWS, 1)))
    generator, kind = problem.fit("gaussian", seed), PreparedTest if checked else Unchecked
    return kind(with_interactions(problem, [_PAIR] * crossed), generator, np.arange(_ROWS), seed, 1, False)


def draw(
    name: str, eta: np.ndarray, prognosis: np.ndarray, traits: np.ndarray, rng: np.random.Generator
) -> studies.Outcome:
    """With a treatment, ``eta`` modifies its effect, and the ``prognosis`` predicts y."""
    if name not in TREATMENTS:
        return studies.STUDIES[name].draw(eta, traits, rng)
    arm = 1 * (rng.random(len(eta)) < 2 / 3)
    return studies.plain(TREATMENTS[name], prognosis + arm * (0.5 + eta), rng, treatment=arm)


def plain_outcomes(seed: int, name: str, batch: int, count: int = _BATCH, with_r: bool = True) -> store.Rows:
    """A row for each effect. Without R's fit, the test's check is skipped too, which takes most of the time."""
    crossed, rng, rows = name == "interactions", np.random.default_rng(store.seed_of(seed, name, batch)), []
    test = plain_test(seed, crossed, with_r)
    X = test.table.values[:, : len(SLOPES)]
    Z, slopes = (np.c_[X, X[:, _PAIR].prod(axis=1)], np.r_[SLOPES, 0.2]) if crossed else (X, SLOPES)
    for _ in range(count):
        traits = np.clip(X[:, rng.choice(len(SLOPES), 2, replace=False)].T, -2, 2)
        outcome = draw(name, Z @ slopes, X @ SLOPES[::-1], traits, rng)
        effects = test(outcome.response).effects.table
        found = pd.DataFrame({"study": name, "covers": (effects.lower <= slopes) & (slopes <= effects.upper)})
        if with_r:
            theirs, covariance = outcome.standard_fit(Z)
            errors = np.sqrt(np.diag(covariance))
            found = found.assign(apart=np.abs(effects.effect - theirs) / errors, wider=effects.se / errors)
        rows += found.assign(term=range(len(slopes))).to_dict("records")
    return rows


def effects_table(rows: pd.DataFrame) -> str:
    by_study = rows.assign(near=rows.apart < 0.25).groupby("study", sort=False)
    table = pd.DataFrame(
        {
            "within a quarter of a standard error": by_study.near.mean(),
            "our standard error over R's": by_study.wider.median(),
            "coverage": by_study.covers.mean(),
            "coverage of the worst term": rows.groupby(["study", "term"], sort=False)
            .covers.mean()
            .groupby("study")
            .min(),
        },
        index=rows.study.unique(),
    )
    return store.markdown(table.map("{:.3f}".format).reset_index(names="study"))


def times(folder: Path, seed: int, name: str) -> store.Rows:
    """The two analyses take turns, after one that is not timed."""
    X = tables.complete_rows(folder, name, seed)
    problem, rows = read_problem(X), []
    pairs = designs.random_pairs(problem, np.random.default_rng(seed))
    pyknock.conditional_test(X, np.arange(len(X)) % 7, family="gaussian", random_state=0)
    for study, kind, repeat in product(NAMES, ("few", "rules"), range(_REPEATS)):
        own_seed = store.seed_of(seed, name, study, kind, repeat)
        rng, information = (
            np.random.default_rng(own_seed),
            studies.STUDIES[study].information if study in studies.STUDIES else 0.25,
        )
        eta = studies.signal(problem.table, kind, information, own_seed)[0]
        modification = studies.signal(problem.table, "few", information / 4, own_seed, 2)[0]
        outcome = draw(
            study, modification if study in TREATMENTS else eta, eta, studies.traits_of(problem.table, rng), rng
        )
        plain = studies.plain("gaussian" if outcome.family == "ordinal" else outcome.family, eta, rng)
        seconds = []
        for each, more in ((plain, {}), (outcome, {"interactions": pairs} if study == "interactions" else {})):
            start = time.perf_counter()
            pyknock.conditional_test(X, each.y, family=each.family, random_state=repeat, **each.rows, **more)
            seconds.append(time.perf_counter() - start)
        rows.append({"table": name, "study": study, "outcome": kind, "plain": seconds[0], "own": seconds[1]})
    return rows


def times_table(rows: pd.DataFrame) -> str:
    totals = rows.groupby(["study", "table", "outcome"], sort=False)[["plain", "own"]].sum()
    ratios = (totals.own / totals.plain).map("{:.2f}".format).rename("ratio").reset_index()
    ratios["heading"] = ratios.table + ": " + ratios.outcome
    return store.markdown(ratios.pivot_table("ratio", "study", "heading", "first", sort=False).reset_index())


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=["effects", "time"], default=["effects", "time"])
    parser.add_argument("--tables", nargs="+", default=designs.TABLES[:1])
    parser.add_argument("--outcomes", type=int, default=300)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pyknock.KnockoffWarning)
    folder = options.runs / f"design-effects-{options.seed}"
    if "effects" in options.parts:
        tasks = product(NAMES, range(options.outcomes // _BATCH))
        rows = store.run(partial(plain_outcomes, options.seed), tasks, folder, options.jobs)
        store.publish(options.docs, "design_effects", effects_table(rows))
    if "time" in options.parts:
        rows = store.run(partial(times, options.real, options.seed), zip(options.tables), folder, 1, threads=None)
        store.publish(options.docs, "design_times", times_table(rows))
        print(f"The plain test took {rows.plain.min():.1f} to {rows.plain.max():.1f} seconds.")


if __name__ == "__main__":
    main()
