import subprocess
import sys
from pathlib import Path

import pytest

import pyknock

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import pyknock, pyknock.cli", "torch matplotlib rpy2 numpy"),
        ("import pyknock; pyknock.select; pyknock.diagnose; pyknock.VAEKnockoffs", "torch matplotlib rpy2"),
        (
            "import pyknock; X = pyknock.datasets.make_design('factor', 200, 12).X; "
            "[f(X, X[:, 0] + X[:, 1], generator='gaussian') for f in (pyknock.select, pyknock.conditional_test)]",
            "torch",
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, absent):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert not set(absent.split()) & set(loaded.split())


def test_every_public_name_resolves():
    assert all(getattr(pyknock, name) is not None for name in pyknock.__all__)


def test_r_and_python_have_one_version():
    assert f"\nVersion: {pyknock.__version__}\n" in (ROOT / "rpkg" / "DESCRIPTION").read_text()
