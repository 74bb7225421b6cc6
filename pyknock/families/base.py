"""What a family owns: how it reads y, its likelihood, the null variance of its scores, and the name of its effect."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyknock.data import Response
from pyknock.families.rows import RowLikelihood
from pyknock.families.variance import NullLaw, pearson_dispersion
from pyknock.families.working import Working

# The arguments of a study that any family with one linear predictor can take.
COMMON_ARGUMENTS = ("weights", "linear_offset", "treatment")
# A judgement: with fewer events than this, no approximation of a tail is worth printing.
MIN_CASES = 10


@dataclass(frozen=True)
class Effect:
    """``ratio`` names the exponential of a slope, if that has a name. ``meaning`` starts a sentence on what it is.

    ``quantity`` is what rises with the linear predictor. Without a ratio, an effect is a difference in its mean.
    """

    ratio: str | None
    meaning: str
    quantity: str = "y"

    def explain(self, classes: tuple[Any, ...]) -> str:
        return self.meaning

    def name_quantity(self, classes: tuple[Any, ...]) -> str:
        return self.quantity


class Targets(NamedTuple):
    """Outputs x rows of ``values`` for the lasso's coordinate descent, in multiples of ``unit``."""

    values: np.ndarray
    unit: float = 1.0


class Family(ABC):
    """A kind of outcome. An instance holds one ``response`` of that kind."""

    effect: Effect
    takes: ClassVar[tuple[str, ...]] = ()  # The arguments of a study that its likelihood uses, such as "strata".
    survival: ClassVar[bool] = False  # Whether y holds times and events.
    categorical: ClassVar[bool] = False  # Whether the values are classes or events, which folds share out evenly.
    linear = False  # Whether it is least squares, so that the curvature is the same at every linear predictor.

    def __init__(self, response: Response) -> None:
        self.response = response

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        """Validate ``y``, which has no gaps, as an outcome of the family that is registered as ``name``."""
        raise NotImplementedError(f"{cls.__name__} does not read outcomes.")

    @abstractmethod
    def comparisons(self) -> list[tuple[str, SingleIndex]]:
        """The outcome as independent parts for the test, each with its name and one linear predictor."""

    def contrasts(self) -> list[tuple[str, SingleIndex]]:
        """The parts that effects are reported for, where they are not the `comparisons`; otherwise none."""
        return []

    @abstractmethod
    def null_residual(self) -> np.ndarray | None:
        """Each row's residual in the model without variables, or ``None`` if one number cannot hold it."""

    def targets(self) -> Targets | None:
        """For least squares or logistic regression. Without targets, the lasso takes Newton steps."""
        return None

    def for_learner(self) -> np.ndarray | None:
        """Numbers to stand for y in a learner that has no such family, or ``None`` if y needs no stand-in."""
        return None


class SingleIndex(Family):
    """A family with one linear predictor, eta, for an outcome in some ``rows`` of the table.

    ``n_cases`` counts its events, or all rows if it has none. ``size`` is the number of rows of a numeric outcome
    that would hold as much information.

    Each row's log-likelihood counts by its ``prior``: the study's weights, scaled to a mean of 1, if it is
    ``weighted``. The family adds the study's ``offset``, less its mean, to any linear predictor that it is given.
    """

    rows: np.ndarray | slice = slice(None)
    regression: str  # What its regression is called.
    size_per_term: float = 2.0  # What one regression on all variables needs. Checked by benchmarks.effects.
    n_cases: float
    size: float
    robust = False  # Whether `null_law` estimates the variance, as it must where the mean leaves it open.
    rao = False  # Whether `noise` leaves the tested directions unfitted.
    row_by_row = True  # Whether the likelihood is a product over rows, as a partial or a profile one is not.
    spent = 0  # The degrees of freedom that it spends on parameters of its own, where those are many.
    shares_rows = False  # Whether its scores are correlated with those of the outcome's other comparisons.

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        weights, offset = response.by_row.get("weights"), response.by_row.get("linear_offset")
        self.weighted = weights is not None
        self.prior = np.ones(len(response.values)) if weights is None else weights / weights.mean()
        self.offset = np.zeros(len(response.values)) if offset is None else offset - offset.mean()

    @abstractmethod
    def start(self) -> np.ndarray:
        """The linear predictor without any variable."""

    @abstractmethod
    def loss(self, eta: np.ndarray) -> float:
        """The negative log-likelihood, up to a constant."""

    @abstractmethod
    def working(self, eta: np.ndarray) -> Working: ...

    @abstractmethod
    def null_law(self, working: Working, directions: np.ndarray, noise: np.ndarray, dof: float) -> NullLaw:
        """The null law of the scores ``directions`` x residual. The directions are orthonormal under the curvature.

        ``noise`` and ``dof`` are from `noise`.
        """

    def noise(
        self, working: Working, directions: np.ndarray, residual: np.ndarray, dof: float
    ) -> tuple[np.ndarray, float]:
        """The residual from which to estimate a variance, and its degrees of freedom.

        The tested ``directions`` are fitted, unless the family has a variance of its own, as in Rao's score test. With
        few cases they would absorb whole residuals, and so lower the variance just when the score is large.
        """
        if self.rao:
            return residual, dof
        return residual - working.weigh((directions @ residual)[None] @ directions)[0], dof - len(directions)

    def dispersion(self, working: Working) -> float:
        """The variance of a score per unit of its curvature."""
        return pearson_dispersion(working) if self.weighted or self.robust else 1.0

    def firth_residual(self, working: Working, terms: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """The gradient in eta of half the log-determinant of the curvature in ``terms``, whose ``inverse`` is given."""
        return np.sum(inverse @ terms * terms, axis=0) * self.weight_slopes(working) / 2

    def weight_slopes(self, working: Working) -> np.ndarray | float:
        """The derivative of each row's weight in its linear predictor."""
        return 0.0

    def is_overdispersed(self, working: Working, dof: float) -> bool:
        """Whether the residuals, with ``dof`` degrees of freedom, are clearly larger than the likelihood has them."""
        return False

    def overfitting(self, count: int) -> float:
        """By how much a fit of ``count`` terms makes a further chi-squared too large."""
        n = len(self.response.values)
        return n / max(n - count, 1)

    def with_shape(self, eta: np.ndarray) -> SingleIndex:
        """The family with its further parameters estimated at ``eta``: itself, if it has none."""
        return self

    def plain(self) -> SingleIndex:
        """The family as a plain regression has it: itself, unless it adjusts for shapes of its own."""
        return self

    def draw_rows(self, eta: np.ndarray, last: RowLikelihood | None, rng: np.random.Generator) -> RowLikelihood:
        """A step of a Markov chain on the family's further parameters, from their ``last`` draw if there was one."""
        raise ValueError(f"`locate` has no model for the family {self.response.family!r}.")

    def take(self, kept: np.ndarray) -> SingleIndex:
        """The same family at these ascending positions among its rows."""
        family = self._of(self.response.take(kept))
        family.rows = kept if isinstance(self.rows, slice) else self.rows[kept]
        return family

    def _of(self, response: Response) -> SingleIndex:
        """This family, with whatever further parameters it has, for another response."""
        return type(self)(response)

    def comparisons(self) -> list[tuple[str, SingleIndex]]:
        return [("", self)]

    def for_learner(self) -> np.ndarray | None:
        return self.null_residual() if self.offset.any() or self.targets() is None else None

    def null_residual(self) -> np.ndarray:
        return self.working(self.start()).residual
