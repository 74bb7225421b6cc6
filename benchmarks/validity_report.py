"""The tables of docs/validity.md, from the judged cells."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from benchmarks import store
from pyknock.datasets import DESIGNS, OUTCOMES

_ORDER = ["vae", "catvae", "gaussian", "second_order", "knockpy", "exact", "shuffled"]
_MARGINS = {"second_order": 0.0, "knockpy": 0.03}


def write_report(cells: pd.DataFrame, docs: Path) -> None:
    order = {"design": DESIGNS, "generator": _ORDER, "outcome": OUTCOMES}
    cells = cells.sort_values([*order, "statistic"], key=lambda c: c.map(order[c.name].index) if c.name in order else c)
    docs.mkdir(parents=True, exist_ok=True)
    cells.drop(columns="se_limit").to_csv(docs / "validity.csv", index=False, float_format="%.4f")
    store.publish(docs, "validity_summary", store.markdown(_summary(cells)))
    store.publish(docs, "validity_shortfalls", _shortfalls(cells))
    store.publish(docs, "validity_cells", "\n".join(_details(cells)))


def _summary(cells: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for generator, own in cells.groupby("generator", sort=False):
        row = {"generator": generator}
        for label, part in (("lasso", own[own.outcome != "nonlinear"]), ("forest", own[own.outcome == "nonlinear"])):
            row[f"{label} cells that hold"] = f"{(part.verdict == 'holds').sum()} of {len(part)}"
        row["worst FDR, target 0.1"] = f"{own[own.target == 0.1].fdr.max():.2f}"
        row["worst FDR, target 0.2"] = f"{own[own.target == 0.2].fdr.max():.2f}"
        default = own[(own.statistic == "lasso_coefdiff") & (own.outcome != "null")]
        row["mean power, default statistic"] = f"{default.power.mean():.2f}"
        row["mean power, forest"] = f"{own[own.outcome == 'nonlinear'].power.mean():.2f}"
        rows.append(row)
    return pd.DataFrame(rows)


def _shortfalls(cells: pd.DataFrame) -> str:
    """Our cells that fail, needed a deciding run, or fall short of a peer's power with the default statistic."""
    ours, lines = cells[cells.generator == "vae"], []
    for cell in ours.itertuples():
        first = getattr(cell, "first_run_fdr", None)
        if cell.verdict != "holds" or pd.notna(first):
            history = f", after a narrow miss at {first:.3f}" if pd.notna(first) else ""
            lines.append(
                f"- `{cell.design}`, {cell.outcome}, `{cell.statistic}`: FDR {cell.fdr:.3f} ({cell.fdr_se:.3f}) at "
                f"target {cell.target:g} {cell.verdict}{history}."
            )
    for peer, margin in _MARGINS.items():
        both = ours.merge(cells[cells.generator == peer], on=["design", "outcome", "statistic"], suffixes=("", "_peer"))
        short = both[(both.statistic == "lasso_coefdiff") & (both.power < both.power_peer - margin)]
        for cell in short[(short.verdict_peer == "holds") | (margin == 0)].itertuples():
            lines.append(
                f"- `{cell.design}`, {cell.outcome}: power {cell.power:.3f} ({cell.power_se:.3f}) against "
                f"{cell.power_peer:.3f} ({cell.power_se_peer:.3f}) for `{peer}`."
            )
    return "\n".join(lines or ["None."]) + "\n"


def _details(cells: pd.DataFrame) -> list[str]:
    text = cells.fdr.map("{:.2f}".format) + cells.fdr_se.map(" ({:.3f})".format)
    text = text.where(cells.verdict == "holds", "**" + text + "**")
    cells = cells.assign(text=text.where(cells.outcome == "null", text + cells.power.map(", {:.2f}".format)))
    sections = []
    for (outcome, statistic), part in cells.groupby(["outcome", "statistic"], sort=False):
        table = part.pivot(index="design", columns="generator", values="text").fillna("")
        table = table.loc[part.design.unique(), [name for name in _ORDER if name in table]].reset_index()
        sections.append(
            f"## Outcome `{outcome}`, `{statistic}`, target {part.target.iloc[0]:g}\n\n{store.markdown(table)}"
        )
    return sections
