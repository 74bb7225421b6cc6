"""The lines around a table that are no part of it: comments above it, and summaries below."""

from __future__ import annotations

import re
from itertools import takewhile
from typing import TypeAlias

from pyknock._checks import listing
from pyknock.cli.files.spelling import as_number, plain, unquoted
from pyknock.data.labels import GAPS, is_sheet_error

Lines: TypeAlias = list[tuple[list[str], int]]  # Rows of cells, each with its line number.
_SUMMARY = re.compile(r"(?i)((grand|sub)[ -]?)?totals?|sums?|means?|averages?|medians?|sd|st(d|dev|d\.? dev)")
_JUDGED_ROWS, _JUDGED_COLUMNS = 50, 500


def is_comment(start: str) -> bool:
    """Whether a line that begins with this cell may be a comment."""
    return start.startswith("#") and start not in GAPS and not is_sheet_error(start)


def without_comments(found: Lines, header: bool, notes: list[str]) -> Lines:
    """Drop the first lines that start with #. The last of them stays if it is the header, as "#FID IID" is."""
    count = len(list(takewhile(lambda line: is_comment(line[0][0]), found)))
    if count == len(found):  # The samples are named so.
        return found
    if count and header and not _names_numbers(found[count][0], [row for row, _ in found[count + 1 :][:_JUDGED_ROWS]]):
        count -= 1
    if count:
        notes.append(f"the comments that start with # were skipped, up to line {found[count - 1][1]}")
    return found[count:]


def _names_numbers(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has words above the columns of numbers, as a header does. Without numbers, its words are new."""
    words, new = [], []
    for j in range(1, min(len(row), _JUDGED_COLUMNS) + 1):  # From the right, as a header may lack the first name.
        name, cells = unquoted(row[-j]), [unquoted(other[-j]) for other in below if len(other) >= j]
        values = [cell for cell in cells if cell and cell not in GAPS]
        if name and name not in GAPS and values:
            new.append(name not in values)
            if sum(as_number(cell) is not None for cell in values) > len(values) / 2:
                words.append(as_number(name) is None)
    return sum(words) > len(words) / 2 if words else bool(new) and all(new)


def without_summaries(body: Lines, notes: list[str]) -> Lines:
    """Drop the last rows that begin with a word such as Total or Mean, which no other row has in that column."""
    count = len(body)
    while count > 1:
        row = body[count - 1][0]
        j = next(j for j, cell in enumerate(row) if cell)
        numbers = [as_number(unquoted(cell)) is not None for cell in row[j + 1 :] if cell and cell not in GAPS]
        named = _SUMMARY.fullmatch(plain(row[j]).rstrip(":.")) and sum(numbers) > len(numbers) / 2
        if not named or any(other[j : j + 1] == [row[j]] for other, _ in body[: count - 1]):
            break
        count -= 1
    if names := [next(filter(None, row)) for row, _ in body[count:]]:
        notes.append(f"the summary {listing(names)} from line {body[count][1]} on was skipped, as it is no sample")
    return body[:count]
