"""One chromosome of a case-control study, from a folder with its PLINK files and ``subjects.csv``."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import open_bed

REGION = 200


def chromosome(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """All SNPs as counts of an allele, with their gaps, and each person's ``case`` and ``ancestry``."""
    with open_bed(folder / "chr10.bed") as bed:
        subjects = pd.read_csv(folder / "subjects.csv", index_col="sample").loc[bed.iid].reset_index(drop=True)
        return pd.DataFrame(bed.read(), columns=bed.sid, copy=False), subjects


def region(folder: Path, seed: int) -> pd.DataFrame:
    """200 neighbouring SNPs from a random place, with their gaps and without any that is constant."""
    with open_bed(folder / "chr10.bed", num_threads=1) as bed:
        start = np.random.default_rng(seed).integers(bed.sid_count - REGION + 1)
        span = slice(start, start + REGION)
        X = pd.DataFrame(bed.read(np.s_[:, span], dtype="float64"), columns=bed.sid[span])
    return X.loc[:, X.nunique() > 1]
