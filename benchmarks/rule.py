"""The one rule by which every method is judged, in every benchmark of the FDR.

A cell holds when its mean false discovery proportion is at most the target plus two standard errors, taken across
draws. Draws are added until that error is small enough or the cell is four errors over. A narrow miss is run once
more, with twice the draws on new seeds, and that run decides.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks import store

_RERUN = 100_000  # Draw numbers of a deciding run start here.
_FINAL = {"verdict": {"narrow miss": "fails"}}
# Runs these draws of these cells. The rows that it returns name their cell, and have a draw, target, fdp and power.
Run = Callable[[pd.DataFrame, list[range]], pd.DataFrame]


def judge(rows: pd.DataFrame, cell: list[str], se_limit: float) -> pd.DataFrame:
    """For cells that get no further draws, so that a narrow miss fails."""
    return _first_verdicts(rows, cell, se_limit).replace(_FINAL)


def _first_verdicts(rows: pd.DataFrame, cell: list[str], se_limit: float) -> pd.DataFrame:
    table = store.summarise(rows, [*cell, "target"]).reset_index()
    excess = table.fdr - table.target
    table["verdict"] = np.select(
        [excess > 4 * table.fdr_se, ~(table.fdr_se <= se_limit), excess > 2 * table.fdr_se],
        ["fails", "undecided", "narrow miss"],
        "holds",
    )
    return table


def decide(run: Run, cells: pd.DataFrame, first: int, most: int, se_limit: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the judged cells and all rows. A cell that is still open after ``most`` draws stays undecided."""
    keys = list(cells.columns)
    rows = run(cells, [range(first)] * len(cells))
    table = _first_verdicts(rows, keys, se_limit)
    while len(waiting := table[(table.verdict == "undecided") & (table.draws < most)]):
        draws = [range(count, min(count + max(count // 4, 2), most)) for count in waiting.draws]
        rows = pd.concat([rows, run(waiting[keys], draws)])
        table = _first_verdicts(rows, keys, se_limit)
    narrow = table[table.verdict == "narrow miss"]
    table["first_run_fdr"] = np.nan
    if len(narrow) and most > first:
        again = run(narrow[keys], [range(_RERUN, _RERUN + 2 * count) for count in narrow.draws])
        second = judge(again, keys, np.inf).merge(narrow[[*keys, "fdr"]].rename(columns={"fdr": "first_run_fdr"}))
        table = cells.merge(pd.concat([table, second]).drop_duplicates(keys, keep="last"))
    return table.replace(_FINAL), rows


def by_task(cells: pd.DataFrame, draws: list[range], task: list[str]) -> list[tuple[object, ...]]:
    """The ``task`` columns and a draw, with the cells that share them as text such as ``"bent:test"``."""
    wanted: dict[tuple[object, ...], list[str]] = {}
    for cell, numbers in zip(cells.to_dict("records"), draws, strict=True):
        rest = ":".join(str(value) for name, value in cell.items() if name not in task)
        for draw in numbers:
            wanted.setdefault((*(cell[name] for name in task), draw), []).append(rest)
    return [(*key, tuple(sorted(rest))) for key, rest in wanted.items()]


def verdict(met: bool) -> str:
    """For a requirement other than the FDR."""
    return "holds" if met else "**fails**"


def as_text(cells: pd.DataFrame) -> pd.Series:
    """FDR and power. A cell that fails is bold, and one that is undecided has a question mark."""
    fdr = cells.fdr.map("{:.2f}".format)
    fdr = fdr.where(cells.verdict != "fails", "**" + fdr + "**").where(cells.verdict != "undecided", fdr + "?")
    return fdr + cells.power.map(", {:.2f}".format)


def as_table(cells: pd.DataFrame, index: list[str], columns: list[str]) -> str:
    """`as_text` as a Markdown table."""
    cells = cells.assign(text=as_text(cells), heading=cells[columns].agg(": ".join, axis=1))
    return store.markdown(cells.pivot_table("text", index, "heading", "first", sort=False).fillna("").reset_index())
