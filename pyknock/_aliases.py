"""Where released modules and names are now, so that released programs and pickles keep working."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_VAE = "generators.vae"
# An old module, and the modules that now hold its names. Those of a package's modules follow from the package's.
MOVED = {
    "data.files": ["cli.files"],
    "data.files.cells": ["cli.files.cells", "cli.files.spelling"],
    "diagnostics.report": ["reporting.report"],
    "generators.autoencoder": [f"{_VAE}.network"],
    "generators.autoencoder.layers": [f"{_VAE}.network.layers"],
    "generators.autoencoder.network": [f"{_VAE}.network.autoencoder", f"{_VAE}.encoding.layout"],
    "generators.autoencoder.training": [f"{_VAE}.network.training", f"{_VAE}.network.runtime"],
    "generators.autoencoding": [f"{_VAE}.estimators"],
    "generators.coding": [f"{_VAE}.encoding.coding"],
    "generators.components": [f"{_VAE}.encoding.components"],
    "generators.conditional": ["generators.second_order.law"],
    "generators.fixed": ["generators.second_order.fixed"],
    "generators.gaps": [f"{_VAE}.adjustments.gaps"],
    "generators.gaussian": ["generators.second_order.gaussian"],
    "generators.likelihoods": [f"{_VAE}.network.likelihoods"],
    "generators.matching": [f"{_VAE}.adjustments.marginals"],
    "generators.paper": [f"{_VAE}.paper"],
    "generators.parts": [f"{_VAE}.encoding.layout"],
    "generators.relatives": [f"{_VAE}.adjustments.relatives"],
    "generators.repair": [f"{_VAE}.residuals"],
    "generators.repair.blocks": ["data.blocks"],
    "generators.repair.model": [f"{_VAE}.residuals.model", f"{_VAE}.residuals.fitting"],
    "generators.repair.strata": [f"{_VAE}.residuals.subpopulations"],
    "generators.scales": [f"{_VAE}.encoding.scales"],
    "generators.weights": ["generators.second_order.s_matrix"],
    "plots": ["knockoff_filter.plots", "diagnostics.plots", "_plotting"],
    "selection.clustering": ["data.clustering"],
    "selection.draws": ["study.draws"],
    "selection.evalues": ["multiplicity.evalues"],
    "selection.moments": ["generators.exchangeability.moments", "knockoff_filter.cautions"],
    "selection.problem": ["study.problem"],
    "selection.scoring": ["knockoff_filter.scoring"],
    "selection.simulation": ["study.simulation"],
    "selection.threshold": ["multiplicity.threshold"],
    "statistics.path": ["statistics.solvers.path", "statistics.solvers.base"],
    "statistics.contest": ["statistics.augmented"],
    **{f"statistics.{name}": [f"statistics.solvers.{name}"] for name in ["descent", "entries", "gram", "homotopy"]},
}
RENAMED = {
    "Contest": "AugmentedDesign",
    "Layout": "ColumnRoles",
    "MIN_PARTS": "MIN_FEATURES",
    "Parts": "FeatureLayout",
    "Piece": "ResidualBlock",
    "WEIGHTS": "S_METHODS",
    "find_strata": "find_subpopulations",
    "group_weights": "group_s",
}
# Single names, each with its new place. A move adds those that the docs offer and those that pickles hold.
MOVED_NAMES = {
    "analysis.problem.Problem": "study.problem.Problem",
    "data.read_response": "families.reading.read_response",
    "data.response.FAMILIES": "families.FAMILIES",
    "data.response.read_response": "families.reading.read_response",
    "diagnostics.moments.Pairs": "generators.exchangeability.moments.Pairs",
    "filters.threshold.threshold": "multiplicity.threshold.threshold",
    "generators.storage.FORMAT_VERSION": "generators.model_file.FORMAT_VERSION",
    f"{_VAE}.adjustments.ties.Ties": f"{_VAE}.adjustments.rejection.CriticBlock",
    f"{_VAE}.network.layers.Affine": f"{_VAE}.released.Attributes",
    f"{_VAE}.network.parameters.Parameter": f"{_VAE}.released.Attributes",
    "selection.direction.directions": "knockoff_filter.direction.directions",
    "selection.pipeline.select": "knockoff_filter.procedure.select",
    "selection.report.write_report": "reporting.report.write_report",
    "selection.result.SelectionResult": "knockoff_filter.result.SelectionResult",
    "selection.selector.ConditionalTestSelector": "interop.selectors.ConditionalTestSelector",
    "selection.selector.KnockoffSelector": "interop.selectors.KnockoffSelector",
    "selection.test_result.ConditionalTestResult": "conditional.result.ConditionalTestResult",
    "selection.testing.conditional_test": "conditional.procedure.conditional_test",
}


def forwarder(module: str, homes: Sequence[str] = ()) -> Callable[[str], Any]:
    """A ``__getattr__`` for ``module`` that finds the names which it has lost, among them all those in ``homes``."""
    prefix = f"{module.removeprefix('pyknock.')}."
    moved = {
        old.removeprefix(prefix): new for old, new in MOVED_NAMES.items() if f"{old.rpartition('.')[0]}." == prefix
    }
    modules = [importlib.import_module(f"pyknock.{home}") for home in homes]

    def find(name: str) -> Any:
        if name in moved:
            place, _, new_name = moved[name].rpartition(".")
            return getattr(importlib.import_module(f"pyknock.{place}"), new_name)
        for home in modules:
            if hasattr(home, RENAMED.get(name, name)):
                return getattr(home, RENAMED.get(name, name))
        if name == "__all__":
            return [
                *moved,
                *(each for home in (sys.modules[module], *modules) for each in vars(home) if each[0] != "_"),
            ]
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


class _Finder:
    """An import hook that is asked last, so only for modules that do not exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("pyknock."):
            return None
        old = name.removeprefix("pyknock.")
        package, _, module = old.rpartition(".")
        homes = MOVED.get(old) or [f"{home}.{module}" for home in MOVED.get(package, [])]
        homes = [home for home in homes if importlib.util.find_spec(f"pyknock.{home}")]
        if not homes and not any(each.startswith(f"{old}.") for each in MOVED_NAMES):
            return None
        return ModuleSpec(name, self, loader_state=homes, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__, module.__spec__.loader_state)  # type: ignore[union-attr]


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.append(_Finder())
