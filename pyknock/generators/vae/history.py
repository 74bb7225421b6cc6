"""The record of a training run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd


def history_frame(history: Mapping[str, Sequence[float]] | None = None) -> pd.DataFrame:
    return pd.DataFrame(history, columns=["epoch", "train_elbo", "validation_elbo"])
