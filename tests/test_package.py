import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pyknock

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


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


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "language", ["python dask", pytest.param("python knockoff", marks=pytest.mark.needs_r("knockoff")), "sh example"]
)
def test_scripts_run(language, tmp_path):
    (code,) = (block for page in PAGES for block in blocks(page, language))
    (tmp_path / "script").write_text(code)
    command = ["sh", "-e"] if language.startswith("sh") else [sys.executable]
    env = {**os.environ, "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    output = subprocess.check_output([*command, "script"], text=True, cwd=tmp_path, env=env)
    assert (",verdict" if language.startswith("sh") else "variables at FDR") in output


@pytest.mark.needs_r("pyknock")
@pytest.mark.parametrize(
    "language", ["r", pytest.param("r knockoff", marks=pytest.mark.needs_r("knockoff"))], ids=["alone", "knockoff"]
)
def test_r_examples_run(language, tmp_path):
    """Blocks marked `r knockoff` build on the plain ones."""
    code = [block for page in PAGES for kind in dict.fromkeys(["r", language]) for block in blocks(page, kind)]
    (tmp_path / "examples.R").write_text("\n".join(code))
    output = subprocess.check_output(["Rscript", "examples.R"], text=True, cwd=tmp_path)
    assert ("Selected variables:" if "knockoff" in language else "variables at FDR") in output
