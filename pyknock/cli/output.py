"""Writing results."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyknock._files import STANDARD_OUTPUT, errors_named, write_atomically
from pyknock.cli.files.spelling import FORMULA_STARTS


def file_or_none(target: str | None) -> str | None:
    """A dash stands for standard output, which is no file."""
    return None if target == "-" else target


def check_targets(targets: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Refuse at the start a target that cannot be written, or that would replace another file of this run."""
    taken = {Path(name).resolve() for name in inputs if name}
    for name in filter(None, targets):
        path = Path(name).expanduser().resolve()
        if path in taken:
            raise ValueError(f"Writing to {name} would overwrite another file of this command. Choose another name.")
        if path.is_dir() or not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            cause = "it is a folder" if path.is_dir() else "its folder does not exist or is not writable"
            raise ValueError(f"Cannot write {name}: {cause}.")
        taken.add(path)


def write_csv(frame: pd.DataFrame, target: str | None) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    cells = frame.apply(lambda column: column if column.dtype.kind in "iuf" else column.astype(object).map(_as_text))
    content = cells.rename(columns=_as_text).to_csv(index=False, lineterminator="\n").encode()
    if target:
        write_atomically(target, content)
    else:
        with errors_named(STANDARD_OUTPUT):
            sys.stdout.flush()
            sys.stdout.buffer.write(content)
            sys.stdout.flush()


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(FORMULA_STARTS) else value
