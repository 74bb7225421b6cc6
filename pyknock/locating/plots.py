"""The pictures of located sets: their members side by side, or along the chromosomes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyknock._fonts import add_fallback_fonts
from pyknock._plotting import BLUE, GREY, ORANGE, new_figure, short_text, tidy

_COLOURS = (BLUE, ORANGE, "#2e7d32", "#c62828", "#6a3fb5", "#00838f", "#8d5a3b", "#c2388f")
# What stays legible: sets that are named, bars in all and for one set, and chromosomes' names along the axis.
_MOST_SETS, _MOST_BARS, _MOST_BARS_OF_SET, _MOST_TICKS = 25, 50, 8, 45
_AFTER_AUTOSOMES = ("X", "Y", "XY", "M", "MT")


class Located(Protocol):
    """What is drawn of a `LocateResult`."""

    @property
    def sets(self) -> Sequence[np.ndarray]: ...
    @property
    def probabilities(self) -> np.ndarray: ...
    @property
    def inclusion(self) -> np.ndarray: ...
    @property
    def columns(self) -> Sequence[str]: ...
    @property
    def positions(self) -> pd.DataFrame | None: ...
    @property
    def headline(self) -> str: ...


class _Block(NamedTuple):
    """The bars of one set. The columns that are shown for want of any set have no ``probability``."""

    labels: list[str]
    inclusion: np.ndarray
    probability: float | None


def draw(result: Located, ax: Axes | None) -> Axes:
    ax = tidy(ax or new_figure(figure_size(result), managed=True).add_subplot())
    if result.positions is None:
        _members(_blocks(result), ax)
    else:
        _along(result, result.positions, ax)
    cut = f"\nThe first {_MOST_SETS} are named here." if len(result.sets) > _MOST_SETS else ""
    ax.set_title(result.headline.removesuffix(".") + cut, fontsize=10)
    add_fallback_fonts(ax)
    return ax


def figure_size(result: Located) -> tuple[float, float]:
    if result.positions is not None:
        return 9, 4.8
    return 9, 1.3 + 0.2 * max(sum(len(block.labels) + 0.6 for block in _blocks(result)), 5)


def probability_text(probability: float) -> str:
    """A sample cannot show that anything is certain."""
    return ">0.99" if probability >= 0.995 else f"{probability:.2f}"


def _colour(k: int) -> str:
    return _COLOURS[k % len(_COLOURS)]


def _blocks(result: Located) -> list[_Block]:
    def names(columns: np.ndarray) -> list[str]:
        return [short_text(result.columns[j], 32) for j in columns]

    if not len(result.sets):
        ranked = np.argsort(-result.inclusion, kind="stable")[:_MOST_BARS_OF_SET]
        best = ranked[~np.isnan(result.inclusion[ranked])]
        return [_Block(names(best), result.inclusion[best], None)]
    sets, blocks = result.sets[:_MOST_SETS], []
    sizes = np.array([len(each) for each in sets])
    most = max(n for n in range(2, _MOST_BARS_OF_SET + 1) if sizes.clip(max=n).sum() <= _MOST_BARS)
    for members, probability in zip(sets, result.probabilities, strict=False):
        labels, chances = names(members[:most]), result.inclusion[members]
        if len(members) > most:
            labels[-1] = f"the best of {len(members) - most + 1:,} more"
            chances = np.r_[chances[: most - 1], chances[most - 1 :].max()]
        blocks.append(_Block(labels, chances, probability))
    return blocks


def _members(blocks: list[_Block], ax: Axes) -> None:
    """A bar for each member, in front of a pale one for its set."""
    ticks: list[float] = []
    for k, block in enumerate(blocks):
        at = (ticks[-1] + 1.6 if ticks else 0) + np.arange(len(block.labels))
        ticks += at.tolist()
        colour, text = GREY, "in no set"
        if block.probability is not None:
            colour, text = _colour(k), f"set {k + 1}: {probability_text(block.probability)}"
            ax.barh(at.mean(), block.probability, len(at) + 0.1, color=colour, alpha=0.16, linewidth=0)
        ax.barh(at, block.inclusion, 0.65, color=colour)
        ax.text(1.01, at.mean(), text, color=colour, va="center", fontsize=9, transform=ax.get_yaxis_transform())
    ax.set_yticks(ticks, [label for block in blocks for label in block.labels], fontsize=9)
    ax.set(xlim=(0, 1), ylim=(max(ticks[-1], 3) + 0.9, -0.9))
    if blocks[0].probability is None:
        ax.set_xlabel("inclusion probability of the likeliest columns, which are not discoveries")
    else:
        ax.set_xlabel("probability that a member matters (dark), and that at least one in its set does (pale)")


def _along(result: Located, positions: pd.DataFrame, ax: Axes) -> None:
    """A point for each column, and for each set a line over its members at the height of its probability."""
    position = positions["position"].to_numpy(dtype=float, na_value=np.nan)
    shown = ~np.isnan(result.inclusion) & ~np.isnan(position)
    chromosome = positions["chromosome"].astype(object).where(positions["chromosome"].notna(), "").to_numpy(dtype=str)
    names = sorted(set(chromosome[shown].tolist()), key=_natural_order)
    number = np.where(shown, pd.Index(names).get_indexer(pd.Index(chromosome)), -1)
    x = _lay_out(position, number, names, ax)
    shades = np.array([GREY, "#c9cfd5"])[number[shown] % 2]
    for shade in np.unique(shades):
        these = np.flatnonzero(shown)[shades == shade]
        ax.scatter(x[these], result.inclusion[these], s=9, color=shade, linewidths=0, rasterized=True)
    for k, members in enumerate(result.sets):
        ax.scatter(x[members], result.inclusion[members], s=22, color=_colour(k), linewidths=0, zorder=3)
        for each in np.unique(number[members]):
            own = x[members[number[members] == each]]
            ax.plot([own.min(), own.max()], [result.probabilities[k]] * 2, "-_", color=_colour(k), markersize=9)
    ax.set(ylim=(-0.03, 1.62 if len(result.sets) else 1.03), yticks=np.linspace(0, 1, 6))
    ax.spines["left"].set_bounds(0, 1)
    ax.set_ylabel("inclusion probability" + "\n(dash: that of the set)" * bool(len(result.sets)))
    ax.yaxis.label.set_y(0.53 / (ax.get_ylim()[1] + 0.03))
    _name_sets(result, x, ax)


def _natural_order(chromosome: str) -> tuple[int, list[str | int]]:
    """2 comes before 10, and the sex chromosomes and the mitochondrion follow the numbers."""
    name = chromosome.upper().removeprefix("CHR")
    pieces = [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", name))]
    if name in _AFTER_AUTOSOMES:
        return 1 + _AFTER_AUTOSOMES.index(name), [chromosome]
    return 0 if name.isdecimal() else 1 + len(_AFTER_AUTOSOMES), [*pieces, -1, chromosome]


def _lay_out(position: np.ndarray, number: np.ndarray, names: list[str], ax: Axes) -> np.ndarray:
    """Set up the horizontal axis, and return each column's place on it. ``number`` indexes ``names``, or is -1."""
    ax.margins(x=0.02)
    if len(names) == 1:
        name = short_text(re.sub("(?i)^chr(omosome)? ?", "", names[0]), 30)
        ax.set_xlabel(f"position on chromosome {name}" if name else "position")
        ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter("{x:,.12g}")
        return position
    ends = pd.Series(position[number >= 0]).groupby(number[number >= 0]).agg(["min", "max"])
    first, length = ends["min"].to_numpy(), (ends["max"] - ends["min"]).to_numpy()
    gap = (length.sum() or 1.0) * min(0.02, 0.2 / len(names))
    starts = np.cumsum(length + gap) - length - gap
    middles, room = starts + length / 2, (starts[-1] + length[-1]) / _MOST_TICKS
    labels, named = [re.sub("(?i)^chr(?=.)", "", name) for name in names], [0]
    for k in range(1, len(names)):
        if middles[k] - middles[named[-1]] >= room:
            named.append(k)
    turned = 90 * (max(map(len, labels)) > 2)
    ax.set_xticks(middles[named], [short_text(labels[k], 12) for k in named], fontsize=8, rotation=turned)
    ax.set_xlabel("chromosome")
    return np.asarray(position + (starts - first)[number])


def _name_sets(result: Located, x: np.ndarray, ax: Axes) -> None:
    """Write each first member's name above the points, moved aside where names would overlap."""
    leaders = np.array([each[0] for each in result.sets[:_MOST_SETS]], dtype=int)
    order, (left, right) = np.argsort(x[leaders], kind="stable"), ax.get_xlim()
    room = (right - left) / (1.8 * _MOST_SETS)
    steps = room * np.arange(len(order))
    at = np.minimum(np.maximum.accumulate(x[leaders[order]] - steps), right - room * (len(order) - 0.5)) + steps
    for k, place in zip(order.tolist(), at, strict=True):
        j, colour = leaders[k], _colour(k)
        ax.plot([x[j], x[j], place], [result.inclusion[j], 1.03, 1.09], color=colour, linewidth=0.6, scalex=False)
        label = f"{k + 1}: {short_text(result.columns[j], 14)}"
        ax.annotate(label, (place, 1.1), color=colour, fontsize=8, rotation=90, ha="center", va="bottom")
