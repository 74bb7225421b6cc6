"""FDR and power of the test in surveys, matched studies and other designs, beside R's standard tool with BH.

X is real. The study "interactions" tests eight random pairs beside the columns, and two of them are true. It leaves out
of the score what is neither true nor null: the parents of a true pair, and a pair of two true columns.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import peers, planted, rule, store, studies, tables
from pyknock.conditional.evidence import PreparedTest
from pyknock.multiplicity.bh import bh_qvalues
from pyknock.study.interactions import with_interactions
from pyknock.study.problem import Problem, read_problem

TABLES = ("support", "nhanes", "bfi")
METHODS = ("test", "standard")
OUTCOMES_PER_DRAW, _SE_LIMIT = 8, 0.025
_PAIRS, _TRUE_PAIRS = 8, 2


def prepared(problem: Problem, seed: int) -> PreparedTest:
    generator = (problem.base or problem).fit("vae", seed, progress=False)
    return PreparedTest(problem, generator, np.arange(len(problem.table.values)), seed, progress=False)


def random_pairs(problem: Problem, rng: np.random.Generator) -> list[tuple[int, ...]]:
    """Of columns that are no factors of several levels, and that are not zero in nearly all rows."""
    table = problem.table
    usable = [
        j for j, c in enumerate(table.columns) if c.kind != "categorical" and np.mean(table.values[:, j] != 0) > 0.2
    ]
    return [tuple(pair) for pair in rng.permutation(list(combinations(usable, 2)))[:_PAIRS].tolist()]


def one_draw(folder: Path, seed: int, name: str, draw: int, cells: tuple[str, ...]) -> store.Rows:
    own_seed = store.seed_of(seed, name, draw)
    problem = read_problem(tables.complete_rows(folder, name, own_seed))
    table, pairs = problem.table, random_pairs(problem, np.random.default_rng(own_seed))
    wanted, p = [cell.split(":") for cell in cells], len(table.columns)
    needed = {study == "interactions" for study, _, method in wanted if method == "test"}
    tests = {crossed: prepared(with_interactions(problem, pairs if crossed else []), own_seed) for crossed in needed}
    Z, column = peers.design_matrix(table)
    products = stats.zscore(table.values[:, pairs].prod(axis=2))
    centred = stats.zscore(stats.zscore(table.values)[:, pairs].prod(axis=2))
    rows = []
    for repeat, (study, kind, method) in product(range(OUTCOMES_PER_DRAW), wanted):
        outcome_seed, target = store.seed_of(own_seed, study, kind, repeat), planted.TARGET[kind]
        rng, crossed = np.random.default_rng(outcome_seed), study == "interactions"
        eta, truth = studies.signal(table, kind, studies.STUDIES[study].information, outcome_seed)
        unclear: list[int] = []
        if crossed:
            true = rng.permutation(_PAIRS)[:_TRUE_PAIRS]
            eta = eta + centred[:, true] @ rng.choice([-1, 1], _TRUE_PAIRS) * studies.Z_SCORE / np.sqrt(len(eta))
            unclear = [p + k for k, pair in enumerate(pairs) if k not in true and np.isin(pair, truth).all()]
            unclear += [j for k, pair in enumerate(pairs) for j in pair if k in true or j in truth or p + k in unclear]
            truth = np.setdiff1d(np.r_[truth, p + true], unclear)
        outcome = studies.STUDIES[study].draw(eta, studies.traits_of(table, rng), rng)
        if method == "test":
            pvalues = tests[crossed](outcome.response, fdr=target, effects=False).pvalues
        elif crossed:
            pvalues = outcome.standard_pvalues(np.c_[Z, products], np.r_[column, p + np.arange(_PAIRS)])
        else:
            pvalues = outcome.standard_pvalues(Z, column)
        selected = np.setdiff1d(np.flatnonzero(bh_qvalues(pvalues) <= target), unclear)
        cell = {"table": name, "study": study, "outcome": kind, "method": method, "draw": draw, "target": target}
        rows.append({**cell, **store.score_selection(selected, truth)})
    return rows


def parser(description: str | None) -> argparse.ArgumentParser:
    result = store.parser(description)
    result.add_argument("--tables", nargs="+", default=TABLES)
    result.add_argument("--first-draws", type=int, default=4, help="judge no cell on fewer")
    result.add_argument("--most-draws", type=int, default=30, help="leave a cell undecided after this many")
    return result


def decided(
    options: argparse.Namespace, name: str, function: Callable[..., store.Rows], wanted: pd.DataFrame
) -> pd.DataFrame:
    """The judged cells. The standard tool gets the same draws as the test, whose FDR decides their number."""
    keys = list(wanted.columns)

    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks, folder = rule.by_task(cells, draws, ["table"]), options.runs / f"{name}-{options.seed}"
        return store.run(partial(function, options.real, options.seed), tasks, folder, options.jobs)

    def both(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        pairs = cells.assign(draws=draws).merge(pd.DataFrame({"method": METHODS}), how="cross")
        rows = run(pairs.drop(columns="draws"), pairs.draws.tolist())
        others.append(rows[rows.method != "test"])
        return rows[rows.method == "test"]

    others: list[pd.DataFrame] = []
    ours, rows = rule.decide(both, wanted, min(options.first_draws, options.most_draws), options.most_draws, _SE_LIMIT)
    theirs = rule.judge(pd.concat(others).merge(rows[[*keys, "draw"]].drop_duplicates()), keys, _SE_LIMIT)
    return pd.concat([wanted.merge(ours).assign(method="test"), wanted.merge(theirs).assign(method="standard")])


def main() -> None:
    command = parser(__doc__)
    command.add_argument("--studies", nargs="+", choices=studies.STUDIES, default=list(studies.STUDIES))
    command.add_argument("--outcomes", nargs="+", choices=["few", "rules"], default=["few", "rules"])
    options = command.parse_args()
    wanted = pd.DataFrame(
        product(options.studies, options.tables, options.outcomes), columns=["study", "table", "outcome"]
    )
    cells = decided(options, "designs", one_draw, wanted)
    store.publish(options.docs, "designs", rule.as_table(cells, ["study", "table"], ["outcome", "method"]))


if __name__ == "__main__":
    main()
