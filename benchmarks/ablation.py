"""Each part of the generator switched off in turn, on real tables and simulated designs.

Every variant meets the same rows and outcomes, with the default statistic at a target of 0.2.
"""

from __future__ import annotations

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

import pyknock
from benchmarks import store, tables
from pyknock.datasets import DESIGNS, make_design, make_outcome
from pyknock.statistics import STATISTICS

VARIANTS: dict[str, dict[str, Any]] = {
    "whole": {},
    "untrained network": {"learning_rate": 1e-12, "epochs": 1},
    "no repair": {"repair": False},
    "no tilt": {"match_ties": False},
    "no tilt, no matching": {"match_marginals": False},
}
TABLES = ("support", "bfi", "cells", "amgut", "mice", "ar1", "curved", "mixture")
_TARGET, _KINDS, _OUTCOMES_PER_DRAW = 0.2, ("linear", "bent", "pairs"), 8


def one_draw(folder: Path, seed: int, name: str, variant: str, draw: int) -> store.Rows:
    seed = store.seed_of(seed, name, draw, "ablation")
    X = make_design(name, random_state=seed).X if name in DESIGNS else tables.complete_rows(folder, name, seed)
    generator = pyknock.VAEKnockoffs(**VARIANTS[variant], progress=False, random_state=seed).fit(X)
    draws, rows = generator.sample(n_repeats=2), []
    for kind, repeat in product(_KINDS, range(_OUTCOMES_PER_DRAW)):
        y, truth = make_outcome(X, kind, random_state=store.seed_of(seed, kind, repeat))
        W = STATISTICS["lasso_coefdiff"](X, draws[repeat % 2], y, random_state=repeat)
        rows.append({"table": name, "variant": variant, "draw": draw, **store.score(W, truth, _TARGET)})
    return rows


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--draws", type=int, default=2)
    options = parser.parse_args()
    tasks = [(name, variant, draw) for draw, name, variant in product(range(options.draws), TABLES, VARIANTS)]
    folder = options.runs / f"ablation-{options.seed}"
    rows = store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)
    cells = store.summarise(rows, ["table", "variant"])
    text: pd.Series = cells.fdr.map("{:.2f}".format) + cells.power.map(", {:.2f}".format)
    store.publish(options.docs, "ablation", store.markdown(text.unstack(sort=False).reset_index()))


if __name__ == "__main__":
    main()
