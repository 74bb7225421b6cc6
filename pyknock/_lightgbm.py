"""LightGBM, imported on first use."""

from __future__ import annotations

from typing import Any


def load() -> Any:
    try:
        import lightgbm
    except OSError as error:
        raise OSError(
            "The conditional test, boosting and the forest need LightGBM, which could not load its OpenMP library. On "
            f"macOS, run `brew install libomp`; on Debian or Ubuntu, install libgomp1. LightGBM said: {error}"
        ) from None
    return lightgbm
