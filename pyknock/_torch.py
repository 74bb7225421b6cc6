"""Imports torch so that it uses its own BLAS. The package imports torch from here alone.

On Linux, R exports the BLAS that it was linked with to the whole process. A torch loaded after that would use
it: many times more slowly, and with other rounding, so that a seed would not give what it gives without R.
"""

import ctypes
import os
import platform
import sys


def _may_bind_deeply() -> bool:
    """Not if another allocator is preloaded: torch would hand that one's memory to the C library's ``free``."""
    if not hasattr(os, "RTLD_DEEPBIND") or not hasattr(process := ctypes.CDLL(None), "sgemm_"):
        return False
    addresses = {ctypes.cast(library.free, ctypes.c_void_p).value for library in (process, ctypes.CDLL("libc.so.6"))}
    return len(addresses) == 1


_flags = sys.getdlopenflags() if _may_bind_deeply() else None
if _flags is not None:
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
try:
    import torch
    from torch import Tensor, nn
except ModuleNotFoundError as error:
    if error.name != "torch":
        raise
    _advice = "Install it with pip, or from R with install_pyknock()."
    if (platform.system(), platform.machine()) == ("Darwin", "x86_64") and sys.version_info >= (3, 13):
        _advice = "Intel Macs have it only up to Python 3.12, so install pyknock with Python 3.11 or 3.12."
    raise ModuleNotFoundError(
        f"The VAE generators need torch, which is not installed. {_advice} The generator 'gaussian' works without it.",
        name="torch",
    ) from None
finally:
    if _flags is not None:
        sys.setdlopenflags(_flags)

__all__ = ["Tensor", "nn", "torch"]
