"""What passes between the readers."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers to what a file leaves open; ``None`` means to tell from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip: int | None = None
    sheet: str | None = None
    na: list[str] | None = None
    header: bool = True


@dataclass(frozen=True)
class Grid:
    """Rows of text cells with their line numbers. In a ``typed`` grid, numbers are known to use a decimal point."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""
    typed: bool = False
