"""The part of a report that shows what `locate` found."""

from __future__ import annotations

import pandas as pd

from pyknock._plotting import new_figure
from pyknock.locating.plots import figure_size, probability_text
from pyknock.locating.result import ASSUMPTION, LocateResult
from pyknock.reporting.markup import image, paragraph, paragraphs, table


def set_parts(result: LocateResult) -> list[str]:
    parts = paragraphs(result.headline, result.about, result.legend)
    if len(result.sets):
        parts += ["<h2>Sets</h2>", table(_sets(result), scroll=False)]
    parts.append(image(result.plot(new_figure(figure_size(result)).add_subplot()), "Inclusion probabilities"))
    if len(result.sets):
        parts += ["<h2>Members</h2>", table(_members(result))]
    notes = [paragraph(note, "verdict hint") for note in result.notes]
    return [*parts, "<h2>Limits</h2>", paragraph(ASSUMPTION), *notes]


def _sets(result: LocateResult) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "set": range(1, len(result.sets) + 1),
            "probability": [probability_text(each) for each in result.probabilities],
            "members": [len(each) for each in result.sets],
            "first member": [result.columns[each[0]] for each in result.sets],
            "effect": result.effects,
        }
    )


def _members(result: LocateResult) -> pd.DataFrame:
    frame = result.to_frame().drop(columns=["column", "probability", "effect"])
    frame["share"] = frame["share"].map("{:.1%}".format)
    frame["inclusion"] = frame["inclusion"].map(probability_text)
    if result.positions is not None:
        frame["position"] = frame["position"].map("{:,.12g}".format)
        if not frame["chromosome"].fillna("").astype(bool).any():
            del frame["chromosome"]
    return frame.rename(columns={"correlation": "correlation with the first"})
