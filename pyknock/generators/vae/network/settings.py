"""Torch's global settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyknock._torch import torch


@contextmanager
def torch_settings() -> Iterator[None]:
    """Pin torch's global settings for a block of work, and put them back.

    One thread is as fast for networks of this size, gives the same numbers on any number of cores, and does not
    hang in a forked process.
    """
    threads, dtype = torch.get_num_threads(), torch.get_default_dtype()
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float32)
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)
        torch.set_default_dtype(dtype)
