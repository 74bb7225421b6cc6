"""The arguments that describe a study. Every interface hands them to every method as one `Description`.

The shell takes its flags from here, so nothing heavy is imported.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class RowArgument:
    """An argument that names a column of X, or gives a value for each row.

    Attributes:
        help: What the shell says of its flag.
        amounts: For numbers that are not negative, an example of them. Without one, the values are labels.
        several: Whether it may name several columns, whose labels are then combined.
        in_likelihood: Whether it is part of the likelihood, so that a family must list it in ``takes``.
    """

    help: str
    amounts: str | None = None
    several: bool = False
    in_likelihood: bool = False


ROW_ARGUMENTS = {
    "strata": RowArgument("with --event: what gets a baseline hazard", several=True, in_likelihood=True),
    "exposure": RowArgument(
        "with --family poisson: each row's time at risk or size", amounts="years at risk", in_likelihood=True
    ),
    "clusters": RowArgument("which rows belong together, such as a patient's visits"),
}
WORKING_CORRELATIONS = ("exchangeable", "independence")  # Within clusters, for the test. The first is the default.
COLUMN_ARGUMENTS = ("groups", "covariates", "exclude", "column_types")


@dataclass(frozen=True)
class Description:
    """The `COLUMN_ARGUMENTS`, and those of the `ROW_ARGUMENTS` that were given. Each is as the user wrote it."""

    columns: Mapping[str, Any]
    rows: Mapping[str, Any]

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Description:
        """Pick the description from all the ``arguments`` of a method."""
        rows = {name: arguments[name] for name in ROW_ARGUMENTS if arguments[name] is not None}
        return cls({name: arguments[name] for name in COLUMN_ARGUMENTS}, rows)

    @property
    def in_likelihood(self) -> list[str]:
        """The given arguments that only some families and statistics can use."""
        return [name for name in self.rows if ROW_ARGUMENTS[name].in_likelihood]
