"""A grid of text cells to a typed data frame: the gaps, the numbers and the labels."""

from __future__ import annotations

import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock.cli.files.header import split_header
from pyknock.cli.files.options import Grid, ReadOptions
from pyknock.cli.files.spelling import GAPS, QUOTED, as_number, plain, unquoted
from pyknock.data.containers import check_size

_LOGICAL = {"true": True, "false": False}


def to_frame(grid: Grid, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    names, rows = split_header(grid, options, notes)
    check_size((len(rows), len(names)), "The table")
    gaps = {"", *(GAPS if options.na is None else options.na)}
    columns: dict[str, list[str]] = {}
    for j, (name, cells) in enumerate(zip(names, zip(*rows, strict=True), strict=True)):
        if name:
            columns[name] = _without_gaps(cells, gaps, asked=options.na is not None)
        elif not columns and all(cells):
            notes.append(f"the unnamed column {j + 1} was taken as row names")
        elif any(cells):
            raise ValueError(f"Column {j + 1} has values but no name. Name it, or say where the header is with --skip.")
    mark = options.decimal or ("." if grid.typed else _decimal_mark(columns, grid.delimiter))
    if mark == ",":
        notes.append("decimal commas")
    return pd.DataFrame({name: _typed(name, cells, mark) for name, cells in columns.items()})


def _without_gaps(cells: tuple[str, ...], gaps: set[str], asked: bool) -> list[str]:
    """Gaps become empty. R quotes the label "NA" and not a gap, so among other labels a quoted one stays."""
    others = (unquoted(cell) for cell in dict.fromkeys(cells) if unquoted(cell) not in gaps)
    if not asked and any(cell.startswith(QUOTED) for cell in set(cells)) and any(as_number(x) is None for x in others):
        return ["" if cell in gaps else cell for cell in cells]
    return ["" if unquoted(cell) in gaps else cell for cell in cells]


def _decimal_mark(columns: dict[str, list[str]], delimiter: str) -> str:
    """The mark that the file's numbers show. 1,234 alone does not show it, nor 1.234 between semicolons."""
    evidence: dict[str, tuple[str, str]] = {}
    doubtful = None
    for name, cells in sorted(columns.items(), key=lambda item: _is_quoted(item[1])):
        if evidence and _is_quoted(cells):  # Bare numbers have shown the mark, and these may be labels.
            break
        distinct = [unquoted(cell) for cell in dict.fromkeys(cells[:2000]) if cell]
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


def _is_quoted(cells: list[str]) -> bool:
    return any(cell.startswith(QUOTED) for cell in cells[:2000])


def _typed(name: str, cells: list[str], mark: str) -> pd.Series:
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
