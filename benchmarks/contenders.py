"""The generators that the benchmarks compare, each as a function from a design and a seed to knockoffs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pyknock
from pyknock.datasets import Design


@dataclass(frozen=True)
class Pair:
    """A table and its knockoffs. ``groups`` joins the indicator columns of a factor, for peers that need numbers."""

    X: Any
    Xk: Any
    groups: np.ndarray | None = None


def _ours(name: str, **options: bool) -> Callable[[Design, int], Pair]:
    return lambda design, seed: Pair(
        design.X, getattr(pyknock, name)(**options, random_state=seed).fit(design.X).sample()
    )


def _numeric(draw: Callable[[np.ndarray, int], np.ndarray]) -> Callable[[Design, int], Pair]:
    def contender(design: Design, seed: int) -> Pair:
        if isinstance(design.X, np.ndarray):
            return Pair(design.X, draw(design.X, seed))
        X, groups = as_numbers(design.X)
        return Pair(X, draw(X, seed), groups)

    return contender


def as_numbers(X: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The table with indicators for its factors, and the column that each comes from."""
    parts = [_coded(X[name]) for name in X]
    return np.column_stack(parts), np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])


def _coded(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "biuf":
        return column.to_numpy(float)[:, None]
    column = column.astype("category")
    if column.cat.ordered:
        return column.cat.codes.to_numpy(float)[:, None]
    return pd.get_dummies(column, drop_first=True).to_numpy(float)


def _gaussian(X: np.ndarray, seed: int) -> np.ndarray:
    return pyknock.GaussianKnockoffs(random_state=seed).fit(X).sample()


def _second_order(X: np.ndarray, seed: int) -> np.ndarray:
    from pyknock.interop import r

    return r.generator("create.second_order", random_state=seed).fit(X).sample()


def _knockpy(X: np.ndarray, seed: int) -> np.ndarray:
    from knockpy.knockoffs import GaussianSampler

    np.random.seed(seed)  # noqa: NPY002 (knockpy draws from the global generator)
    # Its shrinkage assumes equal variances, so it gets standardised columns.
    mean, scale = X.mean(axis=0), X.std(axis=0)
    return mean + scale * GaussianSampler((X - mean) / scale, method="mvr").sample_knockoffs()


def _shuffled(design: Design, seed: int) -> Pair:
    rng = np.random.default_rng(seed)
    if isinstance(design.X, np.ndarray):
        return Pair(design.X, rng.permuted(design.X, axis=0))
    return Pair(design.X, design.X.apply(lambda column: column.sample(frac=1, random_state=rng).set_axis(column.index)))


CONTENDERS: dict[str, Callable[[Design, int], Pair]] = {
    "vae": _ours("VAEKnockoffs"),
    "catvae": _ours("CatVAEKnockoffs"),
    "no_rejection": _ours("VAEKnockoffs", match_ties=False),
    "gaussian": _numeric(_gaussian),
    "second_order": _numeric(_second_order),
    "knockpy": _numeric(_knockpy),
    "exact": lambda design, _: Pair(design.X, design.exact),
    "shuffled": _shuffled,
}
