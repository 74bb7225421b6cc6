"""What a column is, and which likelihood suits its values."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pyknock._checks import check_choice, closest

KINDS = ("continuous", "binary", "count", "ordinal", "categorical", "zero_inflated")
MAX_LEVELS = 200
_MAX_INFERRED_ORDINAL = 7

ColumnTypes: TypeAlias = Mapping[Any, str] | Sequence[str | None] | str | None


@dataclass(frozen=True)
class Column:
    """A column's name and type.

    ``levels`` holds the labels of a factor, text or logical column, whose values are then positions in it.
    ``kind`` is ``None`` for a numeric column whose type is still to be inferred.
    """

    name: str
    kind: str | None = None
    levels: tuple[Any, ...] | None = None


def declared_kinds(column_types: ColumnTypes, labels: Sequence[Any]) -> list[str | None]:
    """Expand the ``column_types`` argument to one entry per column."""
    kinds: list[str | None]
    if column_types is None or isinstance(column_types, str):
        kinds = [column_types] * len(labels)
    elif isinstance(column_types, Mapping):
        kinds, position = [None] * len(labels), finder(labels, "column_types")
        for key, kind in column_types.items():
            kinds[position(key)] = kind
    else:
        kinds = list(column_types)
        if len(kinds) != len(labels):
            raise ValueError(f"`column_types` has {len(kinds)} entries, but X has {len(labels)} columns.")
    return [None if kind is None else check_choice("column_types", kind, KINDS) for kind in kinds]


def finder(labels: Sequence[Any], argument: str) -> Callable[[Any], int]:
    """A function that finds the column that ``argument`` refers to, by its label or else by 0-based index.

    So a whole number means the column of that label, if there is one. A label may also be given as text.
    """
    known = {str(label): j for j, label in enumerate(labels)} | {label: j for j, label in enumerate(labels)}

    def position(key: Any) -> int:
        if isinstance(key, Hashable) and key in known:
            return known[key]
        if isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= key < len(labels):
            return int(key)
        raise ValueError(f"`{argument}` names {key!r}, which is not a column of X.{closest(key, labels)}")

    return position


def positions(keys: Any, labels: Sequence[Any], argument: str) -> list[int]:
    """As `finder` does, for none, one or several columns."""
    keys = [] if keys is None else [keys] if isinstance(keys, str | int | np.integer) else keys
    return list(map(finder(labels, argument), keys))


def resolve_kind(column: Column, distinct: np.ndarray, counts: np.ndarray) -> str:
    """Return the declared kind after checking it against the ascending ``distinct`` values, or else infer one.

    A column with a single value is ``"constant"``, whatever was declared.
    """
    if len(distinct) < 2:
        return "constant"
    if column.kind is None:
        return _infer_kind(distinct, counts)
    problem = None
    if column.kind == "binary" and len(distinct) > 2:
        problem = f"it has {len(distinct)} different values"
    elif column.kind == "count" and not is_count(distinct):
        problem = "it has negative or fractional values"
    elif column.kind in ("ordinal", "categorical") and len(distinct) > MAX_LEVELS:
        problem = f"it has {len(distinct)} different values and the limit is {MAX_LEVELS}"
    if problem:
        raise ValueError(f"Column {column.name!r} cannot be {column.kind}: {problem}. Change `column_types`.")
    return column.kind


def is_count(values: np.ndarray) -> bool:
    return bool(values.min() >= 0 and np.all(values == np.round(values)))


def suits_count_likelihood(distinct: np.ndarray) -> bool:
    """Whether sorted values look like event counts; ages, years and large counts do better as continuous."""
    return is_count(distinct) and bool(distinct[0] <= 5 and distinct[-1] <= 1000)


def _infer_kind(distinct: np.ndarray, counts: np.ndarray) -> str:
    if len(distinct) == 2:
        return "binary"
    if len(distinct) <= _MAX_INFERRED_ORDINAL:
        return "ordinal"
    top = int(counts.argmax())
    share = counts[top] / counts.sum()
    if suits_count_likelihood(distinct):
        # A negative binomial has no spike at zero followed by a trough, nor a sudden drop to a long plateau.
        extra_zeros = distinct[top] == 0 and share >= 0.1 and counts[0] > 3 * counts[1] and counts[1] < 2 * counts[2]
        return "zero_inflated" if extra_zeros else "count"
    runner_up = np.partition(counts, -2)[-2]
    return "zero_inflated" if share >= 0.1 and counts[top] > 3 * runner_up else "continuous"
