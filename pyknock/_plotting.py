"""What all pictures share."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#1565c0", "#e07b00", "#9aa4ae"
_SIZE = (9, 4.2)


def new_figure(size: tuple[float, float] = _SIZE, managed: bool = False) -> Figure:
    """A figure; a ``managed`` one is known to pyplot, which can show it."""
    if not managed:
        return Figure(size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def new_axes(managed: bool = False) -> Axes:
    return new_figure(managed=managed).add_subplot()


def tidy(ax: Axes | None) -> Axes:
    ax = new_axes(managed=True) if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def short_text(label: object, most: int) -> str:
    """A user's name, shortened, and not read as mathematics."""
    text = str(label)
    return (text if len(text) <= most else text[: most - 1] + "\N{HORIZONTAL ELLIPSIS}").replace("$", r"\$")
