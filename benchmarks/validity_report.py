"""The tables of the simulated designs, from the judged cells."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from benchmarks import rule, store

_CELL = ["design", "outcome", "statistic"]
_SHORTFALL = 0.05


def write_report(cells: pd.DataFrame, docs: Path) -> None:
    docs.mkdir(parents=True, exist_ok=True)
    cells.to_csv(docs / "validity.csv", index=False, float_format="%.4f")
    store.publish(docs, "validity_summary", store.markdown(_summary(cells)))
    store.publish(docs, "validity_shortfalls", store.markdown(_shortfalls(cells)))
    store.publish(docs, "validity_cells", "\n".join(_details(cells)))


def _summary(cells: pd.DataFrame) -> pd.DataFrame:
    """A cell is telling if shuffled columns, which are not knockoffs at all, fail it."""
    telling = cells[(cells.generator == "shuffled") & (cells.verdict == "fails")][_CELL]
    rows = []
    for generator, own in cells.groupby("generator", sort=False):
        row = {"generator": generator}
        for label, part in (("cells", own), ("telling cells", own.merge(telling))):
            row[f"{label} that hold"] = f"{(part.verdict == 'holds').sum()} of {len(part)}" if len(part) else ""
        row["worst FDR / target"] = f"{(own.fdr / own.target).max():.1f}"
        power = own[own.outcome != "null"].groupby("statistic").power.mean().map("{:.2f}".format)
        row["power: default"] = power.get("lasso_coefdiff", power.get("test", ""))
        rows.append({**row, "signed max": power.get("lasso_lambdasmax", ""), "forest": power.get("random_forest", "")})
    return pd.DataFrame(rows)


def _shortfalls(cells: pd.DataFrame) -> pd.DataFrame:
    """For each statistic and peer, the cells in which the peer holds and has clearly more power than the VAE."""
    peers = cells[cells.generator.isin(["second_order", "knockpy"]) & (cells.verdict == "holds")]
    both = peers.merge(cells[cells.generator == "vae"], on=_CELL, suffixes=("", "_ours"))
    both["gap"] = both.power - both.power_ours
    rows = []
    for (statistic, peer), own in both[both.outcome != "null"].groupby(["statistic", "generator"]):
        worst = own.loc[own.gap.idxmax()]
        rows.append(
            {
                "statistic": f"`{statistic}`",
                "peer": peer,
                f"cells where it leads by over {_SHORTFALL}": f"{(own.gap > _SHORTFALL).sum()} of {len(own)}",
                "largest lead": f"{worst.gap:.2f} on `{worst.design}`, {worst.outcome}",
            }
        )
    return pd.DataFrame(rows)


def _details(cells: pd.DataFrame) -> list[str]:
    cells = cells.assign(text=rule.as_text(cells))
    sections = []
    for statistic, part in cells.groupby("statistic", sort=False):
        index, columns = (["design"], "outcome") if statistic == "test" else (["outcome", "design"], "generator")
        table = part.pivot_table("text", index, columns, "first", sort=False).fillna("")
        name = "conditional_test" if statistic == "test" else statistic
        sections.append(f"### `{name}`\n\n{store.markdown(table.reset_index())}")
    return sections
