"""The pictures, drawn from plain arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from pyknock.data import Column

_BLUE, _ORANGE, _GREY = "#1565c0", "#e07b00", "#9aa4ae"
_SIZE = (9, 4.2)
_LABELLED = 40


def new_figure(size: tuple[float, float] = _SIZE, managed: bool = False) -> Figure:
    """A figure; a ``managed`` one is known to pyplot, which can show it."""
    if not managed:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def new_axes(managed: bool = False) -> Axes:
    return new_figure(managed=managed).add_subplot()


def statistics(
    W: np.ndarray, selected: np.ndarray, names: Sequence[str], threshold: float, fdr: float, ax: Axes | None
) -> Axes:
    """Bars in the order in which the filter meets them, so that its rule can be read off the picture."""
    ax = _ranked_bars(W, np.argsort(-np.abs(W), kind="stable"), selected, names, ax)
    ax.axhline(0, color="black", linewidth=0.6)
    if np.isfinite(threshold):
        ax.axhline(
            threshold, color=_ORANGE, linestyle="--", linewidth=1, label=f"threshold \N{PLUS-MINUS SIGN}{threshold:.3g}"
        )
        ax.axhline(-threshold, color=_ORANGE, linestyle="--", linewidth=1)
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


def forest(rows: pd.DataFrame, ratio: str | None, title: str, ax: Axes | None) -> Axes:
    """Each ``effect`` with its interval from ``lower`` to ``upper``; as the named ``ratio``, on a log scale."""
    ax = _tidy(ax or new_figure(forest_size(len(rows)), managed=True).add_subplot())
    at, chosen = -np.arange(len(rows)), rows.selected.to_numpy(dtype=bool)
    bounds = rows[["effect", "lower", "upper"]].to_numpy(dtype=float).T
    effect, lower, upper = np.exp(bounds.clip(-12, 12)) if ratio else bounds
    for these, colour, label in ((chosen, _BLUE, "selected"), (~chosen, _GREY, "not selected")):
        if these.any():
            ax.hlines(at[these], lower[these], upper[these], color=colour)
            ax.plot(effect[these], at[these], "o", color=colour, label=label)
    ax.axvline(1 if ratio else 0, color="black", linewidth=0.6)
    if ratio:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}" if upper.max(initial=1) < 10 * lower.min(initial=1) else "")
        ax.xaxis.set_minor_locator(LogLocator(subs=(1.5, 2, 3, 5, 7)))
    ax.set_yticks(at, [_text(label, 45) for label in rows.label])
    ax.set_xlabel(f"{ratio or 'effect'} with 95% interval; per standard deviation of a numeric variable")
    ax.set_title(title, fontsize=10)
    if len(rows):
        ax.legend(frameon=False, loc="best")
    return ax


def forest_size(n_rows: int) -> tuple[float, float]:
    return 8, 1.4 + 0.24 * max(n_rows, 4)


def training(history: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = _tidy(ax)
    ax.plot(history.epoch, history.train_elbo, color=_GREY, label="training rows")
    if history.validation_elbo.notna().any():
        best = history.iloc[int(history.validation_elbo.argmax())]
        ax.plot(history.epoch, history.validation_elbo, color=_BLUE, label="held-out rows")
        ax.plot(best.epoch, best.validation_elbo, "o", color=_ORANGE, label="best held-out ELBO")
    ax.set(xlabel="epoch", ylabel="ELBO per row", title="Training")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(frameon=False)
    return ax


def calibration(table: pd.DataFrame, target: float, ax: Axes | None) -> Axes:
    ax, x = _tidy(ax), np.arange(len(table))
    for shift, name, label, colour in ((-0.2, "fdr", "FDR", _ORANGE), (0.2, "power", "power", _BLUE)):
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
    axes = [_tidy(ax) for ax in figure.subplots(2, 3).flat]
    across, n = np.triu(group[:, None] != group), X.shape[1]
    own = (X @ X.T / n)[across]
    for ax, other, label in ((axes[0], Xk, "knockoff j with knockoff k"), (axes[1], X, "knockoff j with X k")):
        ax.axline((0, 0), slope=1, color=_ORANGE, linewidth=1)
        ax.scatter(own, (Xk @ other.T / n)[across], s=6, color=_BLUE, alpha=0.4, linewidths=0, rasterized=True)
        ax.set(xlabel="correlation of X j with X k", ylabel=label)
    axes[0].set_title("Valid: along the line", fontsize=10)
    axes[1].set_title("Valid: along the line", fontsize=10)
    axes[2].hist(np.clip(closeness, -1, 1), np.linspace(min(closeness.min(), 0), 1, 26).tolist(), color=_BLUE)
    axes[2].set(xlabel="correlation with own knockoff", ylabel="columns")
    axes[2].set_title("Lower gives more power", fontsize=10)
    for ax, (column, x, xk) in zip(axes[3:], marginals, strict=False):
        _marginal(ax, column, x[~np.isnan(x)], xk[~np.isnan(x)])
    axes[3].legend(frameon=False, fontsize=8)
    axes[3].set_ylabel("worst marginals: rows")
    for ax in axes[3 + len(marginals) :]:
        ax.set_visible(False)
    return figure


def _marginal(ax: Axes, column: Column, x: np.ndarray, xk: np.ndarray) -> None:
    levels = np.unique(np.r_[x, xk])
    if len(levels) <= 12:
        at = np.arange(len(levels))
        for shift, values, colour, label in ((-0.2, x, _BLUE, "X"), (0.2, xk, _ORANGE, "knockoff")):
            ax.bar(at + shift, (values == levels[:, None]).sum(axis=1), 0.4, color=colour, label=label)
        ax.set_xticks(at, [f"{v:.3g}" if column.levels is None else _text(column.levels[int(v)], 8) for v in levels])
    else:
        edges = np.histogram_bin_edges(np.r_[x, xk], 25)
        ax.hist(x, edges.tolist(), color=_BLUE, alpha=0.6, label="X")
        ax.hist(xk, edges.tolist(), color=_ORANGE, histtype="step", linewidth=1.5, label="knockoff")
    ax.set_xlabel(_text(column.name, 30))


def _ranked_bars(
    values: np.ndarray, order: np.ndarray, selected: np.ndarray, names: Sequence[str], ax: Axes | None
) -> Axes:
    """Bars for the leading variables: all that are selected, and enough of the rest to compare them with."""
    ax = _tidy(ax)
    last = np.flatnonzero(selected[order]).max(initial=0)
    order = order[: max(_LABELLED, last + 1 + max(10, last // 4))]
    at = np.arange(len(order))
    for chosen, colour, label in ((True, _BLUE, "selected"), (False, _GREY, "not selected")):
        if (these := selected[order] == chosen).any():
            ax.bar(at[these], values[order][these], 0.8, color=colour, label=label)
    named = at[:: -(-len(order) // (2 * _LABELLED))]
    ax.set_xticks(
        named, [_text(names[j], 20) for j in order[named]], rotation=90, fontsize=8 if len(named) < 60 else 6.5
    )
    ax.set_xlim(-1, len(order))
    ax.set_xlabel(
        "all variables" if len(order) == len(values) else f"the leading {len(order)} of {len(values):,} variables"
    )
    return ax


def _tidy(ax: Axes | None) -> Axes:
    ax = new_axes(managed=True) if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _text(label: object, most: int) -> str:
    """A user's name, shortened, and not read as mathematics."""
    text = str(label)
    return (text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}").replace("$", r"\$")
