"""FDR and power with survival times, over-dispersed counts and real patterns of gaps, planted on real tables."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import peers, planted, rule, store, tables
from pyknock.conditional.evidence import PreparedTest
from pyknock.data import Table, read_table
from pyknock.datasets import make_outcome
from pyknock.families.reading import read_response
from pyknock.statistics import STATISTICS
from pyknock.study.draws import draw_knockoffs
from pyknock.study.problem import read_problem

STUDIES = {
    "cox 30%": ("support", "pbc", "alzheimer"),
    "cox 80%": ("support", "pbc", "alzheimer"),
    "counts": ("nhanes", "bfi"),
    "gaps": ("nhanes", "support", "pbc"),
}
METHODS = (("few", "test"), ("few", "regression"), ("linear", "test"), ("linear", "select"))
_OUTCOMES_PER_DRAW, _FIRST_DRAWS, _SE_LIMIT = 8, 4, 0.025
_DISPERSION, _EXCESS_ZEROS = 0.5, 0.1


def plant(table: Table, study: str, kind: str, seed: int) -> tuple[np.ndarray, np.ndarray, str]:
    """y, its true variables and its family. Four signals have a z-score of about 4.5 each, as in the protocol."""
    if study == "gaps":
        return *planted.plant(table, kind, seed), "gaussian"
    rng, n = np.random.default_rng(seed), len(table.values)
    signal, truth = make_outcome(table, kind, size=1e9, random_state=seed)
    if study == "counts":
        eta = signal / 1e9 * (5.5 / np.sqrt(n) if kind == "few" else 0.12)
        mean = 2 * np.exp(eta) * rng.gamma(1 / _DISPERSION, _DISPERSION, n) * (rng.uniform(size=n) > _EXCESS_ZEROS)
        return rng.poisson(mean), truth, "poisson"
    observed = 1 - float(study[-3:-1]) / 100
    eta = signal / 1e9 * (4.5 / np.sqrt(observed * n) if kind == "few" else 0.3)
    return planted.survival_times(eta, observed, rng), truth, "cox"


def with_real_gaps(folder: Path, name: str, X: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each row takes the gaps of a row of the whole table that is like it in the columns that are always seen."""
    rng, whole = np.random.default_rng(seed), tables.read(folder, name)[0][X.columns]
    seen = whole.select_dtypes("number").dropna(axis=1).columns
    pool, rows = (((side[seen] - whole[seen].mean()) / whole[seen].std()).to_numpy() for side in (whole, X))
    nearest = np.argsort(np.sum(pool**2, axis=1) - 2 * rows @ pool.T, axis=1)[:, 1:31]
    return X.mask(whole.isna().to_numpy()[nearest[np.arange(len(X)), rng.integers(30, size=len(X))]])


def one_draw(folder: Path, seed: int, study: str, name: str, draw: int, cells: tuple[str, ...]) -> store.Rows:
    own_seed = store.seed_of(seed, study, name, draw)
    X = tables.complete_rows(folder, name, own_seed)
    complete = read_table(X)
    problem = read_problem(with_real_gaps(folder, name, X, own_seed) if study == "gaps" else X)
    generator, table = problem.fit("vae", own_seed, progress=False), problem.table
    methods = {cell.split(":")[1] for cell in cells}
    tester = (
        PreparedTest(problem, generator, np.arange(len(X)), own_seed, progress=False) if "test" in methods else None
    )
    rows = []
    for repeat, (kind, method) in product(range(_OUTCOMES_PER_DRAW), (cell.split(":") for cell in cells)):
        outcome_seed, target = store.seed_of(own_seed, kind, repeat), planted.TARGET[kind]
        y, truth, family = plant(complete, study, kind, outcome_seed)
        if method == "select":
            Xk = replace(table, values=draw_knockoffs(problem, generator, np.random.default_rng([own_seed, repeat])))
            scores = store.score(STATISTICS["lasso_coefdiff"](table, Xk, y, family, outcome_seed), truth, target)
        elif method == "test":
            scores = planted.score_pvalues(tester(read_response(y, family)).pvalues, truth, target)
        else:
            scores = planted.score_pvalues(peers.r_regression(table, y, family), truth, target)
        cell = {"study": study, "table": name, "outcome": kind, "method": method}
        rows.append({**cell, "draw": draw, "target": target, **scores})
    return rows


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--most-draws", type=int, default=14, help="leave a cell undecided after this many")
    options = parser.parse_args()

    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks, folder = rule.by_task(cells, draws, ["study", "table"]), options.runs / f"outcomes-{options.seed}"
        return store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)

    wanted = [
        {"study": study, "table": name, "outcome": kind, "method": method}
        for study in options.studies
        for name, (kind, method) in product(STUDIES[study], METHODS)
        if study != "gaps" or method != "regression"
    ]
    cells = rule.decide(run, pd.DataFrame(wanted), min(_FIRST_DRAWS, options.most_draws), options.most_draws, _SE_LIMIT)
    store.publish(options.docs, "outcomes", rule.as_table(cells[0], ["study", "table"], ["outcome", "method"]))


if __name__ == "__main__":
    main()
