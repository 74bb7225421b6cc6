import importlib.util
import os
import shutil
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import tables
from pyknock.datasets import make_design, make_outcome

os.environ.setdefault("MPLBACKEND", "agg")
ROOT = Path(__file__).resolve().parents[1]


@cache
def _has_r_package(name):
    code = f'quit(status = !nzchar(system.file(package = "{name}")))'
    return bool(shutil.which("Rscript")) and subprocess.run(["Rscript", "-e", code], check=False).returncode == 0


def _missing(packages):
    """The first thing that is lacking for a test that needs these R packages."""
    for name in ("base", *packages):
        if not _has_r_package(name):
            return f"the R package {name}"
    return None if importlib.util.find_spec("rpy2") else "rpy2"


def pytest_configure(config):
    config.addinivalue_line("markers", "needs_r(*packages): the test needs R, rpy2 and these R packages")


def pytest_runtest_setup(item):
    markers = list(item.iter_markers("needs_r"))
    packages = [name for marker in markers for name in marker.args]
    if not markers or not (missing := _missing(packages)):
        return
    if "knockoff" in packages and os.environ.get("PYKNOCK_KNOCKOFF_ELSEWHERE"):
        pytest.skip("tools/conda-r.sh runs this in the R that has knockoff")
    if "knockoff" in packages and os.environ.get("CI") == "true":
        pytest.fail(f"{missing} is not installed, and under CI=true the tests of knockoff must run", pytrace=False)
    pytest.skip(f"{missing} is not installed")


@pytest.fixture(scope="session")
def hiv_path():
    path = Path(os.environ.get("PYKNOCK_HIV", ROOT.parent / "shared" / "data" / "hiv"))
    if not (path / "PI_DATA.txt").exists():
        pytest.skip("the HIV files are absent; set PYKNOCK_HIV to their folder")
    return path


@pytest.fixture(scope="session")
def real_table():
    """A function from the name of a real table to its candidates and its outcome."""
    folder = ROOT.parent / "shared" / "data" / "real"
    if not (folder / "tables.json").exists():
        pytest.skip("the real tables are absent from ../shared/data/real")
    return partial(tables.read, folder)


@pytest.fixture
def linear():
    """X, exact knockoffs, y and its 15 true columns, with effects strong enough to be found every time."""
    design = make_design("wide", 300, 30, random_state=1)
    return design.X, design.exact, *make_outcome(design.X, size=0.7, random_state=1)


@pytest.fixture
def clinic():
    """A frame with every kind of column."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((300, 1)) + rng.standard_normal((300, 9))
    return pd.DataFrame(
        {
            "weight": 70 + 10 * z[:, 0],
            "crp": np.exp(z[:, 1]).astype("float32"),
            "smoker": z[:, 2] > 0.5,
            "visits": rng.poisson(np.exp(0.8 + 0.4 * z[:, 3])).astype("int16"),
            "stage": pd.cut(z[:, 4], [-9, -1, 0, 1, 9], labels=["I", "II", "III", "IV"]),
            "site": pd.Categorical(np.array(["Köln", "Oslo", "東京"])[np.digitize(z[:, 5], [-1, 1])]),
            "sex": np.where(z[:, 6] > 0, "F", "M"),
            "dose": np.maximum(z[:, 7], 0),
            "age": (50 + 9 * z[:, 8]).round().astype(int),
        },
        index=[f"row{i}" for i in range(300)],
    )


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
