"""Time `select` on the real tables, in turns with another checkout of pyknock. Run it on an otherwise idle machine.

Each checkout has a process of its own, in which imports and compilation are over before the timing starts.
"""

from __future__ import annotations

import multiprocessing
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

_ROUNDS = 5


def use(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    import pyknock

    if not Path(pyknock.__file__).is_relative_to(checkout):
        raise ValueError(f"{checkout} is not a checkout of pyknock.")
    warnings.simplefilter("ignore", pyknock.KnockoffWarning)


def seconds(X: np.ndarray, y: np.ndarray, seed: int) -> float:
    import pyknock

    start = time.perf_counter()
    pyknock.select(X, y, random_state=seed)
    return time.perf_counter() - start


def main() -> None:
    # The workers import this module, and must not import pyknock before they have chosen a checkout.
    from benchmarks import store, tables
    from benchmarks.real_speed import numeric_rows
    from pyknock.datasets import make_outcome

    parser = store.parser(__doc__)
    parser.add_argument("other", type=Path, help="the folder of the other checkout")
    options = parser.parse_args()
    checkouts = {"this": Path(__file__).resolve().parents[1], "other": options.other.resolve()}
    spawn = multiprocessing.get_context("spawn")
    workers = {label: ProcessPoolExecutor(1, spawn, use, (folder,)) for label, folder in checkouts.items()}
    rows = []
    for name in tables.PROTOCOL:
        X = numeric_rows(options.real, name)[0]
        y = make_outcome(X, "linear", random_state=0)[0]
        rounds = [
            {label: worker.submit(seconds, X, y, seed).result() for label, worker in workers.items()}
            for seed in range(_ROUNDS + 1)
        ]
        rows.append({"table": name, **pd.DataFrame(rounds[1:]).median()})
    times = pd.DataFrame(rows).eval("ratio = this / other")
    print(store.markdown(times.round(2)), f"Geometric mean of the ratios: {stats.gmean(times.ratio):.2f}", sep="\n\n")


if __name__ == "__main__":
    main()
