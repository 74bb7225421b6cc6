"""What passes between the readers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers to what a file leaves open; ``None`` means to tell from the file.

    Attributes:
        transpose: Whether the samples are in columns.
        id: The column that identifies the samples, if the file has it.
        matched: Whether the samples will be matched with another file's. Row names then serve as identifiers.
        used: If only a few columns are needed, their names. The others need not be given a type.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip: int | None = None
    sheet: str | None = None
    na: list[str] | None = None
    header: bool = True
    transpose: bool = False
    id: str | None = None
    matched: bool = False
    used: frozenset[str] | None = None


@dataclass(frozen=True)
class Grid:
    """Rows of text cells with their line numbers. In a ``typed`` grid, numbers are known to use a decimal point."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ""
    typed: bool = False


@dataclass(frozen=True)
class Contents:
    """What a file holds. ``frame`` has a row for each sample, and ``notes`` say how it was read.

    Attributes:
        ids: The samples' identifiers as text, of which a blank one is empty. It has the name that the file gives them.
        fam: For PLINK, what the .fam says of each sample.
        snps: For PLINK, the ``chromosome``, ``position`` and ``counted_allele`` of each column, by its name.
        coded: The columns that are read as numbers though the file describes them as codes, with their value labels.
    """

    frame: pd.DataFrame
    notes: list[str]
    ids: pd.Index | None = None
    fam: pd.DataFrame | None = None
    snps: pd.DataFrame | None = None
    coded: dict[str, dict[Any, str]] = field(default_factory=dict)
