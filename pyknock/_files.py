"""Writing files without leaving half of one behind."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

STANDARD_OUTPUT = "standard output"  # Its name in an error.


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace ``path`` with ``content`` in one step; on failure the old file is untouched."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.exists() and not (target.is_file() or target.is_dir()):  # A device or a pipe must not be replaced.
        with errors_named(path):
            target.write_bytes(content)
        return
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with errors_named(path):
            partial.write_bytes(content)
            if target.is_file():
                shutil.copymode(target, partial)
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def errors_named(path: str | os.PathLike[str]) -> Iterator[None]:
    """The system names no file when a disk is full, and otherwise the partial one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
