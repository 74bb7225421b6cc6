"""How torch is run: on which device, with how many threads, and how arrays reach it and come back.

Random numbers come from NumPy and every tensor is given its type, so torch's own defaults are never read.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyknock._torch import Tensor, nn, torch

_LOCK = threading.Lock()
_CALLERS: list[tuple[int, int]] = []  # For each block that is running, its thread and the user's number of threads.


@contextmanager
def torch_settings() -> Iterator[None]:
    """Give torch one thread and turn autograd on, for a block of work.

    One thread gives the same numbers on any number of cores, and does not hang in a forked process.
    """
    with _LOCK:
        found = torch.get_num_threads()  # Beside another block, this may be that block's limit.
        caller = threading.get_ident(), _CALLERS[0][1] if _CALLERS else found
        _CALLERS.append(caller)
        torch.set_num_threads(1)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        with _LOCK:
            _CALLERS.remove(caller)
            if caller not in _CALLERS:  # The limit holds for the thread that set it, until its outermost block ends.
                torch.set_num_threads(caller[1])


def check_device(name: Any) -> None:
    try:
        torch.zeros(1, device=torch.device(name)).cpu()
    except Exception as error:  # Each torch backend has its own way of being absent.
        raise ValueError(f"`device` {name!r} is not available to this torch: {error}".splitlines()[0]) from None


def can_fuse(device: torch.device) -> bool:
    """Whether Adam's step can be a single call. The last torch for Intel Macs, 2.2, has none for the CPU."""
    return device.type == "cuda" or (device.type == "cpu" and torch.__version__ >= "2.4")


def as_tensor(values: ArrayLike) -> Tensor:
    """In single precision, on the CPU. It shares the memory of an array that is already so."""
    return torch.from_numpy(np.require(values, np.float32, ["C", "W"]))


def as_parameter(values: ArrayLike) -> nn.Parameter:
    return nn.Parameter(as_tensor(values))


def as_array(tensor: Tensor) -> np.ndarray:
    """A view of a tensor on the CPU. Writing to it sets the tensor."""
    return tensor.detach().numpy()


def weights_of(module: nn.Module) -> dict[str, np.ndarray]:
    """Everything that was fitted, by its name in a model file."""
    return {name: as_array(tensor) for name, tensor in module.state_dict().items()}


def load_weights(module: nn.Module, weights: dict[str, np.ndarray]) -> None:
    for name, array in weights_of(module).items():
        array[...] = weights[name].reshape(array.shape)
