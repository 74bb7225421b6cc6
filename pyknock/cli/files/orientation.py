"""The cells of each variable and the samples' identifiers, whichever way round a table is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from pyknock._checks import listing, warn
from pyknock.cli.files.identifiers import as_identifiers, from_row_names
from pyknock.cli.files.options import ReadOptions
from pyknock.cli.files.spelling import as_number, plain, unquoted
from pyknock.data.containers import check_size
from pyknock.data.labels import GAPS

# A judgement. So many variables, evenly spread, show whether a column holds words or numbers.
_SAMPLED_ROWS = 50


def variables_in_columns(
    names: list[str], rows: list[list[str]], options: ReadOptions, notes: list[str]
) -> tuple[dict[str, Sequence[str]], pd.Index | None]:
    check_size((len(rows), len(names)), "The table")
    variables: dict[str, Sequence[str]] = {}
    ids = None
    for j, (name, cells) in enumerate(zip(names, zip(*rows, strict=True), strict=True)):
        if name:
            variables[name] = cells
        elif not variables and all(cells):
            notes.append(f"the unnamed column {j + 1} was taken as row names")
            ids = from_row_names(cells) if options.matched else None
        elif any(cells):
            raise ValueError(f"Column {j + 1} has values but no name. Name it, or say where the header is with --skip.")
    if options.id in variables:
        ids = as_identifiers(variables.pop(options.id), options.id)
    return variables, ids


def variables_in_rows(
    names: list[str], rows: list[list[str]], options: ReadOptions, notes: list[str]
) -> tuple[dict[str, Sequence[str]], pd.Index | None]:
    """The first column names the variables, and the header names the samples."""
    first, *samples = (j for j, name in enumerate(names) if name or any(row[j] for row in rows))
    if not samples:
        raise ValueError("With --transpose, the first column names the variables, but there is no column after it.")
    if unnamed := [j for j in samples if not names[j]]:
        raise ValueError(f"Column {unnamed[0] + 1} has values, but the header gives its sample no name. Name it.")
    check_size((len(samples), len(rows)), "The transposed table")
    if words := _annotations(rows, samples):
        shown = listing(names[j] for j in words)
        if not options.matched:
            raise ValueError(
                f"The column {shown} has words where the others have numbers, so it is no sample. Remove the columns "
                "that describe the variables, but for the first. Or list the samples in a file, and pass --samples."
            )
        notes.append(f"the column {shown} was left out, as it has words where the samples have numbers")
        samples = [j for j in samples if j not in words]
    side_by_side = samples[-1] - samples[0] + 1 == len(samples)
    cells = (row[samples[0] : samples[-1] + 1] if side_by_side else [row[j] for j in samples] for row in rows)
    variables: dict[str, Sequence[str]] = dict(zip(_variable_names([row[first] for row in rows]), cells, strict=True))
    notes.append("transposed")
    if options.id in variables:
        return variables, as_identifiers(variables.pop(options.id), options.id)
    return variables, as_identifiers((names[j] for j in samples), names[first] or None) if options.header else None


def _variable_names(cells: list[str]) -> list[str]:
    names = list(map(plain, cells))
    if "" in names:
        k = names.index("")
        row = f"The row after {names[k - 1]!r}" if k else "The first row of values"
        raise ValueError(f"{row} has no name. With --transpose, the first column must name every variable.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"More than one row is named {listing(repeated)}. With --transpose, the first column names the "
            "variables, so give each its own name."
        )
    spread = names[:: len(names) // _SAMPLED_ROWS + 1]
    if all(as_number(name) is not None for name in spread) and not all(name.isdigit() for name in spread):
        warn(
            f"The first column was taken as the variables' names, though it holds numbers: {listing(names, 3)}. "
            "If they are the values of a sample, add a column of names before it."
        )
    if names[-1].casefold() in ("total", "totals", "sum"):
        warn(f"The last row, {names[-1]!r}, was taken as a variable. If it adds up the others, name it in --exclude.")
    return names


def _annotations(rows: list[list[str]], columns: list[int]) -> list[int]:
    """The columns, such as gene symbols, that have words in rows where most columns have numbers."""
    words: Counter[int] = Counter()
    numbers: Counter[int] = Counter()
    for row in rows[:: max(len(rows) // _SAMPLED_ROWS, 1)]:
        filled = [j for j in columns if row[j] and unquoted(row[j]) not in GAPS]
        numeric = {j for j in filled if as_number(unquoted(row[j])) is not None}
        if len(numeric) > len(filled) / 2:
            numbers.update(numeric)
            words.update(set(filled) - numeric)
    return [j for j in columns if words[j] > max(2, 4 * numbers[j])]
