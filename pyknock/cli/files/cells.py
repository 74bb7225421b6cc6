"""A grid of text cells to a typed data frame: the header, the gaps and the numbers."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock.cli.files.options import Grid, ReadOptions
from pyknock.data.containers import check_size

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
GAPS = frozenset({"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NAN", "NULL", "null", ".", "?"})
_LOGICAL = {"true": True, "false": False}
_DIGITS = r"(?:\d+|[1-9]\d{0,2}(?:[THOUSANDS ']\d{3})+)"
_PATTERN = rf"[+-]?(?:(?:{_DIGITS}(?:[MARK]\d*)?|[MARK]\d+)(?:[eE][+-]?\d+)?|(?i:inf(?:inity)?))"
_NUMBER = {a: re.compile(_PATTERN.replace("MARK", a).replace("THOUSANDS", b)) for a, b in ((".", ","), (",", "."))}
_SIGNS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)


def to_frame(grid: Grid, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    names, rows = _split_header(grid, options, notes)
    check_size((len(rows), len(names)), "The table")
    gaps = {"", *(GAPS if options.na is None else options.na)}
    columns = {}
    for j, (name, cells) in enumerate(zip(names, zip(*rows, strict=True), strict=True)):
        if name:
            columns[name] = ["" if cell in gaps else cell for cell in cells]
        elif j == 0 and all(cells) and len(set(cells)) == len(cells):
            notes.append("the unnamed first column was taken as row names")
        elif any(cells):
            raise ValueError(f"Column {j + 1} has values but no name. Name it, or say where the header is with --skip.")
    mark = options.decimal or ("." if grid.typed else _decimal_mark(columns, grid.delimiter))
    if mark == ",":
        notes.append("decimal commas")
    return pd.DataFrame({name: _typed(name, cells, mark) for name, cells in columns.items()})


def _split_header(grid: Grid, options: ReadOptions, notes: list[str]) -> tuple[list[str], list[list[str]]]:
    cleaned = (([cell.strip() for cell in row], line) for row, line in zip(grid.rows, grid.lines, strict=True))
    found = [(row, line) for row, line in cleaned if any(row)]
    if len(found) < 2:
        raise ValueError("There is no table here: it needs a header and at least one row.")
    width = Counter(len(row) for row, _ in found[-200:]).most_common(1)[0][0]
    used = max(sum(map(bool, row)) for row, _ in found[:200] if len(row) <= max(width, len(found[0][0])))
    start = 0
    if options.skip is None:
        rows = [row for row, _ in found[:200]]
        start = next((k for k in range(len(rows) - 1) if _is_header(rows[k], rows[k + 1 :], width, used)), 0)
    if start:
        notes.append(f"the header is on line {found[start][1]}")
    (header, at), *body = found[start:]
    if len(header) == width - 1 and _has_row_names([row for row, _ in body[:200]]):  # As R's write.table does.
        header = ["", *header]
    names = [_plain(name) for name in header]
    numbers = [name for name in names if any(pattern.fullmatch(name) for pattern in _NUMBER.values())]
    if options.skip is None and len(numbers) > len(names) / 2 and not all(name.isdigit() for name in numbers):
        raise ValueError(
            f"Line {at} holds numbers, not column names. Add a header, or pass --skip {at - 1} if it is one."
        )
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise ValueError(
            f"More than one column on line {at} is named {listing(repeated)}. Give each its own name, "
            "or say where the header is with --skip."
        )
    needed = max(j for j, name in enumerate(names) if name) + 1
    for row, line in body:
        if len(row) < needed or any(row[len(names) :]):
            raise ValueError(
                f"Line {line} has {len(row)} fields, but the header on line {at} has {len(names)}. Correct that "
                "line, or say how the file is laid out with --delimiter or --skip."
            )
        if row[: len(header)] == header:
            raise ValueError(f"Line {line} repeats the header. Remove it.")
    return names, [(row + [""] * len(names))[: len(names)] for row, _ in body]


def _is_header(row: list[str], below: list[list[str]], width: int, used: int) -> bool:
    """A title fills fewer cells than a header, which names every column but the row names."""
    if sum(map(bool, row)) <= max(used / 2, min(used - 1, 1)):
        return False
    return len(row) >= used or (len(row) == width - 1 and _has_row_names(below))


def _has_row_names(rows: list[list[str]]) -> bool:
    """Whether each row starts with a name of its own, and the last column is in use."""
    first = [row[0] for row in rows]
    numbered = [name.isdigit() for name in first]
    named = all(numbered) or not any(_NUMBER["."].fullmatch(name) for name in first)
    return all(first) and len(set(first)) == len(first) and named and any(row[-1] for row in rows)


def _plain(text: str) -> str:
    """Undo the apostrophe that keeps text from being a formula, and spell accents one way."""
    escaped = text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS)
    return unicodedata.normalize("NFC", text[1:] if escaped else text)


def _decimal_mark(columns: dict[str, list[str]], delimiter: str) -> str:
    """The mark that the file's numbers show. 1,234 alone does not show it, nor 1.234 between semicolons."""
    evidence: dict[str, tuple[str, str]] = {}
    doubtful = None
    for name, cells in columns.items():
        distinct = [cell.translate(_SIGNS) for cell in dict.fromkeys(cells[:2000]) if cell]
        fits = [{mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)} for cell in distinct]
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


def _typed(name: str, cells: list[str], mark: str) -> pd.Series:
    """Numbers if every cell is one, logicals if every cell is one, and otherwise text."""
    distinct = {cell: cell.translate(_SIGNS) for cell in dict.fromkeys(cells) if cell}
    noise = str.maketrans({" ": "", "'": "", ".,".replace(mark, ""): "", mark: "."})
    numbers = {cell: float(text.translate(noise)) for cell, text in distinct.items() if _NUMBER[mark].fullmatch(text)}
    if len(numbers) == len(distinct):
        values = pd.Series([numbers.get(cell, np.nan) for cell in cells], dtype=float)
        whole = all(cell.lstrip("+-").isdigit() and len(cell) < 16 for cell in distinct)
        return values.astype("Int64" if "" in cells else "int64") if whole else values
    if all(cell.lower() in _LOGICAL for cell in distinct):
        return pd.Series([_LOGICAL.get(cell.lower()) for cell in cells], dtype="boolean")
    labels = {cell: repr(numbers[cell]).removesuffix(".0") if cell in numbers else _plain(cell) for cell in distinct}
    if len(labels) <= 60:
        cores = {label: unicodedata.normalize("NFKC", label).casefold().rstrip(".,;") for label in labels.values()}
        spellings = Counter(cores.values())
        if alike := sorted(label for label, core in cores.items() if spellings[core] > 1):
            warn(f"In column {name!r}, the labels {listing(alike)} look alike, but are taken as different levels.")
    return pd.Series([labels.get(cell) for cell in cells], dtype=object)
