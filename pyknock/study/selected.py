"""What the results of `select` and `conditional_test` share."""

from __future__ import annotations

import numpy as np

from pyknock.study.problem import Problem


class Selected:
    selected: np.ndarray
    problem: Problem
    fdr: float

    @property
    def names(self) -> list[str]:
        """The names of the selected columns."""
        return [self.problem.names[j] for j in self.selected]

    @property
    def groups(self) -> list[str | None] | None:
        """Each column's group, or ``None`` if there are no groups."""
        if not self.problem.grouped:
            return None
        labels = {j: self.problem.labels[g] for j, g in zip(self.problem.places, self.problem.groups, strict=True)}
        return [labels.get(j) for j in range(len(self.problem.names))]

    @property
    def selected_groups(self) -> list[str]:
        """The names of the selected groups; without groups, of the selected columns."""
        chosen = self.problem.groups[np.isin(self.problem.places, self.selected)]
        return [self.problem.labels[g] for g in np.unique(chosen)]

    @property
    def _unit(self) -> str:
        return "groups" if self.problem.grouped else "variables"

    @property
    def _count(self) -> str:
        return f"Selected {len(self.selected_groups)} of {len(self.problem.labels)} {self._unit} at FDR {self.fdr:g}"
