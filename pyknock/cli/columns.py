"""The flags that describe columns, and the printed list of each column's type."""

from __future__ import annotations

import re
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import closest, listing
from pyknock.cli.inputs import Input
from pyknock.cli.messages import say
from pyknock.data.columns import Column, declared_kinds, resolve_kind
from pyknock.data.table import read_table

_MOST_NAMED, _EXAMPLES = 200, 5  # A wider table gets a count and a few examples of each type.
_BLOCK_CELLS = 2**20


def prepare(data: Input, options: Namespace, dropped: Sequence[str] = ()) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return X and the arguments that describe its columns, and say what type each column has."""
    X = data.frame.drop(columns=[*dropped, *data.excluded])

    def find(name: str, flag: str) -> str:
        name = name.strip()
        if name in X:
            return name
        if name in data.unused:
            raise ValueError(
                f"{flag}: {name!r} describes the samples, and is a variable only if --covariates names it."
            )
        if name in data.frame:
            raise ValueError(f"{flag}: {name!r} is no variable, since another flag excludes it or gives it a role.")
        hint = closest(name, X.columns) or f" The columns are {listing(X.columns, 10)}."
        raise ValueError(f"{flag}: there is no column {name!r}.{hint}")

    types = {}
    for item in options.type:
        name, equals, kind = item.rpartition("=")
        if not equals:
            raise ValueError(f"--type takes COLUMN=TYPE, not {item!r}.")
        types[find(name, "--type")] = kind
    groups: Any = "auto" if options.groups == ["auto"] else {}
    for item in [] if groups else options.groups:
        name, equals, members = item.partition("=")
        if not equals:
            raise ValueError(f"--groups takes 'auto', or NAME=A,B for each group, not {item!r}.")
        groups.setdefault(name, []).extend(find(member, "--groups") for member in members.split(","))
    covariates = [find(name, "--covariates") for name in options.covariates]
    try:
        _say_types(X, types)
    except ValueError as error:
        raise ValueError(_by_identifier(str(error), data.ids)) from None
    return X, {"groups": groups or None, "covariates": covariates or None, "column_types": types or None}


def _by_identifier(message: str, ids: pd.Index | None) -> str:
    """After a join or --transpose, the number of a row is no help in finding it in a file."""

    def sample(row: re.Match[str]) -> str:
        return row[0] if ids is None or not ids.is_unique else f"the sample {ids[int(row[1]) - 1]!r}"

    return re.sub(r"row (\d+) \(counting from 1\)", sample, message, count=1)


def _say_types(X: pd.DataFrame, types: dict[str, str]) -> None:
    by_kind, gaps = defaultdict(list), 0
    for column, x in _columns(X, types):
        seen = x[~np.isnan(x)]
        gaps += len(x) - len(seen)
        by_kind[resolve_kind(column, *np.unique(seen, return_counts=True))].append(column.name)
    for kind, names in by_kind.items():
        shown = names if X.shape[1] <= _MOST_NAMED else names[:_EXAMPLES]
        more = f" and {len(names) - len(shown):,} more" if len(shown) < len(names) else ""
        say(f"  {kind}: {', '.join(shown)}{more}", indent="    ")
    if gaps:
        say(f"  missing: {gaps:,} cells ({gaps / X.size:.1%})")


def _columns(X: pd.DataFrame, types: dict[str, str]) -> Iterator[tuple[Column, np.ndarray]]:
    """Each column with its values. Numbers are taken a block at a time, so that a wide table is not held twice."""
    names, step = X.columns.tolist(), max(_BLOCK_CELLS // max(len(X), 1), 1)
    kinds = declared_kinds(types, names)
    for start in range(0, len(names), step):
        block, own = X.iloc[:, start : start + step], names[start : start + step]
        numeric = np.array([dtype.kind in "iuf" for dtype in block.dtypes])
        numbers = iter(block.loc[:, numeric].to_numpy(dtype=float, na_value=np.nan).T)
        for j, name in enumerate(own):
            if numeric[j]:
                yield Column(name, kinds[start + j]), next(numbers)
            else:
                table = read_table(block.iloc[:, [j]], kinds[start + j])
                yield table.columns[0], table.values[:, 0]
