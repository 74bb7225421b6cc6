"""The real tables: a folder of CSV files, with a ``tables.json`` that names each one's outcome."""

from __future__ import annotations

import io
import json
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets

from pyknock.datasets import load_hiv

PROTOCOL = ("support", "nhanes", "bfi", "alzheimer", "cells", "amgut", "mice")
HARD = ("spam", "satellite", "hiv")  # Trees see what knockoffs miss on these. The HIV files lie beside the folder.
HELD_OUT = ("digits", "spi")  # From scikit-learn, and from R's psychTools. Nothing was developed on them.
MOST_ROWS, MOST_SPLIT_ROWS = 2000, 8000
_MOST_SPARE_ROWS = 1000


@cache
def read(folder: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The candidate variables, and the other columns: the outcome and any identifier."""
    if name in HELD_OUT:
        return _held_out(name), pd.DataFrame()
    if name == "hiv":
        return pd.DataFrame(load_hiv(folder.parent / "hiv").X), pd.DataFrame()
    if name == "diabetes":
        table = datasets.load_diabetes(as_frame=True, scaled=False).frame
        return table.iloc[:, :-1], table.iloc[:, -1:]
    roles = json.loads((folder / "tables.json").read_text())[name]
    file = folder / f"{name}.csv"
    table = pd.read_csv(file if file.exists() else f"{file}.gz", keep_default_na=False, na_values=["NA"])
    others = roles["outcome"] + roles["not_candidates"]
    return table.drop(columns=others), table[others]


def complete_rows(folder: Path, name: str, seed: int) -> pd.DataFrame:
    """Up to 2,000 complete rows of the candidates, without the columns that are constant in them."""
    X = read(folder, name)[0].dropna()
    X = X.iloc[np.sort(np.random.default_rng(seed).permutation(len(X))[:MOST_ROWS])]
    return X.loc[:, X.nunique() > 1].reset_index(drop=True)


def split_rows(folder: Path, name: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Up to 8,000 complete rows to analyse, and spare ones."""
    return set_aside(read(folder, name)[0].dropna(), seed, MOST_SPLIT_ROWS)


def set_aside(X: pd.DataFrame, seed: int, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Up to ``most`` rows to analyse, and spare ones: a random quarter of all, and at most 1,000.

    Both lack the columns that are constant in the first.
    """
    spare, rest = np.split(np.random.default_rng(seed).permutation(len(X)), [min(len(X) // 4, _MOST_SPARE_ROWS)])
    analysed = np.sort(rest[:most])
    X = X.loc[:, X.iloc[analysed].nunique() > 1]
    return X.iloc[analysed].reset_index(drop=True), X.iloc[spare].reset_index(drop=True)


def _held_out(name: str) -> pd.DataFrame:
    if name == "digits":
        return datasets.load_digits(as_frame=True).data
    code = "write.csv(psychTools::spi[-(1:10)], row.names = FALSE)"  # The 135 items, without the ten demographics.
    return pd.read_csv(io.BytesIO(subprocess.run(["Rscript", "-e", code], check=True, capture_output=True).stdout))
