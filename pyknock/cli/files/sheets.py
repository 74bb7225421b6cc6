"""An Excel sheet to a grid of cells."""

from __future__ import annotations

import io
import re
import zipfile
import zlib

from pyknock._checks import listing
from pyknock.cli.files.options import Grid, ReadOptions
from pyknock.cli.files.spelling import as_text

_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*\bt=["'])e(?=["'])""")


def read_sheet(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_errors_as_text(content, notes)))
        names = [name for name in book.sheet_names if book.get_sheet_by_name(name).height > 0]
        if options.sheet is not None and options.sheet not in names:
            raise ValueError(f"There is no sheet {options.sheet!r} with data. The sheets are {listing(names, 20)}.")
        if options.sheet is None and len(names) > 1:
            raise ValueError(f"The sheets {listing(names, 20)} all hold data. Choose one with --sheet.")
        name = options.sheet or (names or book.sheet_names)[0]
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"This is not a readable Excel file ({error}).") from None
    notes.append(f"Excel, sheet {name!r}")
    skip = max(options.skip or 0, 0)
    return Grid([list(map(as_text, row)) for row in cells[skip:]], list(range(skip + 1, len(cells) + 1)), typed=True)


def _with_errors_as_text(content: bytes, notes: list[str]) -> bytes:
    """calamine reads a cell such as #DIV/0! as empty. In an .xlsx file, such cells can be declared text beforehand."""
    if not content.startswith(b"PK"):
        notes.append("any error cell of an .xls file is read as a gap")
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        if "xl/workbook.bin" in book.namelist():
            notes.append("any error cell of an .xlsb file is read as a gap")
        sheets = (name for name in book.namelist() if re.fullmatch(r"(?i)xl/worksheets/[^/]*\.xml", name))
        edits = ((name, *_ERROR_CELL.subn(rb"\1str", book.read(name))) for name in sheets)
        changed = {name: xml for name, xml, count in edits if count}
        if not changed:
            return content
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as copy:
            for name in book.namelist():
                copy.writestr(name, changed.get(name) or book.read(name))
    return buffer.getvalue()
