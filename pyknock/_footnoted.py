"""A data frame that is shown with a sentence below it."""

from __future__ import annotations

import html
from typing import Any

import pandas as pd


class FootnotedFrame(pd.DataFrame):
    """The footnote is in no cell, so programs do not meet it. Whatever is made from the frame is a plain one."""

    _metadata = ["_footnote"]  # noqa: RUF012
    _footnote = ""

    @classmethod
    def of(cls, frame: pd.DataFrame, footnote: str) -> FootnotedFrame:
        footnoted = cls(frame)
        footnoted._footnote = footnote
        return footnoted

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self._footnote}"

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        return table and f"{table}<p>{html.escape(self._footnote)}</p>"

    def __reduce__(self) -> tuple[Any, ...]:
        """It is stored as a plain frame, which opens without this package."""
        return pd.DataFrame, (pd.DataFrame(self),)
