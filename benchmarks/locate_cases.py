"""The tables and outcomes on which `locate` and susieR are compared. The genotypes lie beside the real tables."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from benchmarks import genotypes, planted, store, tables
from pyknock.datasets import make_outcome

TABLES = ("wdbc", "sonar", "mice", "cells", "satellite", "support", "snps")
STRAIGHT, CURVED = ("strong", "linear"), ("bent", "pairs", "rules")
OTHER_FAMILIES = ("binary_strong", "binary_bent", "survival_strong", "survival_bent")
OTHER_FAMILY_TABLES = ("wdbc", "mice", "cells")
OUTCOMES = (*STRAIGHT, *CURVED, "null", *OTHER_FAMILIES, "plasmode")
_EVENTS = 0.7
# A row tells about a log odds at most 1/4 of what it tells about a mean, and about a log hazard only by its event.
# These factors give a small term about the z-score that it has in a continuous outcome.
_BINARY_SCALE, _SURVIVAL_SCALE = 2.0, _EVENTS**-0.5


@dataclass(frozen=True)
class Case:
    """What a method is given, and the true columns if y is planted. A survival y is rows x (time, event)."""

    X: pd.DataFrame | np.ndarray
    y: np.ndarray
    truth: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    family: str = "auto"
    covariates: pd.DataFrame | None = None


def planted_case(folder: Path, seed: int, name: str, outcome: str, draw: int, repeat: int = 0) -> Case:
    """One of the `TABLES` and `OUTCOMES`. A draw fixes the rows or the region. Each repeat has a new y."""
    rows_seed, own_seed = store.seed_of(seed, name, draw, "X"), store.seed_of(seed, name, draw, outcome, repeat)
    region = genotypes.region(folder.parent / "genotypes", rows_seed) if name == "snps" else None
    if outcome == "plasmode":
        whole = tables.read(folder, name)[0].dropna() if region is None else region
        X, spare = tables.set_aside(whole, store.seed_of(seed, name, draw, "split"), tables.MOST_ROWS)
        return Case(X, *planted.plasmode(X, spare, own_seed))
    X = tables.complete_rows(folder, name, rows_seed) if region is None else region
    if outcome not in OTHER_FAMILIES:
        return Case(X, *make_outcome(X, outcome, random_state=own_seed))
    family, kind = outcome.split("_")
    y, truth = make_outcome(X, kind, random_state=own_seed)
    noise = make_outcome(X, kind, size=1e-12, random_state=own_seed)[0]
    signal, rng = y - noise, np.random.default_rng(own_seed)
    if family == "binary":
        return Case(X, 1 * (rng.uniform(size=len(X)) < special.expit(_BINARY_SCALE * signal)), truth)
    return Case(X, planted.survival_times(_SURVIVAL_SCALE * signal, _EVENTS, rng), truth, "cox")


def real_case(folder: Path, name: str) -> Case:
    """A whole table with its own outcome, which is a number, two classes or a survival time."""
    if name == "chromosome":
        X, subjects = genotypes.chromosome(folder.parent / "genotypes")
        return Case(X, subjects["case"].to_numpy(), covariates=subjects[["ancestry"]])
    X, others = tables.read(folder, name)
    if others.shape[1] == 2:
        return Case(X, others.to_numpy(float), family="cox")
    y = others.iloc[:, 0]
    return Case(X, pd.factorize(y, sort=True)[0] if y.nunique() == 2 else y.to_numpy(float))
