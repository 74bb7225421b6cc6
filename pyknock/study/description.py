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
        amounts: For numbers, what they must be. Without this, the values are labels.
        signed: Whether the numbers may be negative.
        constant: Whether one number is that amount in every row. Otherwise it is the position of a column.
        several: Whether it may name several columns, whose labels are then combined.
        in_likelihood: Whether it is part of the likelihood, so that a family must list it in ``takes``.
        otherwise: A sentence on what to do with a family that does not.
        test_only: Why `select` and `locate` refuse it, if they do.
    """

    help: str
    amounts: str | None = None
    signed: bool = False
    constant: bool = False
    several: bool = False
    in_likelihood: bool = True
    otherwise: str = ""
    test_only: str | None = None


_ADJUST = " To adjust any other outcome, use `covariates`."
ROW_ARGUMENTS = {
    "strata": RowArgument(
        "with --event: what gets a baseline hazard; for two classes: the matched sets", several=True, otherwise=_ADJUST
    ),
    "exposure": RowArgument(
        "with --family poisson: each row's time at risk or size",
        amounts="numbers that are not negative, such as years at risk, and not their logs",
        otherwise=_ADJUST,
    ),
    "clusters": RowArgument("which rows belong together, such as a patient's visits", in_likelihood=False),
    "trials": RowArgument(
        "the trials whose successes the response counts, or one number for all rows", amounts="counts", constant=True
    ),
    "linear_offset": RowArgument(
        "a term of the linear predictor whose slope is known to be 1",
        amounts="finite numbers",
        signed=True,
        otherwise=_ADJUST,
    ),
    "weights": RowArgument(
        "sampling or inverse-probability weights, not frequencies",
        amounts="numbers that are not negative",
        test_only="it models the rows as they were sampled, so its FDR would not hold in the weighted population.",
    ),
    "treatment": RowArgument(
        "the arms of a trial: test which columns modify the treatment's effect",
        test_only="it finds what predicts y, and not what modifies an effect.",
    ),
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

    def refuse_test_only(self, method: str) -> None:
        for name in self.rows:
            if reason := ROW_ARGUMENTS[name].test_only:
                raise ValueError(f"`{method}` cannot honour `{name}`: {reason} Use `conditional_test`.")

    @property
    def in_likelihood(self) -> list[str]:
        """The given arguments that only some families and statistics can use."""
        return [name for name in self.rows if ROW_ARGUMENTS[name].in_likelihood]
