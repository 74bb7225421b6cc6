"""`locate` and susieR on real outcomes: whether they find what is known, and how well five seeds agree.

Each method's finished runs are kept in runs/locate-SEED/METHOD/answers.
"""

from __future__ import annotations

from functools import partial
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import locators, rule, store
from benchmarks.locate_cases import real_case

Sets = list[list[str]]
# What each run must show, in words and as a check of its sets.
EXPECTED = {
    "leukaemia": ("`1636_g_at` or `39730_at`", lambda sets: bool({"1636_g_at", "39730_at"} & members(sets))),
    "chromosome": ("`rs870041`", lambda sets: "rs870041" in members(sets)),
    "diabetes": ("`bmi`, `bp` and `s5`", lambda sets: {"bmi", "bp", "s5"} <= members(sets)),
    "wdbc": ("at least two sets", lambda sets: len(sets) >= 2),
}
_SEEDS = {"locate": 5, "susieR": 1}  # The fit of susieR is not random.
_LEAST_AGREEMENT, _NAMES_SHOWN = 0.9, 4


def members(sets: Sets) -> set[str]:
    return set().union(*sets)


def one_seed(folder: Path, seed: int, method: str, name: str, number: int) -> store.Rows:
    case = real_case(folder, name)
    found = locators.METHODS[method](case, store.seed_of(seed, name, number), 1)
    return [{"method": method, "table": name, **found, "sets": [list(case.X.columns[each]) for each in found["sets"]]}]


def agreement(runs: list[Sets]) -> float:
    """The share of one seed's sets that meet a set of another's, over all ordered pairs of seeds."""
    met = [not members(other).isdisjoint(each) for one, other in permutations(runs, 2) for each in one]
    return float(np.mean(met)) if met else np.nan


def verdicts(rows: pd.DataFrame) -> pd.DataFrame:
    lines = []
    for (name, method), own in rows.groupby(["table", "method"], sort=False):
        (words, check), runs = EXPECTED[name], list(own.sets)
        found, share, counts = sum(map(check, runs)), agreement(runs), own.sets.map(len)
        lines.append(
            {
                "table": name,
                "method": method,
                "expected": words,
                "found": f"{found} of {len(runs)}: {rule.verdict(found == len(runs))}",
                "agreement": "" if np.isnan(share) else f"{share:.2f}: {rule.verdict(share >= _LEAST_AGREEMENT)}",
                "sets": " to ".join(map(str, sorted({counts.min(), counts.max()}))),
                "converged": f"{own.converged.sum()} of {len(runs)}",
            }
        )
    return pd.DataFrame(lines)


def as_text(sets: Sets) -> str:
    def names(each: list[str]) -> str:
        more = f" and {len(each) - _NAMES_SHOWN} more" if len(each) > _NAMES_SHOWN else ""
        return ", ".join(f"`{name}`" for name in each[:_NAMES_SHOWN]) + more

    return "; ".join(map(names, sets)) or "none"


def main() -> None:
    parser = locators.parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=locators.METHODS, default=list(locators.METHODS))
    parser.add_argument("--tables", nargs="+", choices=EXPECTED, default=list(EXPECTED))
    options = parser.parse_args()
    parts = []
    for method in options.methods:
        tasks = [(name, number) for name in options.tables for number in range(_SEEDS[method])]
        folder = options.runs / f"locate-{options.seed}" / method / "answers"
        parts.append(store.run(partial(one_seed, options.real, options.seed, method), tasks, folder, options.jobs))
    rows = pd.concat(parts).sort_values("table", key=lambda names: names.map(options.tables.index), kind="stable")
    store.show(options, "locate_answers", store.markdown(verdicts(rows)))
    first = rows.drop_duplicates(["table", "method"])
    store.show(options, "locate_sets", store.markdown(first[["table", "method"]].assign(sets=first.sets.map(as_text))))


if __name__ == "__main__":
    main()
