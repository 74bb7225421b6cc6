"""Matrix products on one of torch's devices."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

Multiply = Callable[[np.ndarray, np.ndarray], np.ndarray]


def multiply_on(device: Any) -> Multiply:
    """The matrix product on ``device``. Only a device other than ``"cpu"`` imports torch."""
    if str(device) == "cpu":
        return np.matmul
    from pyknock._torch import torch

    try:
        torch.zeros(1, device=torch.device(device)).cpu()
    except Exception as error:  # Each torch backend has its own way of being absent.
        raise ValueError(f"`device` {device!r} is not available to this torch: {error}".splitlines()[0]) from None
    return lambda a, b: (torch.as_tensor(a, device=device) @ torch.as_tensor(b, device=device)).cpu().numpy()
