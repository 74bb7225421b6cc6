"""The forest plot of a conditional test."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from pyknock._plotting import BLUE, GREY, new_figure, short_text, tidy


def forest(rows: pd.DataFrame, ratio: str | None, title: str, ax: Axes | None) -> Axes:
    """Each ``effect`` with its interval from ``lower`` to ``upper``; as the named ``ratio``, on a log scale."""
    ax = tidy(ax or new_figure(forest_size(len(rows)), managed=True).add_subplot())
    at, chosen = -np.arange(len(rows)), rows.selected.to_numpy(dtype=bool)
    bounds = rows[["effect", "lower", "upper"]].to_numpy(dtype=float).T
    effect, lower, upper = np.exp(bounds.clip(-12, 12)) if ratio else bounds
    for these, colour, label in ((chosen, BLUE, "selected"), (~chosen, GREY, "not selected")):
        if these.any():
            ax.hlines(at[these], lower[these], upper[these], color=colour)
            ax.plot(effect[these], at[these], "o", color=colour, label=label)
    ax.axvline(1 if ratio else 0, color="black", linewidth=0.6)
    if ratio:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}" if upper.max(initial=1) < 10 * lower.min(initial=1) else "")
        ax.xaxis.set_minor_locator(LogLocator(subs=(1.5, 2, 3, 5, 7)))
    ax.set_yticks(at, [short_text(label, 45) for label in rows.label])
    ax.set_xlabel(f"{ratio or 'effect'} with 95% interval; per standard deviation of a numeric variable")
    ax.set_title(title, fontsize=10)
    if len(rows):
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def forest_size(n_rows: int) -> tuple[float, float]:
    return 8, 1.4 + 0.24 * max(n_rows, 4)
