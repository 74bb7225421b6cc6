"""An outcome from R, with what only R knows of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Outcome:
    """``names`` has one for each column of ``values``, or none. R's ``na.action`` left out ``n_omitted`` rows."""

    values: Any
    names: list[str]
    n_omitted: int

    @property
    def y(self) -> Any:
        if not self.names:
            return self.values
        if np.ndim(self.values) == 2:
            return pd.DataFrame(self.values, columns=self.names)
        return pd.Series(self.values, name=self.names[0])

    def told_in(self, result: Any) -> Any:
        """``result``, whose ``about`` also counts the rows that never reached Python."""
        if not self.n_omitted:
            return result
        rows = "1 further row" if self.n_omitted == 1 else f"{self.n_omitted:,} further rows"
        return replace(result, about=f"{result.about} `na.action` left out {rows} with gaps.")
