"""The test in clusters, in every family: its FDR, its power, and the share of null p-values under each level.

The tables are those of `benchmarks.clusters`, and "flags": 200 patients, whose ten constant columns mark 2 to 30 of
them. Every outcome follows a latent level with logistic noise. A case says what else is in that level:

    30, 100   that many patients, four true variables, and a random intercept
    rare      flags, events in 5% of the rows, and nothing else
    frail     the same with a large random intercept, so that a few patients have most of the events
    flagged   flags, events in 10% of the rows, a random intercept, and four true variables, of which two are flags
    lagged    100 patients, a random intercept, and the last visit's value of two columns that are drawn afresh at each
              visit. Their current values are null. Four other columns are true.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import planted, store
from benchmarks.clusters import visits
from pyknock.conditional.evidence import PreparedTest
from pyknock.families import FAMILIES
from pyknock.families.reading import read_response
from pyknock.study.description import WORKING_CORRELATIONS
from pyknock.study.problem import read_problem

LEVELS = (0.05, 0.005, 0.0005)
_TARGET = 0.1
_FLAGGED_PATIENTS = (2, 2, 3, 4, 6, 6, 10, 15, 20, 30)
_LAGGED = [1, 3]


@dataclass(frozen=True)
class Case:
    """``shared`` is the sd of the random intercept, ``size`` that of each true term, and ``events`` their share."""

    patients: int
    shared: float
    size: float
    events: float = 0.5
    flags: bool = False
    lagged: bool = False


CASES = {
    "30": Case(30, 1.8, 1.2),
    "100": Case(100, 1.8, 0.65),
    "rare": Case(200, 0.0, 0.0, 0.05, flags=True),
    "frail": Case(200, 4.0, 0.0, 0.05, flags=True),
    "flagged": Case(200, 1.8, 0.6, 0.1, flags=True),
    "lagged": Case(100, 1.8, 0.65, lagged=True),
}


def make_table(case: Case, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The table, whose even columns are constant in a patient, and each row's patient."""
    frame, patient, _ = visits(Path(), str(case.patients), seed)
    X, rng = frame.to_numpy(copy=True), np.random.default_rng([seed, 1])
    if case.flags:
        X[:, ::2] = (np.argsort(rng.random((case.patients, 10)), axis=0) < _FLAGGED_PATIENTS)[patient]
    if case.lagged:
        X[:, _LAGGED] = rng.standard_normal((len(X), len(_LAGGED)))
    return X, patient


def make_level(case: Case, X: np.ndarray, patient: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The latent level, and the true columns: two constant ones, and two that vary."""
    rng = np.random.default_rng(seed)
    constant = np.arange(12 if case.flags else 0, 20, 2)
    truth = np.r_[rng.choice(constant, 2, replace=False), rng.choice(np.arange(5, 20, 2), 2, replace=False)]
    level = stats.zscore(X[:, truth]) @ (case.size * np.where(case.flags, 1, rng.choice([-1, 1], 4)))
    level += case.shared * rng.standard_normal(case.patients)[patient] + rng.logistic(size=len(X))
    if case.lagged:
        level[1:] += 1.5 * X[:-1, _LAGGED].sum(axis=1) * (patient[1:] == patient[:-1])
    return level, truth if case.size else truth[:0]


def make_y(family: str, level: np.ndarray, events: float) -> np.ndarray:
    """An outcome that rises with ``level``. Where ``events`` are rare, it is zero or censored in all other rows."""
    above = np.maximum(level - np.quantile(level, 1 - events), 0)
    if family == "gaussian":
        return level if events >= 0.5 else above
    if family == "cox":
        return np.c_[1 / (1 + above), above > 0]
    if family in ("multinomial", "ordinal"):
        return np.digitize(level, np.quantile(level, 1 - events * np.array([1.5, 0.9, 0.4])))
    return {"binomial": np.sign, "poisson": np.ceil}[family](above)


def one_draw(seed: int, name: str, family: str, correlation: str, outcomes: int, draw: int) -> store.Rows:
    case, own_seed = CASES[name], store.seed_of(seed, name, draw)
    X, patient = make_table(case, own_seed)
    problem = read_problem(X)
    test = PreparedTest(problem, problem.fit("gaussian", own_seed), np.arange(len(X)), own_seed, progress=False)
    rows = []
    for repeat in range(outcomes):
        level, truth = make_level(case, X, patient, store.seed_of(own_seed, family, repeat))
        response = replace(read_response(make_y(family, level, case.events), family), by_row={"clusters": patient})
        pvalues = test(response, correlation == "independence", effects=False).pvalues
        null = pvalues[_LAGGED] if case.lagged else np.delete(pvalues, truth)
        counts = {"nulls": int(np.sum(null < 1)), **{f"under {at}": int(np.sum(null < at)) for at in LEVELS}}
        scores = planted.score_pvalues(pvalues, truth, _TARGET)
        rows.append({"case": name, "family": family, "correlation": correlation, "draw": draw, **scores, **counts})
    return rows


def as_table(rows: pd.DataFrame, cell: list[str]) -> str:
    """Untested variables do not count as null p-values."""
    cells, shares = store.summarise(rows, cell), [f"under {level}" for level in LEVELS]
    counts = rows.groupby(cell, sort=False)[["nulls", *shares]].sum()
    power = cells.power.map("{:.3f}".format).where(cells.power > 0, "")
    table = pd.DataFrame({"FDR": store.with_error(cells, "fdr"), "power": power, "null p-values": counts.nulls})
    return store.markdown(table.join(counts[shares].div(counts.nulls, axis=0).map("{:.4f}".format)).reset_index())


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--correlation", choices=WORKING_CORRELATIONS, default="exchangeable")
    parser.add_argument("--draws", type=int, default=50, help="tables for each case")
    parser.add_argument("--outcomes", type=int, default=4, help="outcomes for each table and family")
    options = parser.parse_args()
    tasks = product(options.cases, options.families, [options.correlation], [options.outcomes], range(options.draws))
    folder = options.runs / f"cluster-families-{options.seed}"
    rows = store.run(partial(one_draw, options.seed), tasks, folder, options.jobs)
    store.publish(options.docs, f"cluster_cases_{options.correlation}", as_table(rows, ["case"]))
    store.publish(options.docs, f"cluster_families_{options.correlation}", as_table(rows, ["case", "family"]))


if __name__ == "__main__":
    main()
