"""The fitted repair: a Gaussian law of the residuals for each subpopulation of rows and block of features."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from pyknock._arrays import transposed
from pyknock._threads import in_threads
from pyknock.generators.second_order.conditional_law import ConditionalLaw
from pyknock.generators.second_order.law import KnockoffLaw
from pyknock.generators.vae.encoding.bounds import Bounds
from pyknock.generators.vae.residuals.gibbs import Chain, count_sweeps, plan_sweep, row_blocks
from pyknock.generators.vae.residuals.regression import with_intercept
from pyknock.generators.vae.residuals.subpopulations import assign
from pyknock.generators.vae.residuals.truncated import standard_normal

Transform = Callable[[np.ndarray, np.random.Generator], np.ndarray]


@dataclass(frozen=True)
class ResidualBlock:
    """The law of the residuals of ``features`` in one ``subpopulation``, and of their knockoffs."""

    subpopulation: int
    features: np.ndarray
    coefficients: np.ndarray
    precision: np.ndarray
    law: KnockoffLaw

    def __post_init__(self) -> None:
        if self.precision.shape != (len(self.features),) * 2:  # Compiled loops do not check their indices.
            raise ValueError("The precision does not match the features.")

    def draw(self, given: np.ndarray, bounds: Bounds, rng: np.random.Generator) -> np.ndarray:
        draw = self.law.fastest_draw()
        return self._transform(lambda x, own: draw(x, standard_normal(x.shape, own)), given, bounds, rng)

    def conditional_mean(
        self, law: ConditionalLaw, given: np.ndarray, bounds: Bounds, rng: np.random.Generator
    ) -> np.ndarray:
        return self._transform(lambda centred, _: law.mean(centred), given, bounds, rng)

    def _transform(
        self, function: Transform, given: np.ndarray, bounds: Bounds, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the residuals within their bounds, and return their mean plus ``function`` of the rest of them."""
        design = with_intercept(given)
        result = np.empty_like(bounds.low)
        unknown = bounds.open_features()
        sweeps = count_sweeps(self.precision, unknown)
        panels = plan_sweep(self.precision, unknown) if sweeps else []

        def transform_rows(block: tuple[slice, np.random.Generator]) -> None:
            rows, own = block
            mean = design[rows] @ self.coefficients
            if sweeps:
                chain = Chain(design[rows], bounds.take(rows), own)
                chain.set_mean(self.coefficients)
                for _ in range(sweeps):
                    chain.sweep(panels)
            centred = transposed(chain.centred) if sweeps else bounds.low[rows] - mean
            np.add(mean, function(centred, own), out=result[rows])

        in_threads(transform_rows, row_blocks(len(given), 512 if sweeps else 256, rng), result.size)
        return result

    def state(self) -> dict[str, Any]:
        arrays = {"parts": self.features, "coefficients": self.coefficients, "precision": self.precision}
        return {"stratum": self.subpopulation, **arrays, "law": vars(self.law)}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> ResidualBlock:
        law = KnockoffLaw(**state["law"])
        return cls(state["stratum"], state["parts"], state["coefficients"], state["precision"], law)


@dataclass(frozen=True)
class Repair:
    """``rule`` assigns rows to subpopulations. Below, ``given`` holds each row's latent and covariates."""

    rule: np.ndarray
    blocks: list[ResidualBlock]

    def draw(self, given: np.ndarray, bounds: Bounds, rng: np.random.Generator) -> np.ndarray:
        """Knockoffs of residuals that lie within ``bounds``."""
        if len(self.blocks) == 1:
            return self.blocks[0].draw(given, bounds, rng)
        knockoffs = np.empty_like(bounds.low)
        for block, rows, own in self._shares(given):
            if len(rows):
                knockoffs[own] = block.draw(given[rows], bounds.take(rows, block.features), rng)
        return knockoffs

    def conditional_laws(self, groups: np.ndarray) -> list[ConditionalLaw]:
        return [ConditionalLaw(block.precision, groups[block.features]) for block in self.blocks]

    def redraw(
        self, laws: list[ConditionalLaw], given: np.ndarray, bounds: Bounds, noise: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each residual's mean given the other groups, and ``noise`` as a deviation from that mean."""
        mean, deviation = np.empty_like(noise), np.empty_like(noise)
        for law, (block, rows, own) in zip(laws, self._shares(given), strict=True):
            if len(rows):
                mean[own] = block.conditional_mean(law, given[rows], bounds.take(rows, block.features), rng)
                deviation[own] = law.deviation(noise[own])
        return mean, deviation

    def simulate(self, given: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Residuals drawn afresh from the model."""
        width = 1 + max(block.features[-1] for block in self.blocks)
        residuals = standard_normal((len(given), width), rng)
        for block, rows, own in self._shares(given):
            # The nudge undoes any loss of positive definiteness from rounding to single precision.
            nudged = block.precision.astype(float) * (1 + 1e-5 * np.eye(len(block.precision)))
            root = linalg.cholesky(nudged).astype(np.float32)
            mean = with_intercept(given[rows]) @ block.coefficients
            residuals[own] = mean + linalg.solve_triangular(root, residuals[own].T, check_finite=False).T
        return residuals

    def state(self) -> dict[str, Any]:
        return {"rule": self.rule, "pieces": [block.state() for block in self.blocks]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Repair:
        return cls(state["rule"], [ResidualBlock.from_state(block) for block in state["pieces"]])

    def _shares(self, given: np.ndarray) -> Iterator[tuple[ResidualBlock, np.ndarray, Any]]:
        """Each block with its rows, and the index of its entries in rows x features."""
        subpopulations = assign(given, self.rule)
        for block in self.blocks:
            rows = np.flatnonzero(subpopulations == block.subpopulation)
            yield block, rows, np.ix_(rows, block.features) if len(self.blocks) > 1 else ...
