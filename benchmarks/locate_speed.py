"""Time and memory of `locate`, beside susieR's time. Run it on an otherwise idle machine.

Only the fitting call is timed, with the data in memory.
Finished tasks are kept in runs/locate-SEED/speed. Both methods share a task, because they are timed in turns.
"""

from __future__ import annotations

import resource
import time
from collections.abc import Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import locators, rule, speed, store, tables
from benchmarks.locate_cases import TABLES, Case, planted_case, real_case
from pyknock.datasets import make_outcome

WIDE = ("leukaemia", "chromosome")
# What is made ten times as many, and the rows and columns before that.
GROWTH = (("rows", 1000, 200), ("rows", 10_000, 200), ("columns", 1000, 200), ("columns", 1000, 2000))
_MOST_RATIO, _MOST_GIB, _MOST_SECONDS, _MOST_GROWTH = 3, 2, 5, 12
_ROUNDS, _ENOUGH_SECONDS = 3, 45
# Each method with its `n_jobs`. The threads of R's BLAS can slow susieR down, so it gets the faster of two settings.
_TURNS = (("locate", None), ("susieR", None), ("susieR", 1))


def whole_case(folder: Path, seed: int, name: str) -> Case:
    """A table with its own outcome, or with `linear` if it has none that susieR can take."""
    if name == "snps":
        return planted_case(folder, seed, name, "linear", 0)
    if name in ("mice", "satellite"):
        X = tables.read(folder, name)[0]
        return Case(X, *make_outcome(X, "linear", random_state=seed))
    return real_case(folder, name)


def first_call(folder: Path, seed: int, name: str) -> store.Rows:
    """Of a new process. The peak includes the imports and the table."""
    seconds = locators.locate(whole_case(folder, seed, name), seed, None)["seconds"]
    return [{"first call": seconds, "peak GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20}]


def rounds() -> Iterator[int]:
    """The numbers of the rounds. None is begun once they have taken long enough."""
    start = time.perf_counter()
    return takewhile(lambda number: not number or time.perf_counter() - start < _ENOUGH_SECONDS, range(_ROUNDS))


def in_turns(folder: Path, seed: int, name: str) -> store.Rows:
    """Medians over rounds in which the methods take turns. A small table before those loads and compiles everything."""
    case, small = whole_case(folder, seed, name), real_case(folder, "diabetes")
    for method, n_jobs in _TURNS:
        locators.METHODS[method](small, seed, n_jobs)
    runs = [
        {"turn": turn, "method": method, **locators.METHODS[method](case, store.seed_of(seed, name, number), n_jobs)}
        for number in rounds()
        for turn, (method, n_jobs) in enumerate(_TURNS)
    ]
    times = pd.DataFrame(runs).groupby(["method", "turn"])[["seconds", "cpu_seconds"]].median()
    times = times.loc[times.groupby("method").seconds.idxmin()].droplevel("turn")
    size = "{:,} x {:,}".format(*case.X.shape)
    return [{"table": name, "size": size, **times.seconds, **times.cpu_seconds.add_suffix(" CPU")}]


def one_table(folder: Path, seed: int, name: str) -> store.Rows:
    """The turns come first and fill numba's cache. This process holds no table: a child would inherit its peak."""
    (turns,), (first,) = (store.in_own_process(part, folder, seed, name) for part in (in_turns, first_call))
    return [{**turns, **first}]


def growth(seed: int, more: str, n: int, p: int) -> store.Rows:
    cases = []
    for shape in ((n, p), (10 * n, p) if more == "rows" else (n, 10 * p)):
        X = speed.simulate(*shape)[0]
        cases.append(Case(X, *make_outcome(X, "strong", random_state=seed)))
    locators.locate(cases[0], seed, None)  # Loads the compiled loops.
    times = [[locators.locate(case, seed + number, None)["seconds"] for case in cases] for number in rounds()]
    before, after = np.median(times, axis=0)
    return [{"size": f"{n:,} x {p:,}", "ten times the": more, "before": before, "after": after}]


def main() -> None:
    parser = locators.parser(__doc__)
    parser.add_argument("--tables", nargs="+", choices=(*WIDE, *TABLES), default=(*WIDE, *TABLES))
    parser.add_argument("--parts", nargs="+", choices=("tables", "growth"), default=("tables", "growth"))
    options = parser.parse_args()
    run = partial(store.run, folder=options.runs / f"locate-{options.seed}" / "speed", jobs=1, threads=None)
    if "tables" in options.parts:
        rows = run(partial(one_table, options.real, options.seed), [(name,) for name in options.tables])
        rows.insert(4, "ratio", rows["locate"] / rows["susieR"])
        fast = (rows.ratio <= _MOST_RATIO).where(rows.table.isin(WIDE), rows["locate"] <= _MOST_SECONDS)
        rows = rows.assign(time=fast.map(rule.verdict), memory=(rows["peak GiB"] < _MOST_GIB).map(rule.verdict))
        store.show(options, "locate_speed", store.markdown(rows.round(2)))
    if "growth" in options.parts:
        rows = run(partial(growth, options.seed), GROWTH).eval("ratio = after / before")
        rows["verdict"] = (rows.ratio <= _MOST_GROWTH).map(rule.verdict)
        store.show(options, "locate_growth", store.markdown(rows.round(2)))


if __name__ == "__main__":
    main()
