"""Time and memory of `conditional_test`, given a fitted generator. Run it on an otherwise idle machine.

The real tables are whole, with their own outcomes, and are timed in turns with another checkout of pyknock.
"""

from __future__ import annotations

import json
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.turns import use

WIDTHS = ((200, 500), (500, 200), (2000, 50))  # Rows, and the columns that are then made ten times as many.
_ROUNDS = 3


@cache
def study(folder: Path, name: str | tuple[int, int]) -> tuple[Any, Any, dict[str, Any]]:
    """X, y and the options of a real table, or of AR(0.5) columns of this shape. The generator is fitted."""
    import pyknock

    if isinstance(name, tuple):
        X, others, outcome = pyknock.datasets.make_design("wide", *name, random_state=0).X, {}, []
    else:
        roles = json.loads((folder / "tables.json").read_text())[name]
        others = pd.read_csv(next(folder.glob(f"{name}.csv*")), keep_default_na=False, na_values=["NA"])
        X, outcome = others.drop(columns=roles["outcome"] + roles["not_candidates"]), roles["outcome"]
    y = others[outcome].squeeze() if outcome else pyknock.datasets.make_outcome(X, "linear", random_state=0)[0]
    options = {"family": "cox" if len(outcome) == 2 else "auto", "random_state": 0, "progress": False}
    options["clusters"] = others["id"] if name == "pbcseq" else None
    return X, y, {**options, "generator": pyknock.conditional_test(X, y, **options).generator}


def seconds(folder: Path, name: str | tuple[int, int]) -> float:
    import pyknock

    X, y, options = study(folder, name)
    start = time.perf_counter()
    pyknock.conditional_test(X, y, **options)
    return time.perf_counter() - start


def peak_gib(folder: Path, name: str | tuple[int, int]) -> float:
    """Of a whole call, with the fit and the imports."""
    study(folder, name)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def worker(checkout: Path) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use, (checkout.resolve(),))


def main() -> None:
    # The workers import this module, and must not import pyknock before they have chosen a checkout.
    from benchmarks import store

    parser = store.parser(__doc__)
    parser.add_argument("--other", type=Path, help="the folder of the other checkout")
    parser.add_argument("--parts", nargs="+", choices=("widths", "memory"), default=[])
    parser.add_argument("--tables", nargs="+", help="default: all")
    options = parser.parse_args()
    real, this, rows = options.real, worker(store.ROOT), []
    if options.other:
        workers = {"this": this, "other": worker(options.other)}
        for name in options.tables or json.loads((real / "tables.json").read_text()):
            rounds = [
                {k: each.submit(seconds, real, name).result() for k, each in workers.items()} for _ in range(_ROUNDS)
            ]
            rows.append({"table": name, **pd.DataFrame(rounds).median()})
        print(store.markdown(pd.DataFrame(rows).eval("ratio = this / other").round(2)))
    for n, p in WIDTHS if "widths" in options.parts else ():
        narrow = np.median([this.submit(seconds, real, (n, p)).result() for _ in range(_ROUNDS)])
        wide = this.submit(seconds, real, (n, 10 * p)).result()
        print(f"{n} rows: {p} columns {narrow:.2f} s, {10 * p} columns {wide:.2f} s, ratio {wide / narrow:.1f}")
    for name in ("leukaemia", (60, 8000)) if "memory" in options.parts else ():
        with worker(store.ROOT) as own:
            print(f"{name}: {own.submit(peak_gib, real, name).result():.2f} GiB")


if __name__ == "__main__":
    main()
