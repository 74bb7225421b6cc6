"""Applying the flags to a table that has types of its own, as those of Parquet, Stata, SPSS and SAS do."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from pyknock.cli.files.cells import read_grid
from pyknock.cli.files.identifiers import as_identifiers, from_row_names
from pyknock.cli.files.options import Contents, Grid, ReadOptions
from pyknock.cli.files.spelling import as_number, as_text


def read_typed(frame: pd.DataFrame, options: ReadOptions, notes: list[str]) -> Contents:
    """``frame`` has an index of its own if pandas wrote one to a Parquet file."""
    index, frame = frame.index, frame.reset_index(drop=True)
    if options.transpose:
        return _transposed(frame, index, options, notes)
    ids = None
    if options.id is not None and options.id in frame:
        ids = as_identifiers(_cells(frame.pop(options.id)), options.id)
    elif options.id is not None and options.id in index.names:
        ids = as_identifiers(_cells(index.get_level_values(options.id)), options.id)
    elif options.matched and index.nlevels == 1:
        ids = from_row_names(_cells(index))
    if options.na:
        numbers = [x for x in map(as_number, options.na) if x is not None]
        frame = frame.mask(frame.isin([*options.na, *numbers]))
    return Contents(frame, notes, ids)


def _transposed(frame: pd.DataFrame, index: pd.Index, options: ReadOptions, notes: list[str]) -> Contents:
    """The file's types are those of samples, so each variable's type is told from its values, as in a text file."""
    columns = [[str(name), *_cells(column)] for name, column in frame.items()]
    if index.nlevels == 1 and (index.name is not None or index.dtype.kind not in "iu"):
        columns.insert(0, [str(index.name or ""), *_cells(index)])
    elif not columns or frame.dtypes.iloc[0].kind in "iuf":
        raise ValueError("With --transpose, the first column must name the variables in text, but it holds numbers.")
    rows = list(map(list, zip(*columns, strict=True)))
    grid = Grid(rows, list(range(1, len(rows) + 1)), typed=True)
    return read_grid(grid, replace(options, skip=0, header=True, decimal=None), notes)


def _cells(values: pd.Series | pd.Index) -> list[str]:
    return ["" if gap else as_text(value).strip() for value, gap in zip(values.tolist(), values.isna(), strict=True)]
