"""Reading a table from a file as people really save it. What is ambiguous is an error that names a flag."""

from __future__ import annotations

import gzip
import io
import zlib
from pathlib import Path

import pandas as pd

from pyknock._checks import warn
from pyknock.cli.files.cells import read_grid
from pyknock.cli.files.options import Contents, ReadOptions
from pyknock.cli.files.packages import package_of, read_package
from pyknock.cli.files.plink import is_plink, read_plink, refuse_other_than_bed
from pyknock.cli.files.sheets import read_sheet
from pyknock.cli.files.text import read_text
from pyknock.cli.files.typed import read_typed
from pyknock.data.containers import check_size

__all__ = ["Contents", "ReadOptions", "read_contents", "read_file"]

MAX_BYTES = 4 * 2**30


def read_file(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, and notes on how it was read."""
    contents = read_contents(path, options)
    return contents.frame, contents.notes


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """The format is told from the content, not the name."""
    refuse_other_than_bed(path)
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
        if is_plink(content, path):
            if notes:
                raise ValueError("A .bed file cannot be read gzipped. Unpack it, with its .bim and .fam.")
            return read_plink(content, path, options)
        if content[:4] == b"PAR1":
            _warn_of_unused(options, "Parquet", "encoding delimiter decimal skip sheet header")
            return read_typed(_read_parquet(content), options, [*notes, "Parquet"])
        if kind := package_of(content):
            _warn_of_unused(options, "Stata, SPSS or SAS", "delimiter decimal skip sheet header")
            frame, codebook = read_package(content, kind, path, options.encoding, notes)
            return read_typed(frame, options, notes, codebook)
        excel = content[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
        _warn_of_unused(options, *(("Excel", "encoding delimiter") if excel else ("text", "sheet")))
        return read_grid((read_sheet if excel else read_text)(content, options, notes), options, notes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _warn_of_unused(options: ReadOptions, kind: str, names: str) -> None:
    """Not an error, since `diagnose` reads two files of any formats with one set of flags."""
    for name in names.split():
        if getattr(options, name) != getattr(ReadOptions(), name):
            warn(f"--{name.replace('header', 'no-header')} means nothing for a {kind} file, and is not used for it.")


def _read_parquet(content: bytes) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        check_size((file.metadata.num_rows, file.metadata.num_columns), "The table")
        frame: pd.DataFrame = file.read().to_pandas(date_as_object=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"This Parquet file is truncated or corrupt ({error}).") from None
    for name in frame.select_dtypes(["object", "string"]):
        frame[name] = frame[name].map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    return frame.rename(columns=lambda name: str(name).strip())
