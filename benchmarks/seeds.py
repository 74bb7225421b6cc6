"""How much the test's answer to a real outcome depends on the seed and on the order of the rows, and what it costs.

Each run has a seed and an order of its own. A z-score is the normal score of a two-sided p-value.
"""

from __future__ import annotations

import time
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import pyknock
from benchmarks import store, tables

TABLES = ("uscrime", "birthwt", "sonar", "alzheimer", "pbc", "pima", "wdbc")


def one_run(folder: Path, seed: int, name: str, number: int) -> store.Rows:
    X, others = tables.read(folder, name)
    own_seed, survival = store.seed_of(seed, name, number), "death" in others
    order = np.random.default_rng(own_seed).permutation(len(X))
    y = (others if survival else others.iloc[:, 0]).iloc[order]
    family = "cox" if survival else "auto"
    result = pyknock.conditional_test(X.iloc[order], y, family=family, random_state=own_seed, progress=False)
    scores = stats.norm.isf(result.pvalues / 2).tolist()
    return [
        {"table": name, "z": scores, "selected": result.names, "effects": result.effects.eval("effect / se").tolist()}
    ]


def agreement(runs: pd.DataFrame) -> pd.Series[Any]:
    spread, effects = (np.std(runs[name].tolist(), axis=0, ddof=1) for name in ("z", "effects"))
    sets = [set(names) for names in runs.selected]
    overlap = np.mean([len(a & b) / len(a | b) if a | b else 1.0 for a, b in combinations(sets, 2)])
    figures = {"mean SD of z": spread.mean(), "largest": spread.max(), "largest of effect / SE": np.nanmax(effects)}
    text = {name: f"{value:.2f}" for name, value in {**figures, "overlap": overlap}.items()}
    return pd.Series({"selected": f"{min(map(len, sets))} to {max(map(len, sets))}", **text})


def seconds(folder: Path) -> store.Rows:
    """Of whole calls on tables of up to 500 x 30. The first, which loads libraries and compiled code, is not timed."""
    rows = []
    for name in ("pima", "uscrime", "birthwt", "pbc", "pima", "wdbc", "support", "nhanes"):
        X, others = tables.read(folder, name)
        kept = np.sort(np.random.default_rng(0).permutation(len(X))[:500])
        y, family = (others, "cox") if "death" in others else (others.iloc[:, 0], "auto")
        times = []
        for seed in range(3):
            start = time.perf_counter()
            pyknock.conditional_test(X.iloc[kept], y.iloc[kept], family=family, random_state=seed, progress=False)
            times.append(time.perf_counter() - start)
        size = f"{len(kept)} x {X.shape[1]}"
        rows.append(
            {"table": name, "size": size, "median seconds": f"{np.median(times):.1f}", "most": f"{max(times):.1f}"}
        )
    return rows[1:]


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--tables", nargs="+", default=TABLES)
    parser.add_argument("--count", type=int, default=20, help="runs for each table")
    parser.add_argument("--no-timing", action="store_true", help="skip the timings, which need an idle machine")
    parser.add_argument("--publish", action="store_true", help="write the tables into the docs")
    options = parser.parse_args()
    tasks = [(name, number) for name in options.tables for number in range(options.count)]
    folder = options.runs / f"seeds-{options.seed}"
    runs = store.run(partial(one_run, options.real, options.seed), tasks, folder, options.jobs)
    table = runs.groupby("table", sort=False).apply(agreement, include_groups=False)
    store.show(options, "seeds", store.markdown(table.reset_index()))
    if not options.no_timing:
        store.show(options, "small_speed", store.markdown(pd.DataFrame(store.in_own_process(seconds, options.real))))


if __name__ == "__main__":
    main()
