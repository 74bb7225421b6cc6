"""The fitted repair: a Gaussian law of the residuals for each stratum of rows and block of parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
from scipy import linalg

from pyknock._arrays import transposed
from pyknock._threads import in_threads, spans
from pyknock.generators.conditional import KnockoffLaw, knockoff_law
from pyknock.generators.redraw import ConditionalLaw
from pyknock.generators.repair.blocks import find_blocks
from pyknock.generators.repair.covariance import estimate, expected_residuals
from pyknock.generators.repair.gibbs import Chain, open_parts, plan_sweep, row_blocks
from pyknock.generators.repair.regression import Regression, with_intercept
from pyknock.generators.repair.strata import assign, find_strata
from pyknock.generators.repair.truncated import standard_normal
from pyknock.generators.weights import inverse

_MAX_WIDE_STRETCH = 0.8
Transform = Callable[[np.ndarray, np.random.Generator], np.ndarray]


@dataclass(frozen=True)
class Piece:
    """The law of the residuals of ``parts`` in one ``stratum``, and of their knockoffs."""

    stratum: int
    parts: np.ndarray
    coefficients: np.ndarray
    precision: np.ndarray
    law: KnockoffLaw

    def __post_init__(self) -> None:
        if self.precision.shape != (len(self.parts),) * 2:  # Compiled loops do not check their indices.
            raise ValueError("The precision does not match the parts.")

    def draw(self, given: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        draw = self.law.fastest_draw()
        return self.transform(
            lambda centred, own: draw(centred, standard_normal(centred.shape, own)), given, low, high, rng
        )

    def conditional_mean(
        self, law: ConditionalLaw, given: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return self.transform(lambda centred, _: law.mean(centred), given, low, high, rng)

    def transform(
        self, function: Transform, given: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the residuals within their bounds, and return their mean plus ``function`` of the rest of them."""
        design, result = with_intercept(given), np.empty_like(low)
        panels, sweeps = [], 0
        if len(unknown := open_parts(low, high)):
            # The chain forgets its start more slowly where the other parts leave a part less room.
            stiffness = np.quantile(np.diag(self.precision)[unknown], 0.95)
            panels, sweeps = plan_sweep(self.precision, unknown), int(np.clip(4 + 5 * stiffness, 8, 150))

        def transform_block(block: tuple[slice, np.random.Generator]) -> None:
            rows, own = block
            mean = design[rows] @ self.coefficients
            if sweeps:
                chain = Chain(design[rows], low[rows], high[rows], own)
                chain.set_mean(self.coefficients)
                for _ in range(sweeps):
                    chain.sweep(panels)
            centred = transposed(chain.centred) if sweeps else low[rows] - mean
            np.add(mean, function(centred, own), out=result[rows])

        in_threads(transform_block, row_blocks(len(low), 512 if sweeps else 256, rng), low.size)
        return result


@dataclass(frozen=True)
class Repair:
    rule: np.ndarray
    pieces: list[Piece]

    def draw(self, given: np.ndarray, low: np.ndarray, high: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Knockoffs of residuals that lie between ``low`` and ``high``."""
        if len(self.pieces) == 1:
            return self.pieces[0].draw(given, low, high, rng)
        strata, knockoffs = assign(given, self.rule), np.empty_like(low)
        for piece in self.pieces:
            if len(rows := np.flatnonzero(strata == piece.stratum)):
                bounds = _cut(low, high, rows, piece.parts)
                knockoffs[np.ix_(rows, piece.parts)] = piece.draw(given[rows], *bounds, rng)
        return knockoffs

    def conditional_laws(self, groups: np.ndarray) -> list[ConditionalLaw]:
        return [ConditionalLaw(piece.precision, groups[piece.parts]) for piece in self.pieces]

    def redraw(
        self,
        laws: list[ConditionalLaw],
        given: np.ndarray,
        bounds: tuple[np.ndarray, np.ndarray],
        noise: np.ndarray,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each residual's mean given the other groups, and ``noise`` scaled to its spread about that mean."""
        strata, mean, spread = assign(given, self.rule), np.empty_like(noise), np.empty_like(noise)
        for piece, law in zip(self.pieces, laws, strict=True):
            if len(rows := np.flatnonzero(strata == piece.stratum)):
                own = np.ix_(rows, piece.parts) if len(self.pieces) > 1 else ...
                low, high = _cut(*bounds, rows, piece.parts)
                mean[own] = piece.conditional_mean(law, given[rows], low, high, rng)
                spread[own] = law.spread(noise[own])
        return mean, spread

    def simulate(self, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Residuals drawn afresh from the model."""
        strata, width = assign(given, self.rule), 1 + max(piece.parts[-1] for piece in self.pieces)
        residuals = standard_normal((len(given), width), rng)
        for piece in self.pieces:
            rows = np.flatnonzero(strata == piece.stratum)
            cells = np.ix_(rows, piece.parts) if len(self.pieces) > 1 else ...
            root = linalg.cholesky(_nudged(piece.precision)).astype(np.float32)
            mean = with_intercept(given[rows]) @ piece.coefficients
            residuals[cells] = mean + linalg.solve_triangular(root, residuals[cells].T, check_finite=False).T
        return residuals

    def state(self) -> dict[str, Any]:
        return {"rule": self.rule, "pieces": [{**vars(piece), "law": vars(piece.law)} for piece in self.pieces]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Repair:
        return cls(state["rule"], [Piece(**{**piece, "law": KnockoffLaw(**piece["law"])}) for piece in state["pieces"]])


def fit_repair(
    given: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    groups: np.ndarray,
    strength: np.ndarray,
    block_size: int,
    rng: np.random.Generator,
) -> Repair:
    """Fit to one draw of the latent. ``strength`` is how much each column of ``given`` moves the parts.

    ``low`` and ``high`` are overwritten, since on a large table each copy of them counts.
    """
    m = low.shape[1]
    expected, observed = expected_residuals(low, high)
    rule = find_strata(given, expected, strength, rng)
    if m <= block_size:
        blocks = [np.arange(m)]
    else:
        blocks = find_blocks(Regression(given).residuals(expected, overwrite=expected is not low), groups, block_size)
    del expected
    width = np.clip(m / len(low) - 0.5, 0, _MAX_WIDE_STRETCH)
    strata, pieces = assign(given, rule), []
    if rule.shape[1] > 1:
        order = np.argsort(strata, kind="stable")
        given = given[order]
        for bounds, columns in product([low] if high is low else [low, high], spans(m, 64)):
            bounds[:, columns] = bounds[order, columns]
    for stratum, (start, end) in enumerate(pairwise([0, *np.cumsum(np.bincount(strata))])):
        for parts in blocks:
            coefficients, covariance = estimate(given[start:end], *_cut(low, high, slice(start, end), parts), rng)
            law = knockoff_law(covariance, "mvr", groups[parts], stretch=np.maximum(1 - observed[parts], width))
            single = KnockoffLaw(*(array.astype(np.float32) for array in (law.keep, law.root, law.s)))
            pieces.append(Piece(stratum, parts, coefficients, inverse(covariance).astype(np.float32), single))
    return Repair(rule, pieces)


def _nudged(precision: np.ndarray) -> np.ndarray:
    """Undo any loss of positive definiteness from rounding to single precision."""
    return precision.astype(float) * (1 + 1e-5 * np.eye(len(precision)))


def _cut(
    low: np.ndarray, high: np.ndarray, rows: np.ndarray | slice, parts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of these rows and parts: views, for a slice of rows with all parts."""

    def cut(bounds: np.ndarray) -> np.ndarray:
        return bounds[rows] if len(parts) == bounds.shape[1] else bounds[np.ix_(np.r_[rows], parts)]

    part = cut(low)
    return part, part if high is low else cut(high)
