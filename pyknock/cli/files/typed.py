"""Applying the flags to a table that has types of its own, as those of Parquet, Stata, SPSS and SAS do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from pyknock.cli.files.cells import read_grid
from pyknock.cli.files.codebook import Codebook, with_labels
from pyknock.cli.files.gap_marks import read_marks
from pyknock.cli.files.identifiers import as_identifiers, from_row_names
from pyknock.cli.files.options import Contents, Grid, ReadOptions
from pyknock.cli.files.spelling import as_text


def read_typed(
    frame: pd.DataFrame, options: ReadOptions, notes: list[str], codebook: Codebook | None = None
) -> Contents:
    """``frame`` has an index of its own if pandas wrote one to a Parquet file."""
    codebook = codebook or Codebook({}, {})
    if options.na and not options.transpose:
        frame = _without_marks(frame, options, codebook.labels)
    frame, coded = with_labels(frame, codebook)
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
    return Contents(frame, notes, ids, coded=coded)


def _without_marks(frame: pd.DataFrame, options: ReadOptions, labels: Mapping[str, dict[Any, str]]) -> pd.DataFrame:
    """The cells that --na names become gaps, whether it names them by their value or by its label."""
    marks = read_marks(options.na, frame.columns)
    for name in frame:
        if name != options.id and (texts := marks.texts(name)):
            labelled = [value for value, label in labels.get(name, {}).items() if label.strip() in texts]
            gaps = [*texts, *marks.numbers(name), *labelled]
            if isinstance((column := frame[name]).dtype, pd.CategoricalDtype):
                frame[name] = column.cat.remove_categories([level for level in column.cat.categories if level in gaps])
            elif column.dtype.kind not in "mM":
                frame[name] = column.mask(column.isin(gaps))
    return frame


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
