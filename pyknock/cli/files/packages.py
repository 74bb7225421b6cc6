"""The files of Stata, SPSS and SAS, with their value labels and declared missing values."""

from __future__ import annotations

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pyknock._files import write_atomically
from pyknock.cli.files.codebook import Codebook
from pyknock.data.containers import check_size
from pyknock.data.series import Unreadable

_SAS = bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")  # Bytes 12 to 31 of a data set.
_NAMES = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport"}


def package_of(content: bytes) -> str | None:
    """pyreadstat's name of the format, if it is one of these."""
    old_stata = len(content) > 100 and 102 <= content[0] <= 116 and content[1] in (1, 2) and content[2] == 1
    if content.startswith(b"<stata_dta>") or old_stata:
        return "dta"
    if content[:4] in (b"$FL2", b"$FL3"):
        return "sav"
    if content.startswith(b"HEADER RECORD*******LIB"):
        return "xport"
    return "sas7bdat" if content[12:32] == _SAS else None


def read_package(
    content: bytes, kind: str, path: Path, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Codebook]:
    import pyreadstat

    reader = getattr(pyreadstat, f"read_{kind}")
    notes.append(_NAMES[kind])
    with tempfile.TemporaryDirectory() as folder:
        unpacked = Path(folder, "table")
        write_atomically(unpacked, content)
        try:
            head = reader(str(unpacked), metadataonly=True, encoding=encoding)[1]
            check_size((head.number_rows or 1, head.number_columns), "The table")
            frame, meta = _read_values(partial(reader, str(unpacked), encoding=encoding))
            labels = _catalogue(path, meta, notes) if kind in ("sas7bdat", "xport") else meta.variable_value_labels
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
            raise ValueError(
                f"This {_NAMES[kind]} file cannot be read ({error}). If its text is the cause, use --encoding."
            ) from None
    for name in frame:
        frame[name] = frame[name].map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    return frame, Codebook(labels, meta.variable_measure)


def _read_values(read: Callable[..., tuple[pd.DataFrame, Any]]) -> tuple[pd.DataFrame, Any]:
    """One impossible date stops the reader. Its column is then refused only if it is used, as any date is."""
    try:
        return read()
    except OverflowError:
        frame, meta = read(disable_datetime_conversion=True)
    formats = meta.original_variable_types
    for own in set(formats.values()):
        names = [name for name in frame if formats.get(name) == own]
        try:
            frame[names] = read(usecols=names)[0]
        except OverflowError:
            frame[names] = Unreadable("holds dates or times, and one is out of range: correct it and use a number")
    return frame, meta


def _catalogue(path: Path, meta: Any, notes: list[str]) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalogue beside the data."""
    import pyreadstat

    for file in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if file.is_file():
            notes.append(f"value labels from {file.name}")
            formats = pyreadstat.read_sas7bcat(str(file))[1].value_labels
            return {name: formats.get(own, {}) for name, own in meta.variable_to_label.items()}
    return {}
