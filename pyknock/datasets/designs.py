"""The simulated designs on which generators are judged; docs/validity.md describes each."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from pyknock._checks import check_choice, check_count
from pyknock._random import Seed, stream
from pyknock._threads import limit_if_forked
from pyknock.datasets.hiv import load_hiv
from pyknock.generators.second_order.law import KnockoffLaw, knockoff_law

Rng = np.random.Generator


@dataclass(frozen=True)
class Design:
    """A table ``X``, and ``exact`` knockoffs drawn from its true law (``None`` where that is not available)."""

    X: Any
    exact: Any = None


def make_design(
    name: str,
    n: int | None = None,
    p: int | None = None,
    *,
    random_state: Seed = None,
    path: str | os.PathLike[str] | None = None,
) -> Design:
    """Draw one of `DESIGNS`, at its benchmark size unless ``n`` or ``p`` is given.

    ``"mixed"`` is a data frame and the others are arrays. ``"hiv"`` is the real matrix, read by
    ``load_hiv(path)``.

    Args:
        name: The design; docs/validity.md describes each.
        n: The number of rows.
        p: The number of columns.
        random_state: The seed.
        path: For ``"hiv"``, the folder with its files.
    """
    if check_choice("name", name, DESIGNS) == "hiv":
        if n is not None or p is not None:
            raise ValueError("The size of the 'hiv' design is fixed; leave out `n` and `p`.")
        return Design(load_hiv(path).X.to_numpy(dtype=float))
    draw, rows, columns = _SIMULATED[name]
    rows = rows if n is None else check_count("n", n, 2)
    columns = columns if p is None else check_count("p", p)
    limit_if_forked()
    return Design(*draw(rows, columns, stream(random_state, "design")))


@cache
def _gaussian_law(p: int, r: float, block: int) -> tuple[np.ndarray, KnockoffLaw]:
    """Correlation r^|i-j|, or r within blocks of the given size."""
    if block:
        group = np.arange(p) // block
        covariance = r * (group[:, None] == group) + (1 - r) * np.eye(p)
    else:
        covariance = linalg.toeplitz(r ** np.arange(p))
    return linalg.cholesky(covariance), knockoff_law(covariance)


def _gaussian(n: int, p: int, rng: Rng, r: float, block: int = 0) -> np.ndarray:
    """Return 2 x n x p: X and exact knockoffs. Any function of single columns keeps the pair exact."""
    root, law = _gaussian_law(p, r, block)
    X = rng.standard_normal((n, p)) @ root
    return np.array([X, law.draw(X, rng.standard_normal((n, p)))])


def _factors(n: int, p: int, rng: Rng, dimensions: int) -> np.ndarray:
    return rng.standard_normal((n, dimensions)) @ rng.standard_normal((dimensions, p))


def _paper_mixing(p: int) -> np.ndarray:
    """The paper's C in Z = UC. Only the lower Cholesky factor gives the correlations that the paper reports."""
    return linalg.cholesky(0.9 * np.eye(p) + 0.1, lower=True)


def _setting1(n: int, p: int, rng: Rng) -> tuple[np.ndarray]:
    Z = rng.uniform(size=(n, 2 * p)) @ _paper_mixing(2 * p)
    a, b = Z[:, 0::2], Z[:, 1::2]
    X = np.where(np.arange(p) % 2 == 0, a + 0.5 * b**3, a - 0.5 * a**2 + 0.5 * np.exp(b))
    return ((X - X.min(axis=0)) / np.ptp(X, axis=0),)


def _setting2(n: int, p: int, rng: Rng) -> np.ndarray:
    mixing = _paper_mixing(p)
    Z = rng.standard_normal((n, p)) @ mixing
    return (np.array([Z, knockoff_law(mixing.T @ mixing).draw(Z, rng.standard_normal((n, p)))]) > 0) * 1.0


def _ar1bin(n: int, p: int, rng: Rng) -> np.ndarray:
    return (_gaussian(n, p, rng, 0.8) > 0.5) * 1.0


def _factor(n: int, p: int, rng: Rng) -> np.ndarray:
    return 0.6 * _factors(n, p, rng, 5) + rng.standard_normal((2, n, p))


def _curved(n: int, p: int, rng: Rng) -> np.ndarray:
    angle = 0.9 * _factors(n, p, rng, 3) + rng.uniform(0, 2 * np.pi, p)
    return 1.5 * np.sin(angle) + 0.5 * rng.standard_normal((2, n, p))


def _heavy(n: int, p: int, rng: Rng) -> np.ndarray:
    return _gaussian(n, p, rng, 0.5) / np.sqrt(rng.chisquare(3, (n, 1)) / 3)


def _counts(n: int, p: int, rng: Rng) -> np.ndarray:
    return rng.poisson(np.exp(0.5 * _factors(n, p, rng, 4) + rng.normal(0, 0.7, p)), (2, n, p)) * 1.0


def _mixture(n: int, p: int, rng: Rng) -> np.ndarray:
    parts = [_gaussian((n + k) // 3, p, rng, r) + rng.standard_normal(p) for k, r in enumerate((0.7, -0.7, 0.0))]
    return np.concatenate(parts, axis=1)[:, rng.permutation(n)]


def _mixed(n: int, p: int, rng: Rng) -> list[pd.DataFrame]:
    def cut(z: np.ndarray, parts: int) -> np.ndarray:
        return np.digitize(z, special.ndtri(np.arange(1, parts) / parts))

    forms: dict[str, Callable[[np.ndarray], Any]] = {
        "normal": lambda z: z,
        "skewed": np.exp,
        "binary": lambda z: cut(z, 2),
        "grade": lambda z: pd.Categorical.from_codes(cut(z, 5), ["I", "II", "III", "IV", "V"], ordered=True),
        "type": lambda z: pd.Categorical.from_codes(np.array([2, 0, 3, 1])[cut(z, 4)], list("abcd")),
        "dose": lambda z: np.where(z > 0, np.exp(z), 0.0),
    }
    names = [list(forms)[j % len(forms)] for j in range(p)]
    return [
        pd.DataFrame({f"{name}{j}": forms[name](Z[:, j]) for j, name in enumerate(names)})
        for Z in _gaussian(n, p, rng, 0.6)
    ]


def _genotypes(n: int, p: int, rng: Rng) -> np.ndarray:
    cutoff = special.ndtri(rng.uniform(0.05, 0.5, p))
    return 1.0 * (_gaussian(n, p, rng, 0.8) < cutoff) + (_gaussian(n, p, rng, 0.8) < cutoff)


def _skewed(n: int, p: int, rng: Rng) -> np.ndarray:
    Z = 0.4 * _factors(n, p, rng, 2) + _gaussian(n, p, rng, 0.5)
    quantile = special.ndtr(Z / Z.std(axis=(0, 1)))
    return np.where(np.arange(p) % 2 == 0, np.exp(0.8 * Z), stats.gamma.ppf(quantile, 0.8))


def _zinb(n: int, p: int, rng: Rng) -> np.ndarray:
    mean = np.exp(0.4 * _factors(n, p, rng, 3) + 0.6 * _gaussian(n, p, rng, 0.6) + rng.normal(1, 0.6, p))
    return rng.negative_binomial(4, 4 / (4 + mean)) * (rng.uniform(size=mean.shape) > rng.uniform(0.1, 0.5, p)) * 1.0


_SIMULATED: dict[str, tuple[Callable[[int, int, Rng], Any], int, int]] = {
    "setting1": (_setting1, 200, 100),
    "setting2": (_setting2, 200, 100),
    "ar1": (partial(_gaussian, r=0.7), 500, 100),
    "ar1bin": (_ar1bin, 500, 100),
    "wide": (partial(_gaussian, r=0.5), 200, 400),
    "factor": (_factor, 500, 100),
    "curved": (_curved, 1000, 100),
    "heavy": (_heavy, 500, 100),
    "counts": (_counts, 500, 100),
    "mixture": (_mixture, 600, 100),
    "mixed": (_mixed, 800, 60),
    "blocks": (partial(_gaussian, r=0.7, block=5), 500, 100),
    "genotypes": (_genotypes, 500, 100),
    "skewed": (_skewed, 500, 100),
    "zinb": (_zinb, 500, 100),
}
DESIGNS = (*_SIMULATED, "hiv")
