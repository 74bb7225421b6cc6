import sys

from pyknock import _progress
from pyknock._progress import Progress


def run(monkeypatch, show):
    """A thousand steps of a tenth of a second."""
    with Progress("Training", 1000, "epoch", show) as bar:
        for step in range(1000):
            monkeypatch.setattr(_progress.time, "monotonic", lambda step=step: step / 10)
            bar.advance()


def test_a_log_gets_a_line_now_and_then(monkeypatch, capsys):
    for show, lines in ((None, 4), (False, 0)):
        monkeypatch.setattr(_progress.time, "monotonic", lambda: 0.0)
        run(monkeypatch, show)
        said = capsys.readouterr().err
        assert (said.count("\n"), said.count("\r")) == (lines, 0)


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with Progress("Training", 3, "epoch", True) as bar:
        bar.advance()
    assert "\rTraining" in capsys.readouterr().err
