"""R's `knockoff.filter` on the real tables, with our generator and its own, each with its lasso and its forest.

Run it through `tools/conda-r.sh with`, or wherever `Rscript` has the packages pyknock, knockoff and ranger. A draw
takes up to 2,000 complete rows and one set of knockoffs from each generator, and serves the outcomes `bent`, `pairs`
and `rules`. R wants a matrix, so a factor becomes indicators, and counts as selected if any of them is.
"""

from __future__ import annotations

import subprocess
import tempfile
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import rule, store, tables
from benchmarks.contenders import as_numbers
from pyknock.datasets import make_outcome

_SCRIPT = Path(__file__).with_suffix(".R")
_TARGET, _SE_LIMIT, _KINDS = 0.2, 0.025, ("bent", "pairs", "rules")


def one_draw(folder: Path, seed: int, name: str, draw: int) -> store.Rows:
    seed = store.seed_of(seed, name, draw, "pairings")
    X = tables.complete_rows(folder, name, seed)
    values, column = as_numbers(X)
    outcomes, truths = zip(
        *(make_outcome(X, kind, random_state=store.seed_of(seed, kind)) for kind in _KINDS), strict=True
    )
    with tempfile.TemporaryDirectory() as files:
        pd.DataFrame(values).to_csv(Path(files, "X.csv"), index=False)
        pd.DataFrame(np.transpose(outcomes)).to_csv(Path(files, "y.csv"), index=False)
        subprocess.run(["Rscript", _SCRIPT, files, str(seed // 2), str(_TARGET), str(draw == 0)], check=True)
        found = pd.read_csv(Path(files, "selected.csv"), dtype={"columns": str}, keep_default_na=False)
    rows = []
    for run in found.to_dict("records"):
        selected = np.unique(column[[int(j) - 1 for j in run["columns"].split(",") if j]])
        cell = {"table": name, "generator": run["generator"], "statistic": run["statistic"], "verdict": run["verdict"]}
        rows.append({**cell, "draw": draw, **store.score_selection(selected, truths[run["outcome"] - 1])})
    return rows


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--tables", nargs="+", default=[*tables.PROTOCOL, *tables.HARD])
    parser.add_argument("--draws", type=int, default=12)
    options = parser.parse_args()
    tasks = [(name, draw) for draw, name in product(range(options.draws), options.tables)]
    folder = options.runs / f"pairings-{options.seed}"
    rows = store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)
    cells = rule.judge(rows.assign(target=_TARGET), ["table", "generator", "statistic"], _SE_LIMIT)
    cells = cells.assign(text=rule.as_text(cells), heading="`" + cells.generator + "`, `" + cells.statistic + "`")
    table = cells.pivot_table("text", "table", "heading", "first", sort=False)
    verdicts = rows[rows.draw == 0].groupby(["table", "generator"], sort=False).verdict.first()
    table["`diagnose` on each"] = verdicts.groupby("table").agg(", ".join)
    store.publish(options.docs, "pairings", store.markdown(table.reset_index()))


if __name__ == "__main__":
    main()
