"""Starting R through rpy2, and moving values to it without rpy2's converters."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd


class RUnavailableError(ImportError):
    """R, rpy2 or an R package is missing or cannot be loaded."""


def rpy2_requirement() -> str:
    """The rpy2 for the installed R. From 3.6 it needs R 4.5, and by its release notes R 4.6 needs 3.6.7."""
    home = os.environ.get("R_HOME")
    try:
        printed = subprocess.check_output([os.path.join(home, "bin", "R") if home else "R", "--version"], text=True)
    except (OSError, subprocess.SubprocessError):
        return "rpy2"
    found = re.search(r"(\d+)\.(\d+)\.\d+", printed)
    version = (int(found[1]), int(found[2])) if found else (99, 0)  # A development build gives no number.
    return "rpy2==3.5.17" if version < (4, 5) else "rpy2>=3.5.17" if version < (4, 6) else "rpy2>=3.6.7"


def is_running() -> bool:
    """Whether this process has an R session already, started through rpy2 or hosting Python through reticulate."""
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    return bool((embedded and embedded.isinitialized()) or ("rpycall" in sys.modules and find_spec("rpy2")))


@cache
def start() -> Any:
    """Return ``rpy2.rinterface`` with R running. Inside R, it attaches to that R and starts no other."""
    inside_r = "rpycall" in sys.modules  # reticulate's own module.
    if inside_r:
        os.environ["R_SESSION_INITIALIZED"] = f'PID={os.getpid()}:NAME="reticulate"'
    home = os.environ.get("R_HOME")
    if not (os.path.isdir(home) if home else shutil.which("R") or sys.platform == "win32"):
        raise RUnavailableError(
            "R was not found. Install it (https://www.r-project.org) and put it on the PATH, "
            "or set R_HOME to the folder that `R RHOME` prints."
        )
    library_path = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:  # rpy2 reports a mismatch with R through several classes, cffi's among them.
        if isinstance(error, ModuleNotFoundError) and (error.name or "").startswith("rpy2"):
            raise RUnavailableError(f'rpy2 is not installed. Run `pip install "{rpy2_requirement()}"`.') from error
        if "symbol" in str(error):
            raise RUnavailableError(
                f'This rpy2 does not match the installed R ({error}). Run `pip install "{rpy2_requirement()}"`.'
            ) from error
        raise RUnavailableError(
            f"rpy2 could not start R ({error}). Check that R runs, and set R_HOME to what `R RHOME` prints."
        ) from error
    finally:
        # rpy2 exports R's library path, with which a child Python may load another installation's libpython.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if library_path is None else {"LD_LIBRARY_PATH": library_path})
    return rinterface


@cache
def evaluate(code: str) -> Any:
    """The value of R code that has no side effects, such as a function definition."""
    r = start()
    return r.baseenv["eval"](r.parse(code), r.baseenv["new.env"](parent=r.globalenv))


def to_r(value: Any) -> Any:
    """Convert scalars, vectors, matrices, labels (to factors) and mappings (to lists); R objects pass through."""
    r = start()
    if isinstance(value, r.Sexp):
        return value
    if value is None:
        return r.NULL
    if isinstance(value, Mapping):
        return r.baseenv["list"](**{str(key): to_r(item) for key, item in value.items()})
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        labels = pd.Categorical(value).remove_unused_categories()
        return r.baseenv["factor"](to_r(labels.astype(str)), levels=to_r(labels.categories.astype(str)))
    array = np.asarray(value)
    if array.dtype.kind == "O" and not any(isinstance(item, str) for item in array.flat):
        array = array.astype(float)
    flat = array.ravel(order="F")
    if array.dtype.kind == "b":
        vector = r.BoolSexpVector(flat.tolist())
    elif array.dtype.kind in "iuf":
        vector = r.FloatSexpVector.from_memoryview(np.array(flat, dtype=float).data)
    else:
        vector = r.StrSexpVector([str(item) for item in flat])
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def to_numbers(value: Any) -> np.ndarray:
    """Copy an R vector or matrix of numbers, column by column."""
    return np.array(start().baseenv["as.double"](value).memoryview())
