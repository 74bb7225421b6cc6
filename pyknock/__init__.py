"""Model-X knockoffs from variational auto-encoders, and variable selection with the FDR controlled."""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING, Any

from pyknock import _aliases

__version__ = "0.1.0"
_PROCESS = os.getpid()  # By this, `_threads` knows a fork that was made before its own import.
_aliases.install()

# Names are imported on first use, so that `import pyknock` is instant.
_HOMES = {
    "CatVAEKnockoffs": "generators.vae.estimators",
    "ConditionalTestResult": "conditional.result",
    "ConditionalTestSelector": "interop.selectors",
    "DivergenceError": "_checks",
    "FixedXKnockoffs": "generators.second_order.fixed",
    "GaussianKnockoffs": "generators.second_order.gaussian",
    "KnockoffSelector": "interop.selectors",
    "KnockoffWarning": "_checks",
    "LocateResult": "locating.result",
    "LocateSelector": "interop.selectors",
    "SelectionResult": "knockoff_filter.result",
    "VAEKnockoffs": "generators.vae.estimators",
    "calibrate": "diagnostics.calibration",
    "conditional_test": "conditional.procedure",
    "diagnose": "diagnostics.diagnosis",
    "find_groups": "data.clustering",
    "load": "generators.storage",
    "locate": "locating.procedure",
    "select": "knockoff_filter.procedure",
    "threshold": "multiplicity.threshold",
    "write_report": "reporting.report",
}
_SUBMODULES = ("datasets", "interop", "recipes", "statistics")

if TYPE_CHECKING:
    from pyknock import datasets, interop, recipes, statistics
    from pyknock._checks import DivergenceError, KnockoffWarning
    from pyknock.conditional.procedure import conditional_test
    from pyknock.conditional.result import ConditionalTestResult
    from pyknock.data.clustering import find_groups
    from pyknock.diagnostics.calibration import calibrate
    from pyknock.diagnostics.diagnosis import diagnose
    from pyknock.generators.second_order.fixed import FixedXKnockoffs
    from pyknock.generators.second_order.gaussian import GaussianKnockoffs
    from pyknock.generators.storage import load
    from pyknock.generators.vae.estimators import CatVAEKnockoffs, VAEKnockoffs
    from pyknock.interop.selectors import ConditionalTestSelector, KnockoffSelector, LocateSelector
    from pyknock.knockoff_filter.procedure import select
    from pyknock.knockoff_filter.result import SelectionResult
    from pyknock.locating.procedure import locate
    from pyknock.locating.result import LocateResult
    from pyknock.multiplicity.threshold import threshold
    from pyknock.reporting.report import write_report

__all__ = [
    "CatVAEKnockoffs",
    "ConditionalTestResult",
    "ConditionalTestSelector",
    "DivergenceError",
    "FixedXKnockoffs",
    "GaussianKnockoffs",
    "KnockoffSelector",
    "KnockoffWarning",
    "LocateResult",
    "LocateSelector",
    "SelectionResult",
    "VAEKnockoffs",
    "calibrate",
    "conditional_test",
    "datasets",
    "diagnose",
    "find_groups",
    "interop",
    "load",
    "locate",
    "recipes",
    "select",
    "statistics",
    "threshold",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"pyknock.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"pyknock.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'pyknock' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
