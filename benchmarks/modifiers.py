"""FDR and power of the test of modifiers, beside a regression with all of the treatment's interactions and BH.

X is real, and predicts y by `rules`. The treatment adds 0.7 to the linear predictor. Each modifier changes that along a
line, with a z-score of about 4.5. Modifiers are drawn from all columns, so they may be prognostic too.
"""

from __future__ import annotations

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import designs, peers, planted, rule, store, studies, tables
from pyknock.study.problem import read_problem

INFORMATION = {"gaussian": 1.0, "binomial": 0.17, "cox": 0.6}  # Of a row, beside such prognostic effects.
TREATED = {"1 to 1": 1 / 2, "2 to 1": 2 / 3}
_EFFECT, _TARGET = 0.7, 0.1


def one_draw(folder: Path, seed: int, name: str, draw: int, cells: tuple[str, ...]) -> store.Rows:
    own_seed = store.seed_of(seed, name, draw)
    problem = read_problem(tables.complete_rows(folder, name, own_seed))
    table, test, rows = problem.table, designs.prepared(problem, own_seed), []
    Z, column = peers.design_matrix(table)
    for repeat, cell in product(range(designs.OUTCOMES_PER_DRAW), cells):
        family, arms, count, method = cell.split(":")
        outcome_seed, share = store.seed_of(own_seed, family, arms, count, repeat), TREATED[arms]
        rng, information = np.random.default_rng(outcome_seed), INFORMATION[family] * share * (1 - share)
        prognosis = studies.signal(table, "rules", 1.0, outcome_seed)[0]
        modification, truth = studies.signal(table, "few", information, outcome_seed + 1, int(count))
        arm = 1 * (rng.random(len(Z)) < share)
        outcome = studies.plain(family, prognosis + arm * (_EFFECT + modification), rng, treatment=arm)
        if method == "test":
            pvalues = test(outcome.response, fdr=_TARGET, effects=False).pvalues
        else:
            pvalues = outcome.standard_pvalues(Z, column)
        labels = {"table": name, "family": family, "arms": arms, "modifiers": count, "method": method}
        rows.append({**labels, "draw": draw, "target": _TARGET, **planted.score_pvalues(pvalues, truth, _TARGET)})
    return rows


def main() -> None:
    command = designs.parser(__doc__)
    command.add_argument("--families", nargs="+", choices=INFORMATION, default=list(INFORMATION))
    command.add_argument("--modifiers", nargs="+", default=["0", "2", "4"])
    options = command.parse_args()
    wanted = product(options.tables, options.families, TREATED, options.modifiers)
    cells = designs.decided(
        options, "modifiers", one_draw, pd.DataFrame(wanted, columns=["table", "family", "arms", "modifiers"])
    )
    store.publish(options.docs, "modifiers", rule.as_table(cells, ["table", "family", "arms"], ["modifiers", "method"]))


if __name__ == "__main__":
    main()
