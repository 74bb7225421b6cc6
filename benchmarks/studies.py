"""Outcomes of trials, surveys and matched studies, planted on a fixed table, and the two answers to each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special, stats

from benchmarks import peers, planted, standard
from pyknock.data import Response, Table
from pyknock.datasets import make_outcome
from pyknock.families.reading import read_response

Z_SCORE = 4.5  # Of each true variable of `few`, as in the protocol.
_RULE_SIZE = 0.6
_ORDINAL_SHARES = (0.05, 0.3, 0.6, 0.9)  # Below each cut.
_OBSERVED, _CORRELATION, _UNITS = 0.7, 0.1, 100
_TILT = 0.25  # Of the sampling towards a high y, per standard deviation of a random column.


@dataclass(frozen=True)
class Outcome:
    """``y``, and the arguments of `conditional_test` that have a value for each of its ``rows``."""

    y: np.ndarray
    family: str
    rows: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def response(self) -> Response:
        read = Response(1.0 * self.y, self.family) if "trials" in self.rows else read_response(self.y, self.family)
        arms = tuple(np.unique(self.rows.get("treatment", [])).tolist())
        return replace(read, by_row=self.rows, arms=arms)

    def standard_fit(self, Z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of ``Z``, or with a treatment those of its interactions with ``Z``, and their covariance."""
        rows = dict(self.rows)
        if (arm := rows.pop("treatment", None)) is None:
            return standard.regression(Z, self.y, self.family, **rows)
        slopes, covariance = standard.regression(np.c_[Z * arm[:, None], arm, Z], self.y, self.family, **rows)
        return slopes[: Z.shape[1]], covariance[: Z.shape[1], : Z.shape[1]]

    def standard_pvalues(self, Z: np.ndarray, column: np.ndarray) -> np.ndarray:
        """A Wald test of each ``column``'s slopes."""
        dof = _UNITS - 1 if "clusters" in self.rows else len(Z) - Z.shape[1]
        return peers.wald(*map(np.nan_to_num, self.standard_fit(Z)), column, dof)


@dataclass(frozen=True)
class Study:
    """``draw`` makes an outcome from a linear predictor, ``traits`` of the rows that it may use, and a generator.

    ``information`` is about that of one row on a standardised slope.
    """

    draw: Callable[[np.ndarray, np.ndarray, np.random.Generator], Outcome]
    information: float


def signal(
    table: Table, kind: str, information: float, seed: int, count: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A linear predictor of the ``kind`` "few" or "rules", and its true columns."""
    terms, truth = make_outcome(table, kind, n_signals=count, size=1e9, random_state=seed)
    return terms / 1e9 * (Z_SCORE / np.sqrt(information * len(terms)) if kind == "few" else _RULE_SIZE), truth


def traits_of(table: Table, rng: np.random.Generator) -> np.ndarray:
    """Two random columns, standardised and without far values, for the sampling or the matching to follow."""
    return np.clip(stats.zscore(table.values[:, rng.choice(len(table.columns), 2, replace=False)]).T, -2, 2)


def plain(family: str, eta: np.ndarray, rng: np.random.Generator, **rows: np.ndarray) -> Outcome:
    n = len(eta)
    if family == "ordinal":
        latent = eta + rng.logistic(size=n)
        return Outcome(np.digitize(latent, np.quantile(latent, _ORDINAL_SHARES)), family, rows)
    if family == "cox":
        return Outcome(planted.survival_times(eta, _OBSERVED, rng), family, rows)
    if family == "binomial":
        return Outcome(1 * (rng.random(n) < special.expit(eta)), family, rows)
    return Outcome(eta + rng.standard_normal(n), family, rows)


def _neighbours(trait: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Sets of rows that are alike in the ``trait``. The last one takes any that are left over."""
    ranks = np.argsort(np.argsort(trait + 0.5 * rng.standard_normal(len(trait))))
    return np.minimum(ranks // size, len(trait) // size - 1)


def _survey(family: str, in_units: bool = False) -> Callable[..., Outcome]:
    """Rows were sampled by a trait and at random. But for survival, they were also sampled by y and another trait.

    That adds a tilt to the linear predictor in the sample, which the weights undo.
    """

    def draw(eta: np.ndarray, traits: np.ndarray, rng: np.random.Generator) -> Outcome:
        n, rows = len(eta), {}
        if in_units:
            rows["clusters"] = _neighbours(traits[0], n // _UNITS, rng)
            eta = eta + 0.3 * rng.standard_normal(n)[rows["clusters"]]
        tilt = {"gaussian": _TILT * traits[1], "binomial": 1 + _TILT * traits[1]}.get(family, 0 * eta)
        y = plain(family, eta + tilt - (family == "binomial"), rng).y
        undone = {"gaussian": lambda: tilt * (tilt / 2 - (y - eta)), "binomial": lambda: -y * tilt}.get(
            family, lambda: 0
        )
        weights = np.exp(undone() + 0.4 * traits[0] + 0.3 * rng.standard_normal(n))
        return Outcome(y, family, {**rows, "weights": weights})

    return draw


def _matched(size: int, cases: int) -> Callable[..., Outcome]:
    def draw(eta: np.ndarray, traits: np.ndarray, rng: np.random.Generator) -> Outcome:
        sets, y = _neighbours(traits[0], size, rng), np.zeros(len(eta), int)
        if cases == 1:
            order = np.lexsort([-eta - rng.gumbel(size=len(eta)), sets])
            y[order[np.unique(sets[order], return_index=True)[1]]] = 1
        eta = eta - (np.bincount(sets, eta) / np.bincount(sets))[sets] + special.logit(cases / size)
        while (again := (np.bincount(sets, y) != cases)[sets]).any():
            y[again] = rng.random(again.sum()) < special.expit(eta[again])
        return Outcome(y, "binomial", {"strata": sets})

    return draw


def _successes(eta: np.ndarray, traits: np.ndarray, rng: np.random.Generator) -> Outcome:
    """Beta-binomial, in about 12 trials. Their number follows a trait."""
    trials = np.ceil(np.exp(2.3 + 0.4 * traits[0] + 0.5 * rng.standard_normal(len(eta))))
    mean = np.clip(special.expit(eta - 1), 1e-6, 1 - 1e-6)
    chance = rng.beta(*np.array([mean, 1 - mean]) * (1 / _CORRELATION - 1))
    return Outcome(rng.binomial(trials.astype(int), chance), "binomial", {"trials": trials})


def _offset(eta: np.ndarray, traits: np.ndarray, rng: np.random.Generator) -> Outcome:
    offset = 0.5 * (traits[0] + rng.standard_normal(len(eta)))
    return plain("binomial", eta + offset, rng, linear_offset=offset)


STUDIES = {
    "ordinal": Study(lambda eta, _, rng: plain("ordinal", eta, rng), 0.31),
    "weights, numbers": Study(_survey("gaussian"), 0.65),
    "weights, binary": Study(_survey("binomial"), 0.18),
    "weights, survival": Study(_survey("cox"), 0.5),
    "weights in units": Study(_survey("gaussian", in_units=True), 0.55),
    "matched pairs": Study(_matched(2, 1), 0.12),
    "matched, 1 case in 4": Study(_matched(4, 1), 0.18),
    "matched, 3 cases in 10": Study(_matched(10, 3), 0.2),
    "trials": Study(_successes, 0.9),
    "offset": Study(_offset, 0.22),
    "interactions": Study(lambda eta, _, rng: plain("gaussian", eta, rng), 1.0),
}
