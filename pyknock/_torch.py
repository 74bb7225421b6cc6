"""Imports torch so that it uses its own BLAS. The package imports torch from here alone.

On Linux, R exports the BLAS that it was linked with to the whole process. A torch loaded after that would use
it: many times more slowly, and with other rounding, so that a seed would not give what it gives without R.
"""

import ctypes
import os
import sys

_flags = sys.getdlopenflags() if hasattr(os, "RTLD_DEEPBIND") and hasattr(ctypes.CDLL(None), "sgemm_") else None
if _flags is not None:
    sys.setdlopenflags(_flags | os.RTLD_DEEPBIND)
try:
    import torch
    from torch import Tensor, nn
finally:
    if _flags is not None:
        sys.setdlopenflags(_flags)

__all__ = ["Tensor", "nn", "torch"]
