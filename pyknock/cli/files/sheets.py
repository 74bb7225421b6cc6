"""An Excel sheet to a grid of cells."""

from __future__ import annotations

import io

from pyknock._checks import listing
from pyknock.cli.files.options import Grid, ReadOptions
from pyknock.cli.files.spelling import as_text


def read_sheet(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if book.get_sheet_by_name(name).height > 0]
        if options.sheet is not None and options.sheet not in names:
            raise ValueError(f"There is no sheet {options.sheet!r} with data. The sheets are {listing(names, 20)}.")
        if options.sheet is None and len(names) > 1:
            raise ValueError(f"The sheets {listing(names, 20)} all hold data. Choose one with --sheet.")
        name = options.sheet or (names or book.sheet_names)[0]
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise ValueError(f"This is not a readable Excel file ({error}).") from None
    notes.append(f"Excel, sheet {name!r}")
    skip = max(options.skip or 0, 0)
    return Grid([list(map(as_text, row)) for row in cells[skip:]], list(range(skip + 1, len(cells) + 1)), typed=True)
