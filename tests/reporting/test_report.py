import re
from importlib import metadata

import numpy as np

import pyknock


def test_an_absent_package_is_reported_as_such(linear, tmp_path, monkeypatch):
    X, Xk, y, _ = linear
    result, version = pyknock.select(X, y, knockoffs=Xk, random_state=0), metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: version("no-such-package" if name == "torch" else name))
    pyknock.write_report(result, tmp_path / "report.html")
    text = re.sub(r"(<[^>]*>|\s)+", " ", (tmp_path / "report.html").read_text())
    assert "torch not found" in text
    assert f"numpy {np.__version__}" in text
