"""Where the modules and names of release 0.1.0 are now, so that its programs and its pickles keep working."""

from __future__ import annotations

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_VAE = "generators.vae"
# An old module, and the modules that now hold its names. Those of a package's modules follow from the package's.
MOVED = {
    "data.files": ["cli.files"],
    "data.files.cells": ["cli.files.cells", "cli.files.spelling"],
    "diagnostics.report": ["selection.report"],
    "generators.autoencoder": [f"{_VAE}.network"],
    "generators.autoencoder.layers": [f"{_VAE}.network.layers", f"{_VAE}.paper"],
    "generators.autoencoder.network": [f"{_VAE}.network.autoencoder", f"{_VAE}.encoding.layout"],
    "generators.autoencoder.training": [f"{_VAE}.network.training", f"{_VAE}.paper"],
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
    "generators.repair.truncated": [f"{_VAE}.network.likelihoods.truncated"],
    "generators.scales": [f"{_VAE}.encoding.scales"],
    "generators.weights": ["generators.second_order.s_matrix"],
    "plots": ["selection.plots", "diagnostics.plots", "_plotting"],
    "selection.clustering": ["data.clustering"],
    "selection.draws": ["analysis.draws"],
    "selection.evalues": ["filters.evalues"],
    "selection.moments": ["diagnostics.moments"],
    "selection.problem": ["analysis.problem"],
    "selection.scoring": ["analysis.scoring"],
    "selection.simulation": ["diagnostics.simulation"],
    "selection.threshold": ["filters.threshold"],
    "statistics.path": ["statistics.solvers.path", "statistics.solvers.base"],
    "statistics.contest": ["statistics.augmented"],
    **{f"statistics.{name}": [f"statistics.solvers.{name}"] for name in ["descent", "entries", "gram", "homotopy"]},
}
RENAMED = {
    "Contest": "AugmentedDesign",
    "MIN_PARTS": "MIN_FEATURES",
    "Parts": "FeatureLayout",
    "Piece": "ResidualBlock",
    "WEIGHTS": "S_METHODS",
    "group_weights": "group_s",
}


class _Finder:
    """An import hook that is asked last, so only for modules that do not exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("pyknock."):
            return None
        old = name.removeprefix("pyknock.")
        package, _, module = old.rpartition(".")
        homes = MOVED.get(old) or [f"{home}.{module}" for home in MOVED.get(package, [])]
        if not homes or not all(importlib.util.find_spec(f"pyknock.{home}") for home in homes):
            return None
        return ModuleSpec(name, self, loader_state=homes, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = [importlib.import_module(f"pyknock.{home}") for home in module.__spec__.loader_state]  # type: ignore[union-attr]

        def find(name: str) -> Any:
            for home in homes:
                if hasattr(home, RENAMED.get(name, name)):
                    return getattr(home, RENAMED.get(name, name))
            if name == "__all__":
                return [each for home in homes for each in vars(home) if not each.startswith("_")]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


def install() -> None:
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.append(_Finder())
