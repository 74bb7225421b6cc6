"""A grid of text cells to a typed data frame: the gaps, the numbers and the labels."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock.cli.files.bare_numbers import DECIDING_ROWS, read_bare
from pyknock.cli.files.gap_marks import read_marks
from pyknock.cli.files.header import split_header
from pyknock.cli.files.options import Contents, Grid, ReadOptions
from pyknock.cli.files.orientation import variables_in_columns, variables_in_rows
from pyknock.cli.files.spelling import QUOTED, as_number, plain, unquoted
from pyknock.data.labels import GAPS

_LOGICAL = {"true": True, "false": False}


def to_frame(grid: Grid, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    return read_grid(grid, options, notes).frame


def read_grid(grid: Grid, options: ReadOptions, notes: list[str]) -> Contents:
    names, rows = split_header(grid, options, notes)
    cells, ids = (variables_in_rows if options.transpose else variables_in_columns)(names, rows, options, notes)
    marks = read_marks(options.na, cells)
    columns, bare = {}, {}
    for name, own in cells.items():  # One column at a time, while its cells are in the processor's cache.
        columns[name] = _without_gaps(own, marks.texts(name), replacing=bool(marks.everywhere))
        if numbers := read_bare(columns[name]):
            bare[name] = numbers
    telling = {name: bare[name].telling if name in bare else own for name, own in columns.items()}
    mark = options.decimal or ("." if grid.typed else _decimal_mark(telling, grid.delimiter))
    if mark == ",":
        notes.append("decimal commas")
    typed: dict[str, Any] = {}
    for name, own in columns.items():
        if name in bare and bare[name].mark in ("", mark):
            typed[name] = bare[name].values
        elif options.used is None or name in options.used:
            typed[name] = _typed(name, own, mark)
        else:
            typed[name] = pd.Series(own, dtype=object)
    for name, values in typed.items() if options.na else ():
        if values.dtype.kind == "f":
            typed[name] = np.where(np.isin(values, marks.numbers(name)), np.nan, values)
    return Contents(pd.DataFrame(typed, index=None if ids is None else pd.RangeIndex(len(ids))), notes, ids)


def _without_gaps(cells: Sequence[str], asked: frozenset[str], replacing: bool) -> Sequence[str]:
    """Gaps become empty: the ``asked`` marks, and the usual ones.

    Among other labels, a usual mark stays a label if the asked ones are ``replacing`` them. So does a quoted one, since
    R quotes the label "NA" and not a gap.
    """
    quoted, gaps = _is_quoted(cells), GAPS | asked
    if not quoted and gaps.isdisjoint(cells):
        return cells
    if quoted or replacing:
        others = (unquoted(cell) for cell in dict.fromkeys(cells) if cell and unquoted(cell) not in gaps)
        if any(as_number(cell) is None for cell in others):
            bare = asked if replacing else gaps
            return ["" if cell in bare or unquoted(cell) in asked else cell for cell in cells]
    return ["" if unquoted(cell) in gaps else cell for cell in cells]


def _decimal_mark(columns: dict[str, Sequence[str]], delimiter: str) -> str:
    """The mark that the file's numbers show. 1,234 alone does not show it, nor 1.234 between semicolons."""
    evidence: dict[str, tuple[str, str]] = {}
    doubtful = None
    for name, cells in sorted(columns.items(), key=lambda item: _is_quoted(item[1][:DECIDING_ROWS])):
        if evidence and _is_quoted(cells[:DECIDING_ROWS]):  # Bare numbers have shown the mark, and these may be labels.
            break
        distinct = [unquoted(cell) for cell in dict.fromkeys(cells[:DECIDING_ROWS]) if cell]
        fits = [{mark for mark in ".," if as_number(cell, mark) is not None} for cell in distinct]
        if sum(map(bool, fits)) < 0.8 * len(fits):
            continue
        for cell, marks in zip(distinct, fits, strict=True):
            if len(marks) == 1:
                evidence.setdefault(marks.pop(), (name, cell))
            elif marks and ("," in cell or ("." in cell and delimiter == ";")):
                doubtful = name, cell
    if len(evidence) == 2:
        (first, point), (second, comma) = evidence["."], evidence[","]
        raise ValueError(
            f"Column {first!r} has {point!r} but column {second!r} has {comma!r}, so the decimal mark is unclear. "
            "Correct one of them, or choose with --decimal."
        )
    if not evidence and doubtful:
        raise ValueError(
            f"In column {doubtful[0]!r}, the mark in {doubtful[1]!r} could be for decimals or for thousands. "
            "Give the decimal mark with --decimal."
        )
    return next(iter(evidence), ".")


def _is_quoted(cells: Sequence[str]) -> bool:
    return QUOTED in "".join(cells)


def _typed(name: str, cells: Sequence[str], mark: str) -> pd.Series:
    """Numbers if every cell is one, logicals if every cell is one, and otherwise text."""
    distinct = [cell for cell in dict.fromkeys(cells) if cell]
    numbers = {cell: x for cell in distinct if (x := as_number(unquoted(cell), mark)) is not None}
    merges = len(set(numbers.values())) < len(numbers)
    if len(numbers) == len(distinct) and not (merges and all(cell.startswith(QUOTED) for cell in distinct)):
        values = pd.Series([numbers.get(cell, np.nan) for cell in cells], dtype=float)
        whole = all(unquoted(cell).lstrip("+-").isdigit() and len(cell) < 16 for cell in distinct)
        return values.astype("Int64" if "" in cells else "int64") if whole else values
    if all(cell.lower() in _LOGICAL for cell in distinct):
        return pd.Series([_LOGICAL.get(cell.lower()) for cell in cells], dtype="boolean")
    labels = {cell: plain(cell) for cell in distinct}
    if len(numbers) > 10 and not merges:  # Numbers with a stray word, which are refused once they are seen as such.
        labels.update({cell: repr(x) for cell, x in numbers.items() if any(c in cell for c in ", '\N{MINUS SIGN}")})
    if len(labels) <= 60:
        cores = {label: unicodedata.normalize("NFKC", label).casefold().rstrip(".,;") for label in labels.values()}
        spellings = Counter(cores.values())
        if alike := sorted(label for label, core in cores.items() if spellings[core] > 1):
            warn(f"In column {name!r}, the labels {listing(alike)} look alike, but are taken as different levels.")
    return pd.Series([labels.get(cell) for cell in cells], dtype=object)
