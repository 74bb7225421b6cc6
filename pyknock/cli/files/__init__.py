"""Reading a table from a file as people really save it. What is ambiguous is an error that names a flag."""

from __future__ import annotations

import gzip
import io
import zlib
from pathlib import Path

import pandas as pd

from pyknock._checks import warn
from pyknock.cli.files.cells import to_frame
from pyknock.cli.files.options import ReadOptions
from pyknock.cli.files.packages import package_of, read_package
from pyknock.cli.files.sheets import read_sheet
from pyknock.cli.files.spelling import as_number
from pyknock.cli.files.text import read_text
from pyknock.data.containers import check_size

__all__ = ["ReadOptions", "read_file"]

MAX_BYTES = 4 * 2**30


def read_file(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and notes on how it was read. The format is told from the content, not the name."""
    notes: list[str] = []
    too_large = f"{path} is too large: the limit is {MAX_BYTES >> 30} GiB, unpacked."
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(too_large)
    content = path.read_bytes()
    if content[:2] == b"\x1f\x8b":
        try:
            with gzip.open(io.BytesIO(content)) as packed:
                while packed.read(2**24):  # Measure it before holding it.
                    if packed.tell() > MAX_BYTES:
                        raise ValueError(too_large)
            content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is a truncated or corrupt gzip file ({error}).") from None
        notes.append("gzip")
    try:
        if content[:4] == b"PAR1":
            _warn_of_unused(options, "Parquet", "encoding delimiter decimal skip sheet header")
            return _with_gaps(_read_parquet(content), options.na), [*notes, "Parquet"]
        if kind := package_of(content):
            _warn_of_unused(options, "Stata, SPSS or SAS", "delimiter decimal skip sheet header")
            return _with_gaps(read_package(content, kind, path, options.encoding, notes), options.na), notes
        excel = content[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        _warn_of_unused(options, *(("Excel", "encoding delimiter") if excel else ("text", "sheet")))
        return to_frame((read_sheet if excel else read_text)(content, options, notes), options, notes), notes
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _warn_of_unused(options: ReadOptions, kind: str, names: str) -> None:
    """Not an error, since `diagnose` reads two files of any formats with one set of flags."""
    for name in names.split():
        if getattr(options, name) != getattr(ReadOptions(), name):
            warn(f"--{name.replace('header', 'no-header')} means nothing for a {kind} file, and is not used for it.")


def _with_gaps(frame: pd.DataFrame, marks: list[str] | None) -> pd.DataFrame:
    """Apply --na to a table that has types of its own."""
    numbers = [x for x in map(as_number, marks or []) if x is not None]
    return frame.mask(frame.isin([*marks, *numbers])) if marks else frame


def _read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        check_size((file.metadata.num_rows, file.metadata.num_columns), "The table")
        frame: pd.DataFrame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"This Parquet file is truncated or corrupt ({error}).") from None
    for name in frame.select_dtypes(["object", "string"]):
        frame[name] = frame[name].map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    return frame.reset_index(drop=True).rename(columns=lambda name: str(name).strip())
