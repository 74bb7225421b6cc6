"""Bridges to R: `pyknock.interop.r` calls R from Python, and `backend` is what the R package calls."""

import importlib
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name == "r":
        return importlib.import_module("pyknock.interop.r")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
