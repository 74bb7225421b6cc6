"""The pictures of a selection, drawn from plain arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyknock._fonts import add_fallback_fonts
from pyknock._plotting import BLUE, GREY, ORANGE, short_text, tidy

_LABELLED = 40


def statistics(
    W: np.ndarray, selected: np.ndarray, names: Sequence[str], threshold: float, fdr: float, ax: Axes | None
) -> Axes:
    """Bars in the order in which the filter meets them, so that its rule can be read off the picture."""
    ax = _ranked_bars(W, np.argsort(-np.abs(W), kind="stable"), selected, names, ax)
    ax.axhline(0, color="black", linewidth=0.6)
    if np.isfinite(threshold):
        ax.axhline(
            threshold, color=ORANGE, linestyle="--", linewidth=1, label=f"threshold \N{PLUS-MINUS SIGN}{threshold:.3g}"
        )
        ax.axhline(-threshold, color=ORANGE, linestyle="--", linewidth=1)
    ax.set(ylabel="W", title=f"{selected.sum()} of {len(W):,} selected at FDR {fdr:g}")
    ax.set_xlabel(f"{ax.get_xlabel()}, by |W|")
    ax.legend(frameon=False, loc="upper right")
    return ax


def frequencies(share: np.ndarray, selected: np.ndarray, names: Sequence[str], n_draws: int, ax: Axes | None) -> Axes:
    ax = _ranked_bars(share, np.lexsort((~selected, -share)), selected, names, ax)
    ax.set(ylabel="share of draws", ylim=(0, 1.18), title=f"How often each is selected, in {n_draws} draws")
    ax.set_yticks(np.linspace(0, 1, 5))
    ax.legend(frameon=False, loc="upper right", ncols=2)
    return ax


def training(history: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = tidy(ax)
    ax.plot(history.epoch, history.train_elbo, color=GREY, label="training rows")
    if history.validation_elbo.notna().any():
        best = history.iloc[int(history.validation_elbo.argmax())]
        ax.plot(history.epoch, history.validation_elbo, color=BLUE, label="held-out rows")
        ax.plot(best.epoch, best.validation_elbo, "o", color=ORANGE, label="best held-out ELBO")
    ax.set(xlabel="epoch", ylabel="ELBO per row", title="Training")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def _ranked_bars(
    values: np.ndarray, order: np.ndarray, selected: np.ndarray, names: Sequence[str], ax: Axes | None
) -> Axes:
    """Bars for the leading variables: all that are selected, and enough of the rest to compare them with."""
    ax = tidy(ax)
    last = np.flatnonzero(selected[order]).max(initial=0)
    order = order[: max(_LABELLED, last + 1 + max(10, last // 4))]
    at = np.arange(len(order))
    for chosen, colour, label in ((True, BLUE, "selected"), (False, GREY, "not selected")):
        if (these := selected[order] == chosen).any():
            ax.bar(at[these], values[order][these], 0.8, color=colour, label=label)
    named = at[:: -(-len(order) // (2 * _LABELLED))]
    ax.set_xticks(
        named, [short_text(names[j], 20) for j in order[named]], rotation=90, fontsize=8 if len(named) < 60 else 6.5
    )
    ax.set_xlim(-1, len(order))
    ax.set_xlabel(
        "all variables" if len(order) == len(values) else f"the leading {len(order)} of {len(values):,} variables"
    )
    add_fallback_fonts(ax)
    return ax
