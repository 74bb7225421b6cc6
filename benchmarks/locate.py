"""FDR and weighted power of `locate` and susieR, with planted outcomes. docs/locate-benchmarks.md gives the protocol.

Each method's finished draws are kept in a folder of its own, runs/locate-SEED/METHOD. Delete it to run that one again.
"""

from __future__ import annotations

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks import locators, planted, rule, store
from benchmarks.locate_cases import (
    CURVED,
    OTHER_FAMILIES,
    OTHER_FAMILY_TABLES,
    OUTCOMES,
    STRAIGHT,
    TABLES,
    planted_case,
)

_OUTCOMES_PER_DRAW, _FIRST_DRAWS, _SE_LIMIT = 3, 8, 0.025
_MOST_DRAWS = {"locate": 64, "susieR": 8}
_PLASMODE_DRAWS = 4  # It is slow, and is shown without a claim.
_CURVED_GAIN = 0.15  # The weighted power that `locate` must add to susieR's, on average over the curved outcomes.


def one_draw(folder: Path, seed: int, method: str, name: str, outcome: str, draw: int) -> store.Rows:
    rows = []
    for repeat in range(_OUTCOMES_PER_DRAW):
        case = planted_case(folder, seed, name, outcome, draw, repeat)
        fit_seed = store.seed_of(seed, name, draw, outcome, repeat, "fit")
        found = locators.METHODS[method](case, fit_seed, 1)
        cell = {"method": method, "table": name, "outcome": outcome, "target": locators.TARGET}
        run = {"draw": draw, "repeat": repeat, "random_state": fit_seed, "truth": case.truth.tolist()}
        rows.append({**cell, **run, **found, **planted.score_sets(found["sets"], case.truth)})
    return rows


def measure(options: argparse.Namespace, method: str, cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks = [task[:-1] for task in rule.by_task(cells, draws, ["table", "outcome"])]
        folder = options.runs / f"locate-{options.seed}" / method
        return store.run(partial(one_draw, options.real, options.seed, method), tasks, folder, options.jobs)

    most = options.draws or options.most_draws or _MOST_DRAWS[method]
    first, plasmode = options.draws or min(_FIRST_DRAWS, most), cells.outcome == "plasmode"
    plans = [(cells[~plasmode], first, most), (cells[plasmode], *[options.draws or _PLASMODE_DRAWS] * 2)]
    judged, rows = zip(*(rule.decide(run, *plan, _SE_LIMIT) for plan in plans if len(plan[0])), strict=True)
    return pd.concat(judged).assign(method=method), pd.concat(rows)


def summary(cells: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The verdicts on the FDR, counted for each method and kind of outcome."""
    kinds = {"straight": STRAIGHT, "curved": CURVED, "null": ["null"], "binary, survival": OTHER_FAMILIES}
    lines = []
    for (kind, outcomes), method in product({**kinds, "plasmode": ["plasmode"]}.items(), cells.method.unique()):
        own, runs = (each[(each.method == method) & each.outcome.isin(outcomes)] for each in (cells, rows))
        if len(own):
            counts = {name: int((own.verdict == name).sum()) for name in ("holds", "fails", "undecided")}
            means = {
                "mean FDR": own.fdr.mean(),
                "worst FDR": own.fdr.max(),
                "weighted power": own.power.mean(),
                "converged": runs.converged.mean(),
            }
            lines.append({"outcomes": kind, "method": method, **counts, **{k: f"{v:.2f}" for k, v in means.items()}})
    return pd.DataFrame(lines)


def every_cell(cells: pd.DataFrame) -> pd.DataFrame:
    """FDR and weighted power of each method, with the standard error of the FDR and the number of draws."""
    cells = cells.assign(
        text=rule.as_text(cells), error=cells.fdr_se.map("{:.3f}".format) + cells.draws.map(" ({})".format)
    )
    wide = cells.pivot_table(["text", "error"], ["outcome", "table"], "method", "first", sort=False)
    parts = {"text": "{}", "error": "{}: error (draws)"}
    columns = {heading.format(m): wide[part, m] for part, heading in parts.items() for m in cells.method.unique()}
    return pd.DataFrame(columns).reset_index()


def power_gains(rows: pd.DataFrame) -> pd.DataFrame:
    """The weighted power of `locate` minus susieR's, on the draws that both have met."""
    draws = rows.pivot_table("power", ["outcome", "table", "draw"], "method", sort=False).dropna().reset_index()
    draws = draws.assign(gain=draws["locate"] - draws["susieR"])
    cells = draws.groupby(["outcome", "table"], sort=False).agg(
        locate=("locate", "mean"), susieR=("susieR", "mean"), gain=("gain", "mean"), gain_se=("gain", "sem")
    )
    cells = cells.reset_index()
    straight, curved = cells[cells.outcome.isin(STRAIGHT)], cells[cells.outcome.isin(CURVED)]
    parts = [straight.assign(verdict=(straight.gain >= -2 * straight.gain_se).map(rule.verdict))]
    if len(curved):
        # A table's outcomes share their rows or region, so they are averaged within a draw for the error.
        by_draw = draws[draws.outcome.isin(CURVED)].pivot_table("gain", ["table", "draw"], "outcome").dropna()
        errors = by_draw.mean(axis=1).groupby("table").sem()
        mean = curved[["locate", "susieR", "gain"]].mean()
        overall = {"outcome": ", ".join(curved.outcome.unique()), "table": "mean of all", **mean}
        overall |= {
            "gain_se": (errors**2).sum(skipna=False) ** 0.5 / len(errors),
            "verdict": rule.verdict(mean.gain >= _CURVED_GAIN),
        }
        parts += [curved.assign(verdict=""), pd.DataFrame([overall])]
    table = pd.concat(parts, ignore_index=True)
    powers = {method: table[method].map("{:.2f}".format) for method in locators.METHODS}
    return table.assign(**powers, gain=store.with_error(table, "gain")).drop(columns="gain_se")


def main() -> None:
    parser = locators.parser(__doc__)
    parser.add_argument("--methods", nargs="+", choices=locators.METHODS, default=list(locators.METHODS))
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    parser.add_argument("--outcomes", nargs="+", choices=OUTCOMES, default=OUTCOMES)
    parser.add_argument("--draws", type=int, help="exactly this many draws per cell, for a quick look")
    parser.add_argument("--most-draws", type=int, help=f"leave a cell undecided after this many ({_MOST_DRAWS})")
    options = parser.parse_args()
    wanted = [
        {"table": name, "outcome": outcome}
        for outcome, name in product(options.outcomes, options.tables)
        if outcome not in OTHER_FAMILIES or name in OTHER_FAMILY_TABLES
    ]
    if not wanted:
        parser.error(f"binary and survival outcomes are planted only on {', '.join(OTHER_FAMILY_TABLES)}")
    measured = [measure(options, method, pd.DataFrame(wanted)) for method in options.methods]
    cells, rows = (pd.concat(each, ignore_index=True) for each in zip(*measured, strict=True))
    store.show(options, "locate_cells", store.markdown(every_cell(cells)))
    store.show(options, "locate_summary", store.markdown(summary(cells, rows)))
    if set(options.methods) == set(locators.METHODS) and cells.outcome.isin([*STRAIGHT, *CURVED]).any():
        store.show(options, "locate_power", store.markdown(power_gains(rows)))


if __name__ == "__main__":
    main()
