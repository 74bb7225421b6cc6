"""The direction of imports, and what release 0.1.0 promised."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT.parent / "shared" / "released"
# Each imports only from those before it. Private modules at the top of the package come before them all.
LAYERS = {
    "pyknock": (
        "data families generators statistics multiplicity datasets study knockoff_filter conditional diagnostics "
        "reporting recipes interop cli"
    ),
    "pyknock.generators": "exchangeability model_file base storage foreign numeric second_order vae",
    "pyknock.generators.vae": (
        "encoding network options residuals adjustments model draw fit state released estimators paper"
    ),
}
UNSEEN = {
    "generators": "families",
    "statistics": "generators",
    "multiplicity": "data generators statistics",
    "conditional": "statistics knockoff_filter",
}


def imports(path):
    """What a file imports when it runs, inside functions too."""
    tree = ast.parse(path.read_text())
    tree.body = [node for node in tree.body if not (isinstance(node, ast.If) and "TYPE_" in ast.unparse(node.test))]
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
