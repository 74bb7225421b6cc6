"""FDR and power on the simulated designs, over design x outcome x statistic x generator.

Each draw of (X, knockoffs) serves all outcomes and statistics. `benchmarks.rule` judges every cell.
"""

from __future__ import annotations

import argparse
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from benchmarks import planted, rule, store
from benchmarks.contenders import CONTENDERS
from benchmarks.validity_report import write_report
from pyknock.conditional.evidence import PreparedTest
from pyknock.datasets import DESIGNS, make_design, make_outcome
from pyknock.families.reading import read_response
from pyknock.statistics import STATISTICS
from pyknock.study.problem import read_problem

TARGET = {"random": 0.1, "positive": 0.1, "logistic": 0.2, "null": 0.1, "nonlinear": 0.2}
GENERATORS = ["vae", "catvae", "second_order", "knockpy", "exact", "shuffled"]
NO_EXACT = ("setting1", "hiv")
_OUTCOMES_PER_DRAW, _FIRST_DRAWS, _MOST_DRAWS, _SE_LIMIT = 4, 6, 16, 0.025


def statistics_for(generator: str, kind: str) -> list[str]:
    """The name "test" stands for `conditional_test`, which the benchmark runs as a generator of its own."""
    if generator == "test":
        return ["test"]
    return ["random_forest"] if kind == "nonlinear" else ["lasso_coefdiff", "lasso_lambdasmax"]


def one_draw(hiv: str | None, seed: int, design: str, generator: str, draw: int, cells: tuple[str, ...]) -> store.Rows:
    """All generators meet the same X and outcomes, so differences in power are paired."""
    data = make_design(design, random_state=store.seed_of(seed, design, draw, "X"), path=hiv)
    problem, own_seed = read_problem(data.X), store.seed_of(seed, design, draw, "knockoffs")
    if generator == "test":
        tester = PreparedTest(
            problem, problem.fit("vae", own_seed, False), np.arange(len(data.X)), own_seed, progress=False
        )
    else:
        pair = CONTENDERS[generator](data, own_seed)
    rows = []
    for (kind, name), repeat in product((cell.split(":") for cell in cells), range(_OUTCOMES_PER_DRAW)):
        outcome_seed = store.seed_of(seed, design, draw, kind, repeat)
        y, truth = make_outcome(problem.table, kind, random_state=outcome_seed)
        if generator == "test":
            scores = planted.score_pvalues(tester(read_response(y), effects=False).pvalues, truth, TARGET[kind])
        else:
            W = STATISTICS[name](pair.X, pair.Xk, y, random_state=outcome_seed, groups=pair.groups)
            scores = store.score(W, truth, TARGET[kind])
        cell = {"design": design, "generator": generator, "outcome": kind, "statistic": name}
        rows.append({**cell, "draw": draw, "target": TARGET[kind], **scores})
    return rows


def measure(options: argparse.Namespace) -> pd.DataFrame:
    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks = rule.by_task(cells, draws, ["design", "generator"])
        folder = options.runs / f"validity-{options.seed}"
        return store.run(partial(one_draw, options.hiv, options.seed), tasks, folder, options.jobs)

    cells = [
        {"design": design, "generator": generator, "outcome": kind, "statistic": name}
        for generator, design, kind in product(options.generators, options.designs, options.outcomes)
        if generator != "exact" or design not in NO_EXACT
        for name in statistics_for(generator, kind)
    ]
    first, most = (options.draws,) * 2 if options.draws else (_FIRST_DRAWS, _MOST_DRAWS)
    return rule.decide(run, pd.DataFrame(cells), first, most, _SE_LIMIT)[0]


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--generators", nargs="+", choices=[*CONTENDERS, "test"], default=[*GENERATORS, "test"])
    parser.add_argument("--outcomes", nargs="+", choices=TARGET, default=list(TARGET))
    parser.add_argument("--draws", type=int, help="exactly this many draws per cell, for a quick look")
    options = parser.parse_args()
    write_report(measure(options), options.docs)


if __name__ == "__main__":
    main()
