"""The forest plot of a conditional test."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from pyknock._fonts import add_fallback_fonts
from pyknock._plotting import BLUE, GREY, ORANGE, new_figure, short_text, tidy

_DETECTABLE = "least effect that\nhad an 80% chance\nto be selected"
_FURTHEST = 12  # The largest logarithm of a ratio that is drawn.


def forest(
    rows: pd.DataFrame,
    ratio: str | None,
    title: str,
    ax: Axes | None,
    interval: str = "95% interval",
    of_subgroups: bool = False,
) -> Axes:
    """Each ``effect`` with its interval from ``lower`` to ``upper``; as the named ``ratio``, on a log scale.

    An infinite end becomes an arrow beyond everything else. Ticks on both sides mark the ``detectable`` effect. With
    ``of_subgroups``, the effects are a treatment's, and those in all rows come first.
    """
    ax = tidy(ax or new_figure(forest_size(len(rows)), managed=True).add_subplot())
    at, chosen = -np.arange(len(rows)), rows.selected.to_numpy(dtype=bool)
    figures = rows.reindex(columns=["effect", "lower", "upper", "detectable"]).to_numpy(dtype=float, copy=True).T
    open_below, open_above = np.isinf(figures[1:3])
    figures[np.isinf(figures)] = np.nan
    figures = np.vstack([figures, -figures[3]])
    figures = figures.clip(-_FURTHEST, _FURTHEST) if ratio else figures
    least, most = np.nanmin(figures, initial=0), np.nanmax(figures, initial=0)
    margin = 0.15 * (most - least) or 1
    figures[1, open_below], figures[2, open_above] = least - margin, most + margin
    effect, lower, upper, *detectable = drawn = np.exp(figures) if ratio else figures
    for these, colour, label in ((chosen, BLUE, "selected"), (~chosen, GREY, "not selected")):
        if these.any():
            ax.hlines(at[these], lower[these], upper[these], color=colour)
            ax.plot(effect[these], at[these], "o", color=colour, label=label)
        for ends, arrows, marker in ((lower, these & open_below, "<"), (upper, these & open_above, ">")):
            if arrows.any():
                ax.plot(ends[arrows], at[arrows], marker, color=colour)
    if np.isfinite(detectable).any():
        ax.plot(np.ravel(detectable), np.tile(at, 2), "|", color=ORANGE, label=_DETECTABLE)
    ax.axvline(1 if ratio else 0, color="black", linewidth=0.6)
    if ratio:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        span = np.nanmax(drawn, initial=1) / np.nanmin(drawn, initial=1)
        ax.xaxis.set_minor_formatter("{x:g}" if span < 300 else "")
        ax.xaxis.set_minor_locator(LogLocator(subs=(1.5, 2, 3, 5, 7) if span < 10 else (2, 5)))
    ax.set_yticks(at, [short_text(label, 45) for label in rows.label])
    if of_subgroups:
        ax.set_xlabel(f"the treatment's {ratio or 'difference in means'} with {interval}")
        for overall in effect[rows.label.str.startswith("all rows").to_numpy()]:
            ax.axvline(overall, color=GREY, linewidth=0.8, linestyle="--")
    else:
        ax.set_xlabel(f"{ratio or 'effect'} with {interval}; per standard deviation of a numeric variable")
    ax.set_title(title, fontsize=10)
    if len(rows):
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    add_fallback_fonts(ax)
    return ax


def forest_size(n_rows: int) -> tuple[float, float]:
    return 8, 1.4 + 0.24 * max(n_rows, 4)
