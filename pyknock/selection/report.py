"""One self-contained HTML page for an analysis."""

from __future__ import annotations

import base64
import html
import io
import os
import platform
import warnings
from importlib import metadata
from typing import Any

import pandas as pd

import pyknock
from pyknock._files import write_atomically
from pyknock._plotting import new_axes, new_figure
from pyknock.diagnostics.calibration import Calibration
from pyknock.diagnostics.diagnosis import MIN_ROWS, Diagnosis, diagnose_tables
from pyknock.diagnostics.plots import calibration as plot_calibration
from pyknock.selection import plots, test_summary
from pyknock.selection.result import SelectionResult
from pyknock.selection.test_result import ConditionalTestResult

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2rem }
img { max-width: 100% }
table { border-collapse: collapse; border: 0; font-size: 14px; margin: .5rem 0 }
th, td { border: 0; border-bottom: 1px solid #e4e8ec; padding: .15rem .8rem; text-align: left; overflow-wrap: anywhere }
.scroll { max-height: 26rem; overflow: auto; width: fit-content; max-width: 100% }
.verdict { padding: .6rem 1rem; border-left: 5px solid #2e7d32; background: #f5f7f9 }
.invalid { border-color: #c62828 } .powerless { border-color: #ef8f00 }
"""


def write_report(
    result: SelectionResult | ConditionalTestResult,
    path: str | os.PathLike[str],
    *,
    diagnosis: Diagnosis | None = None,
    calibration: Calibration | None = None,
) -> None:
    """Write one HTML page with the result, its diagnosis, the training curve, any calibration, and the settings.

    Args:
        result: From `select` or `conditional_test`.
        path: The file to write.
        diagnosis: From `diagnose`. Without it, the first draw of knockoffs of `select` is diagnosed here.
        calibration: From `calibrate`.
    """
    if isinstance(result, ConditionalTestResult):
        title, parts = "Conditional test", _test_parts(result) + _diagnosis_parts(diagnosis)
    elif isinstance(result, SelectionResult):
        title, parts = "Knockoff selection", _selection_parts(result, diagnosis)
    else:
        raise TypeError(f"`result` must come from `select` or `conditional_test`, not be a {type(result).__name__}.")
    if len(history := getattr(result.generator, "history_", ())):
        parts += ["<h2>Training</h2>", _image(plots.training(history, new_axes()), "The training curve")]
    if calibration is not None:
        picture = calibration.plot(new_axes())
        parts += ["<h2>Calibration</h2>", _table(calibration.table), _image(picture, "FDR and power")]
    elif isinstance(result, SelectionResult) and result.calibration is not None:
        picture = plot_calibration(result.calibration[result.calibration.chosen], result.fdr, new_axes())
        parts += ["<h2>Calibration</h2>", _table(result.calibration), _image(picture, "FDR and power")]
    parts += ["<h2>Settings and versions</h2>", _table(_settings(result), scroll=False)]
    page = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n<h1>{title}</h1>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
    write_atomically(path, page.encode())


def _test_parts(result: ConditionalTestResult) -> list[str]:
    size = plots.forest_size(len(test_summary.forest_rows(result)))
    return [
        _paragraph(result.headline + "."),
        _image(result.plot(new_figure(size).add_subplot()), "Effects with their intervals"),
        _table(test_summary.reading_table(result)),
        *map(_paragraph, [*test_summary.remarks(result), test_summary.explanation(result)]),
    ]


def _selection_parts(result: SelectionResult, diagnosis: Diagnosis | None) -> list[str]:
    problem = result.problem
    if diagnosis is None and len(problem.table.values) >= MIN_ROWS:
        diagnosis = diagnose_tables(*problem.pair(result.first_draw), problem.groups, result.seed)
    frame = result.to_frame().sort_values("W", ascending=False, kind="stable")
    frame["direction"] = frame.direction.map({1: "+", -1: "\N{MINUS SIGN}", 0: ""})

    parts = [_paragraph(repr(result).splitlines()[0] + ".")]
    if diagnosis is not None:
        parts.append(_paragraph(f"Diagnosis: {diagnosis.verdict}. {diagnosis.message}", f"verdict {diagnosis.verdict}"))
    parts += ["<h2>Selected variables</h2>", _image(result.plot("W", new_axes()), "The statistic W")]
    parts.append(_paragraph(result.reason) if result.reason else _table(frame[frame.selected].drop(columns="selected")))
    if result.n_draws > 1:
        parts.append(_image(result.plot("frequency", new_axes()), "Selection frequencies"))
    parts.append(f"<details><summary>All {len(frame):,} variables</summary>{_table(frame)}</details>")
    return parts + _diagnosis_parts(diagnosis)


def _diagnosis_parts(diagnosis: Diagnosis | None) -> list[str]:
    if diagnosis is None:
        return []
    return [
        "<h2>Diagnostics</h2>",
        _table(diagnosis.tests),
        _image(diagnosis.plot(managed=False), "Diagnostics"),
        "<p>The columns that fit worst:</p>",
        _table(diagnosis.columns.set_index("variable").loc[diagnosis.worst].reset_index()),
    ]


def _settings(result: SelectionResult | ConditionalTestResult) -> pd.DataFrame:
    problem, settings = result.problem, dict(result.settings)
    if len(problem.adjusted):
        settings["covariates"] = ", ".join(problem.table.names[j] for j in problem.adjusted)
    if result.generator is not None:
        settings["generator options"] = " ".join(repr(result.generator).split())
    settings.update(pyknock=pyknock.__version__, Python=platform.python_version())
    settings.update({name: metadata.version(name) for name in ("numpy", "scipy", "scikit-learn", "torch", "numba")})
    return pd.DataFrame({"setting": list(settings), "value": [str(value) for value in settings.values()]})


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{html.escape(text)}</p>'


def _table(frame: pd.DataFrame, scroll: bool = True) -> str:
    table = frame.to_html(index=False, escape=True, float_format="{:.3g}".format, na_rep="", justify="left")
    return f'<div class="scroll">{table}</div>' if scroll else table


def _image(drawing: Any, description: str) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such names properly.
        drawing.figure.savefig(buffer, format="png", dpi=110)
    return f'<img alt="{description}" src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'
