"""The examples of the README and the docs run, and print what the pages show."""

import doctest
import math
import os
import re
import subprocess
import sys
from itertools import zip_longest
from operator import itemgetter
from pathlib import Path

import pytest

import pyknock
from tools import examples

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]\d+)?(?![\w])")


def close(shown, printed):
    """Another processor rounds otherwise, which moves the last digits, or one selection in a small simulation."""
    if shown.isdigit() and printed.isdigit():
        return shown == printed
    if "e" in shown:
        return math.isclose(float(shown), float(printed), rel_tol=0.3)
    return math.isclose(float(shown), float(printed), rel_tol=0.03, abs_tol=0.03)


def differences(shown, printed):
    """The lines whose words differ, or whose numbers are not close. Rows that nearly tie may change places."""
    lines = [
        sorted(((NUMBER.sub("#", line).split(), line) for line in text.splitlines() if line.strip()), key=itemgetter(0))
        for text in (shown, printed)
    ]
    return [
        (ours, theirs)
        for (words, ours), (other_words, theirs) in zip_longest(*lines, fillvalue=([], ""))
        if words != other_words or not all(map(close, NUMBER.findall(ours), NUMBER.findall(theirs)))
    ]


def check_output(example, printed):
    if example[3]:
        shown = example[3].strip().removeprefix("```text output").removesuffix("```")
        assert not differences(shown, printed), "Run tools/examples.py, and reread the text around the output."


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("x2  0.499 2.0e-08\n x1 -10.1 *\n2 of 7", True),
        ("x1 -11.0 *\nx2 0.5 2.1e-08\n2 of 7", False),
        ("x1 10.0 *\nx2 0.5 2.1e-08\n2 of 7", False),
        ("x1 -10.0 *\nx2 0.5 2.1e-07\n2 of 7", False),
        ("x1 -10.0\nx2 0.5 2.1e-08\n2 of 7", False),
        ("x1 -10.0 *\nx3 0.5 2.1e-08\n2 of 7", False),
        ("x1 -10.0 *\nx2 0.5 2.1e-08\n3 of 7", False),
        ("x1 -10.0 *\n2 of 7", False),
    ],
)
def test_outputs_may_differ_by_rounding_alone(printed, same):
    assert (not differences("x1 -10.0 *\nx2 0.5 2.1e-08\n2 of 7", printed)) == same


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_print_what_the_docs_show(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names, outputs = {}, []
    for example in examples.BLOCK.finditer(page.read_text()):
        if example[1] == "python":
            exec(example[2], names)
            outputs.append(capsys.readouterr().out)
            check_output(example, outputs[-1])
    assert len(outputs) == len(blocks(page, "python"))
    assert any(outputs)


@pytest.mark.parametrize("name", ["conditional_test", "select", "locate"])
def test_the_examples_of_the_reference_print_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(getattr(pyknock, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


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
def test_r_examples_print_what_the_docs_show(language, tmp_path):
    """Blocks marked `r knockoff` build on the plain ones."""
    found = [each for page in PAGES for each in examples.BLOCK.finditer(page.read_text()) if each[1] in ("r", language)]
    outputs = examples.printed("r", [example[2] for example in found], tmp_path)
    for example, output in zip(found, outputs, strict=True):
        check_output(example, output)
    assert ("Selected variables:" if "knockoff" in language else "variables at FDR") in "".join(outputs)
