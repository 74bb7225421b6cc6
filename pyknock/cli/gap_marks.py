"""Warnings that a number in a file, which is read as a value, may be meant as a gap or as a category."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyknock._checks import listing, warn
from pyknock.cli.files.gap_marks import read_marks

_MOST_SHOWN = 5


def warn_of_coded(columns: pd.DataFrame, coded: Mapping[str, dict[Any, str]], flag: str) -> None:
    """``coded`` has the value labels of the columns that are read as numbers, and ``flag`` is their file's --na."""
    cases = []
    for name in (name for name in coded if name in columns and columns[name].nunique() > 2):
        labels = [f"{value:g} is {label!r}" for value, label in coded[name].items()]
        cases.append(f"{name!r} ({', '.join(labels[:_MOST_SHOWN]) or 'nominal in the file'})")
    if cases:
        more = f" and {len(cases) - _MOST_SHOWN:,} more" if len(cases) > _MOST_SHOWN else ""
        warn(
            f"Column {', '.join(cases[:_MOST_SHOWN])}{more} is used as a number, though its values may be codes. If "
            f"one stands for a missing value, pass `{flag} COLUMN=CODE`. For categories, pass `--type "
            "COLUMN=categorical`. Any --type silences this."
        )


def warn_of_gap_marks(columns: pd.DataFrame, options: Namespace, own_columns: pd.Index) -> None:
    """``columns`` are from the file of samples, and ``own_columns`` are the names of those of FILE."""
    if options.na and options.samples_na is None:
        marks = read_marks(options.na, [*own_columns, *columns])
        if names := [name for name in columns if columns[name].isin([*marks.texts(name), *marks.numbers(name)]).any()]:
            warn(
                f"--na is for {options.file} alone, so in {listing(names)} of {options.samples} its marks are values. "
                "If they are gaps there too, pass --samples-na."
            )
