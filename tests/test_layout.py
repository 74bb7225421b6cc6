"""The direction of imports, and what release 0.1.0 promised."""

import ast
import graphlib
import importlib
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pyknock import _aliases

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT.parent / "shared" / "released"
# Each imports only from those before it. Private modules at the top of the package come before them all.
LAYERS = {
    "pyknock": (
        "data families generators statistics multiplicity datasets study knockoff_filter conditional locating "
        "diagnostics reporting recipes interop cli"
    ),
    "pyknock.generators": "exchangeability model_file base storage foreign numeric second_order vae",
    "pyknock.generators.vae": (
        "encoding history options network residuals adjustments model draw fit state released estimators paper"
    ),
}
UNSEEN = {
    "generators": "families",
    "statistics": "generators",
    "multiplicity": "data generators statistics",
    "conditional": "statistics knockoff_filter",
    "locating": "statistics knockoff_filter conditional",
}


def imports(path):
    """What a file imports, inside functions and for type checkers too."""
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("package", LAYERS)
def test_imports_go_one_way(package):
    order, folder, wrong = LAYERS[package].split(), ROOT.joinpath(*package.split(".")), []
    for path in folder.rglob("*.py"):
        layer = path.relative_to(folder).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            later = order if layer.startswith("_") else order[order.index(layer) + 1 :] + UNSEEN.get(layer, "").split()
            barred = tuple(f"{package}.{name}." for name in later)
            wrong += [(path.name, name) for name in imports(path) if f"{name}.".startswith(barred)]
    assert not wrong


def test_no_modules_import_each_other():
    paths = [path for path in (ROOT / "pyknock").rglob("*.py") if path != ROOT / "pyknock" / "__init__.py"]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    needs = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)} & set(modules)
        for module, path in modules.items()
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())  # It raises an error that names a cycle.
    assert order.index("pyknock.data.table") < order.index("pyknock.knockoff_filter.procedure")


def test_no_product_file_is_named_like_a_test():
    assert not [path.name for path in (ROOT / "pyknock").rglob("*.py") if re.search(r"(^|_)test", path.stem)]


@pytest.mark.parametrize("old", _aliases.MOVED_NAMES)
def test_a_moved_name_is_the_same_object_in_both_places(old):
    found = [pkgutil.resolve_name(f"pyknock.{name}") for name in (old, _aliases.MOVED_NAMES[old])]
    assert found[0] is found[1]


def test_the_released_names_can_be_imported_from_where_they_were():
    missing = []
    for line in (ROOT / "tests" / "released_names.txt").read_text().splitlines():
        module, *names = line.split()
        missing += [f"{module}.{name}" for name in names if not hasattr(importlib.import_module(module), name)]
    assert not missing
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("pyknock.generators.repair.absent")


@pytest.mark.skipif(not RELEASED.exists(), reason="the released checks are absent from ../shared/released")
@pytest.mark.parametrize(
    "command",
    [
        [sys.executable, RELEASED / "check.py"],
        pytest.param(["Rscript", RELEASED / "check.R", RELEASED], marks=pytest.mark.needs_r("pyknock")),
    ],
    ids=["python", "r"],
)
def test_the_released_checks_pass(command):
    assert "stored objects work" in subprocess.check_output(command, text=True)
