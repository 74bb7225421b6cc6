"""The test on real outcomes: what it selects with five seeds, and what it costs with a fitted generator."""

from __future__ import annotations

import resource
import time
from functools import partial
from pathlib import Path

import pandas as pd

import pyknock
from benchmarks import speed, store, tables

EXPECTED = {"pima": ["glucose", "mass"], "alzheimer": ["tau"], "nhanes": ["Age", "TotChol"]}
_SEEDS = 5


def one_seed(folder: Path, seed: int, name: str, number: int) -> store.Rows:
    X, y = tables.read(folder, name)
    result = pyknock.conditional_test(X, y, random_state=store.seed_of(seed, name, number), progress=False)
    return [{"table": name, "selected": result.names}]


def cost(folder: Path, name: str) -> store.Rows:
    X, y = speed.simulate(2000, 500)[:2] if name == "2,000 x 500" else tables.read(folder, name)
    generator = pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X)
    generator.sample()  # Loads the compiled loops.
    start = time.perf_counter()
    pyknock.conditional_test(X, y, generator=generator, random_state=0, progress=False)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [{"table": name, "seconds": round(seconds, 2), "peak GiB": round(peak, 2)}]


def found_variables(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for name, own in rows.groupby("table", sort=False):
        sets = [set(names) for names in own.selected]
        found = ", ".join(f"{each} {sum(each in s for s in sets)} of {len(sets)}" for each in EXPECTED[name])
        sizes = f"{min(map(len, sets))} to {max(map(len, sets))}"
        lines.append({"table": name, "selected": sizes, "known variables": found})
    return pd.DataFrame(lines)


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--no-timing", action="store_true", help="skip the timings, which need an idle machine")
    options = parser.parse_args()
    tasks = [(name, number) for name in EXPECTED for number in range(_SEEDS)]
    folder = options.runs / f"answers-{options.seed}"
    rows = store.run(partial(one_seed, options.real, options.seed), tasks, folder, options.jobs)
    print(store.markdown(found_variables(rows)))
    if not options.no_timing:
        names = ["pima", "alzheimer", "nhanes", "2,000 x 500"]
        costs = [row for name in names for row in store.in_own_process(cost, options.real, name)]
        store.publish(options.docs, "test_cost", store.markdown(pd.DataFrame(costs)))


if __name__ == "__main__":
    main()
