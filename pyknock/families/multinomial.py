"""Several classes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyknock.data import Response
from pyknock.data.response import read_variable
from pyknock.families.base import MIN_CASES, Family, SingleIndex, Targets
from pyknock.families.binomial import Binomial


class Multinomial(Family):
    """Unordered classes, each with a linear predictor of its own."""

    effect = Binomial.effect
    takes = ("weights",)
    categorical = True

    @classmethod
    def read(cls, y: Any, name: str) -> Response:
        variable = read_variable(y)
        return Response(variable.codes(), name, variable.classes())

    def comparisons(self) -> list[tuple[str, SingleIndex]]:
        """Continuation ratios: the rarest class against all others, then the next against those left, and so on.

        The likelihood is the product of these binomial ones.
        """
        y, classes = self.response.values, self.response.classes
        if len(classes) == 2:
            return Binomial(self.response).comparisons()
        order = np.argsort(np.bincount(y), kind="stable")
        comparisons: list[tuple[str, SingleIndex]] = []
        for place, own in enumerate(order[:-1]):
            rows = np.flatnonzero(np.isin(y, order[place:]))
            others = " or ".join(str(classes[code]) for code in order[place + 1 :])
            comparisons.append(self._against(rows, own, others))
        return comparisons

    def contrasts(self) -> list[tuple[str, SingleIndex]]:
        """Each class against the `reference`, in the rows of those two (Begg and Gray, 1984)."""
        y, classes, reference = self.response.values, self.response.classes, self.reference
        others = [own for own in range(len(classes)) if own != reference] if len(classes) > 2 else []
        return [
            self._against(np.flatnonzero(np.isin(y, [own, reference])), own, str(classes[reference])) for own in others
        ]

    @property
    def reference(self) -> int:
        """The first class that has enough rows for a test."""
        return int(np.argmax(np.bincount(self.response.values) >= MIN_CASES))

    def _against(self, rows: np.ndarray, own: int, others: str) -> tuple[str, SingleIndex]:
        label = self.response.classes[own]
        split = replace(self.response.take(rows), values=self.response.values[rows] == own, classes=(others, label))
        return f"{label} vs {others}", Binomial(split, rows)

    def null_residual(self) -> np.ndarray | None:
        return Binomial(self.response).null_residual() if len(self.response.classes) == 2 else None

    def targets(self) -> Targets:
        return Targets((self.response.values == np.arange(len(self.response.classes))[:, None]).astype(float))
