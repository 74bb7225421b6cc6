"""The pictures of a diagnosis and a calibration, drawn from plain arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyknock._fonts import add_fallback_fonts
from pyknock._plotting import BLUE, ORANGE, new_figure, short_text, tidy
from pyknock.data import Column


def calibration(table: pd.DataFrame, target: float, ax: Axes | None) -> Axes:
    ax, x = tidy(ax), np.arange(len(table))
    for shift, name, label, colour in ((-0.2, "fdr", "FDR", ORANGE), (0.2, "power", "power", BLUE)):
        ax.bar(x + shift, table[name], 0.38, yerr=2 * table[f"{name}_se"], color=colour, label=label, capsize=3)
    ax.axhline(target, color="black", linestyle="--", linewidth=1, label="target FDR")
    ax.set_xticks(x, table.scenario)
    ax.set(ylim=(0, 1.18), yticks=np.linspace(0, 1, 6), title="Simulated outcomes, with two standard errors")
    ax.legend(frameon=False, ncols=3, loc="upper right")
    return ax


def diagnosis(
    X: np.ndarray,
    Xk: np.ndarray,
    group: np.ndarray,
    closeness: np.ndarray,
    marginals: Sequence[tuple[Column, np.ndarray, np.ndarray]],
    managed: bool,
) -> Figure:
    """``X`` and ``Xk`` are standardised features x rows."""
    figure = new_figure((9, 6), managed)
    axes = [tidy(ax) for ax in figure.subplots(2, 3).flat]
    across, n = np.triu(group[:, None] != group), X.shape[1]
    own = (X @ X.T / n)[across]
    for ax, other, label in ((axes[0], Xk, "knockoff j with knockoff k"), (axes[1], X, "knockoff j with X k")):
        ax.axline((0, 0), slope=1, color=ORANGE, linewidth=1)
        ax.scatter(own, (Xk @ other.T / n)[across], s=6, color=BLUE, alpha=0.4, linewidths=0, rasterized=True)
        ax.set(xlabel="correlation of X j with X k", ylabel=label)
    axes[0].set_title("Valid: along the line", fontsize=10)
    axes[1].set_title("Valid: along the line", fontsize=10)
    axes[2].hist(np.clip(closeness, -1, 1), np.linspace(min(closeness.min(), 0), 1, 26).tolist(), color=BLUE)
    axes[2].set(xlabel="correlation with own knockoff", ylabel="columns")
    axes[2].set_title("Lower gives more power", fontsize=10)
    for ax, (column, x, xk) in zip(axes[3:], marginals, strict=False):
        _marginal(ax, column, x[~np.isnan(x)], xk[~np.isnan(x)])
    axes[3].legend(frameon=False, fontsize=8)
    axes[3].set_ylabel("worst marginals: rows")
    for ax in axes[3 + len(marginals) :]:
        ax.set_visible(False)
    add_fallback_fonts(figure)
    return figure


def _marginal(ax: Axes, column: Column, x: np.ndarray, xk: np.ndarray) -> None:
    levels = np.unique(np.r_[x, xk])
    if len(levels) <= 12:
        at = np.arange(len(levels))
        for shift, values, colour, label in ((-0.2, x, BLUE, "X"), (0.2, xk, ORANGE, "knockoff")):
            ax.bar(at + shift, (values == levels[:, None]).sum(axis=1), 0.4, color=colour, label=label)
        ax.set_xticks(
            at, [f"{v:.3g}" if column.levels is None else short_text(column.levels[int(v)], 8) for v in levels]
        )
    else:
        edges = np.histogram_bin_edges(np.r_[x, xk], 25)
        ax.hist(x, edges.tolist(), color=BLUE, alpha=0.6, label="X")
        ax.hist(xk, edges.tolist(), color=ORANGE, histtype="step", linewidth=1.5, label="knockoff")
    ax.set_xlabel(short_text(column.name, 30))
