"""Which row of a grid is the header, and whether there is one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from pyknock._checks import listing
from pyknock.cli.files.margins import without_comments, without_summaries
from pyknock.cli.files.options import Grid, ReadOptions
from pyknock.cli.files.spelling import as_number, plain, unquoted
from pyknock.data.labels import GAPS

_JUDGED_COLUMNS = 500  # Of a wider table, so many columns at most, evenly spread, show whether it has a header.
_NO_HEADER = "If the file has no header, pass --no-header: its columns are then V1, V2 and so on."


def split_header(grid: Grid, options: ReadOptions, notes: list[str]) -> tuple[list[str], list[list[str]]]:
    """Return the names, of which that of a column of row names is empty, and rows of the same length."""
    cleaned = ((list(map(str.strip, row)), line) for row, line in zip(grid.rows, grid.lines, strict=True))
    found = [(row, line) for row, line in cleaned if any(row)]
    if options.skip is None:
        found = without_comments(found, options.header, notes)
    if len(found) < 1 + options.header:
        raise ValueError("There is no table here: it needs a header and at least one row.")
    width = Counter(len(row) for row, _ in found[-200:]).most_common(1)[0][0]
    if options.header:
        header, at, body = _find_header(found, width, options, notes)
        names, where = [plain(name) for name in header], f"the header on line {at} has"
    else:
        while width > 1 and not any(any(row[width - 1 :]) for row, _ in found):
            width -= 1  # Every line ends with a delimiter.
        header, body, where = [], found, "most lines have"
        names = [f"V{j + 1}" for j in range(width)]
    if not options.transpose:
        body = without_summaries(body, notes)
    needed = max(j for j, name in enumerate(names) if name) + 1
    for row, line in body:
        if len(row) < needed or any(row[len(names) :]):
            raise ValueError(
                f"Line {line} has {len(row)} fields, but {where} {len(names)}. Correct that "
                "line, or say how the file is laid out with --delimiter or --skip."
            )
        if header and row[: len(header)] == header:
            raise ValueError(f"Line {line} repeats the header. Remove it. {_NO_HEADER}")
    return names, [(row + [""] * len(names))[: len(names)] for row, _ in body]


def _find_header(
    found: list[tuple[list[str], int]], width: int, options: ReadOptions, notes: list[str]
) -> tuple[list[str], int, list[tuple[list[str], int]]]:
    """The header, its line, and the rows below it with theirs."""
    used = max(sum(map(bool, row)) for row, _ in found[:200] if len(row) <= max(width, len(found[0][0])))
    start = 0
    has_row_names = _uses_last_column if options.transpose else _has_row_names
    if options.skip is None:
        rows = [row for row, _ in found[:200]]
        headers = (k for k in range(len(rows) - 1) if _is_header(rows[k], rows[k + 1 :], width, used, has_row_names))
        start = next(headers, 0)
    if start:
        notes.append(f"the header is on line {found[start][1]}")
    (header, at), *body = found[start:]
    below = [row for row, _ in body[:500]]
    ending = -1 if options.transpose and not header[-1] else None  # Every line may end with a delimiter.
    if len(header) == width - 1 and has_row_names([row[:ending] for row in below]):  # As R's write.table does.
        header = ["", *header]
    # Samples are often named by numbers. Matching them with another file's shows whether they are names.
    sure = options.skip is not None or (options.transpose and options.matched)
    if not sure and (doubt := _looks_like_data(["", *header[1:]] if options.transpose else header, below)):
        raise ValueError(f"Line {at} holds {doubt}, not column names. {_NO_HEADER} If it is one, pass --skip {at - 1}.")
    if repeated := [name for name, count in Counter(filter(None, map(plain, header))).items() if count > 1]:
        raise ValueError(
            f"More than one {'sample' if options.transpose else 'column'} on line {at} is named {listing(repeated)}. "
            f"Give each its own name, or say where the header is with --skip. {_NO_HEADER}"
        )
    return header, at, body


def _is_header(
    row: list[str], below: list[list[str]], width: int, used: int, has_row_names: Callable[[list[list[str]]], bool]
) -> bool:
    """A title fills fewer cells than a header, which names every column but the row names."""
    if sum(map(bool, row)) <= max(used / 2, min(used - 1, 1)):
        return False
    return len(row) >= used or (len(row) == width - 1 and has_row_names(below))


def _has_row_names(rows: list[list[str]]) -> bool:
    """Whether each row starts with a name of its own, and the last column is in use."""
    first = [row[0] for row in rows]
    named = all(name.isdigit() for name in first) or all(as_number(name) is None for name in first)
    return all(first) and len(set(first)) == len(first) and named and _uses_last_column(rows)


def _uses_last_column(rows: list[list[str]]) -> bool:
    return any(row[-1] for row in rows if row)


def _looks_like_data(header: list[str], below: list[list[str]]) -> str | None:
    """What a supposed header holds, if it reads as one more row of the table."""
    names = [name for name in header if name]
    numbers = [name for name in names if as_number(name) is not None]
    if len(numbers) > len(names) / 2 and not all(name.isdigit() for name in numbers):
        return "numbers"
    if len(numbers) == len(names) and [int(name) for name in names] == sorted({int(name) for name in names}):
        return None  # Columns that are numbered, as pandas does it, or named by year.
    named = [j for j, name in enumerate(header) if name]
    judged = named[:: len(named) // _JUDGED_COLUMNS + 1]
    fitting = sum(_fits(header[j], [row[j] for row in below if j < len(row)]) for j in judged)
    return "values like those below it" if fitting > len(judged) / 2 and len(below) > 1 and len(names) > 1 else None


def _fits(name: str, cells: list[str]) -> bool:
    """Whether a name could be one of its column's values."""
    number = as_number(name)
    values = [] if number is None else [x for x in map(as_number, cells) if x is not None]
    if number is None or not values or len(values) < len(cells) / 2:
        return name in GAPS or cells.count(name) > 1 or unquoted(name) in GAPS
    margin = max(values) - min(values)
    return min(values) - margin <= number <= max(values) + margin
