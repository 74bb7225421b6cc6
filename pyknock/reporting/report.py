"""One self-contained HTML page for an analysis."""

from __future__ import annotations

import os
import platform
from importlib import metadata

import pandas as pd

import pyknock
from pyknock._files import write_atomically
from pyknock._plotting import new_axes, new_figure
from pyknock.conditional.plots import forest_size
from pyknock.conditional.result import ConditionalTestResult, summarise
from pyknock.diagnostics.calibration import Calibration
from pyknock.diagnostics.diagnosis import MIN_ROWS, Diagnosis, diagnose_tables
from pyknock.diagnostics.plots import calibration as plot_calibration
from pyknock.knockoff_filter.plots import training
from pyknock.knockoff_filter.result import SelectionResult
from pyknock.locating.result import LocateResult
from pyknock.reporting.markup import image, page, paragraph, paragraphs, table
from pyknock.reporting.sets import set_parts


def write_report(
    result: SelectionResult | ConditionalTestResult | LocateResult,
    path: str | os.PathLike[str],
    *,
    diagnosis: Diagnosis | None = None,
    calibration: Calibration | None = None,
) -> None:
    """Write one HTML page with the result, its diagnosis, the training curve, any calibration, and the settings.

    Args:
        result: From `select`, `conditional_test` or `locate`.
        path: The file to write.
        diagnosis: From `diagnose`. Without it, the first draw of knockoffs of `select` is diagnosed here. It is
            refused for `locate`, which uses no knockoffs.
        calibration: From `calibrate`.
    """
    if isinstance(result, ConditionalTestResult):
        title, parts = "Conditional test", _test_parts(result) + _diagnosis_parts(diagnosis)
    elif isinstance(result, SelectionResult):
        title, parts = "Knockoff selection", _selection_parts(result, diagnosis)
    elif isinstance(result, LocateResult):
        if diagnosis is not None:
            raise ValueError(
                "A `diagnosis` is of knockoffs, and `locate` uses none. Leave it out, or pass a `calibration` instead."
            )
        title, parts = "Located sets", set_parts(result)
    else:
        raise TypeError(
            f"`result` must come from `select`, `conditional_test` or `locate`, not be a {type(result).__name__}."
        )
    if not isinstance(result, LocateResult) and len(history := getattr(result.generator, "history_", ())):
        parts += ["<h2>Training</h2>", image(training(history, new_axes()), "The training curve")]
    if calibration is not None:
        picture = image(calibration.plot(new_axes()), "FDR and power")
        text = paragraph(f"This measures {calibration.headline}. {calibration.legend}".strip())
        parts += ["<h2>Calibration</h2>", text, table(calibration.table), picture]
    elif isinstance(result, SelectionResult) and result.calibration is not None:
        axes = plot_calibration(result.calibration[result.calibration.chosen], result.fdr, new_axes())
        parts += ["<h2>Calibration</h2>", table(result.calibration), image(axes, "FDR and power")]
    parts += ["<h2>Settings and versions</h2>", table(_settings(result), scroll=False)]
    write_atomically(path, page(title, parts).encode())


def _test_parts(result: ConditionalTestResult) -> list[str]:
    summary = summarise(result)
    size = forest_size(len(summary.forest_rows()))
    return [
        *paragraphs(result.headline + ".", result.about, result.on_treatment),
        *_hint_parts(result.hint),
        *_subgroup_parts(result),
        image(result.plot(new_figure(size).add_subplot(), "effects"), "Effects with their intervals"),
        table(summary.reading_table()),
        *paragraphs(*summary.remarks(), *summary.footnotes()),
    ]


def _subgroup_parts(result: ConditionalTestResult) -> list[str]:
    if result.subgroups is None:
        return []
    axes = result.plot(new_figure(forest_size(len(result.subgroups))).add_subplot(), "subgroups")
    return [
        "<h2>Subgroups</h2>",
        image(axes, "The treatment's effect in subgroups"),
        paragraph(
            "Each subgroup is fitted alone, without the other variables. So its effect can differ from the overall one "
            "through another modifier, and the subgroups of a selected variable tend to differ too much."
        ),
        "<h2>Modifiers</h2>",
    ]


def _selection_parts(result: SelectionResult, diagnosis: Diagnosis | None) -> list[str]:
    problem = result.problem
    if diagnosis is None and len(problem.table.values) >= MIN_ROWS:
        diagnosis = diagnose_tables(*problem.pair(result.first_draw), problem.groups, result.seed)
    frame = result.to_frame().sort_values("W", ascending=False, kind="stable")
    frame["direction"] = frame.direction.map({1: "+", -1: "\N{MINUS SIGN}", 0: ""})

    parts = [*paragraphs(repr(result).splitlines()[0] + ".", result.about), *_hint_parts(result.hint)]
    if diagnosis is not None:
        parts.append(paragraph(f"Diagnosis: {diagnosis.verdict}. {diagnosis.message}", f"verdict {diagnosis.verdict}"))
    parts += ["<h2>Selected variables</h2>", image(result.plot("W", new_axes()), "The statistic W")]
    parts.append(paragraph(result.reason) if result.reason else table(frame[frame.selected].drop(columns="selected")))
    parts += paragraphs(result.legend)
    if result.n_draws > 1:
        parts.append(image(result.plot("frequency", new_axes()), "Selection frequencies"))
    parts.append(f"<details><summary>All {len(frame):,} variables</summary>{table(frame)}</details>")
    return parts + _diagnosis_parts(diagnosis)


def _hint_parts(hint: str | None) -> list[str]:
    return [paragraph(hint, "verdict hint")] if hint else []


def _diagnosis_parts(diagnosis: Diagnosis | None) -> list[str]:
    if diagnosis is None:
        return []
    return [
        "<h2>Diagnostics</h2>",
        table(diagnosis.tests),
        image(diagnosis.plot(managed=False), "Diagnostics"),
        "<p>The columns that fit worst:</p>",
        table(diagnosis.columns.set_index("variable").loc[diagnosis.worst].reset_index()),
    ]


def _settings(result: SelectionResult | ConditionalTestResult | LocateResult) -> pd.DataFrame:
    settings = dict(result.settings)
    if isinstance(result, LocateResult):
        covariates, generator = result.covariates, None
    else:
        covariates, generator = [result.problem.table.names[j] for j in result.problem.adjusted], result.generator
    if len(covariates):
        settings["covariates"] = ", ".join(covariates)
    if generator is not None:
        settings["generator options"] = " ".join(repr(generator).split())
    settings.update(pyknock=pyknock.__version__, Python=platform.python_version())
    settings.update({name: _version(name) for name in ("numpy", "scipy", "scikit-learn", "torch", "numba", "lightgbm")})
    return pd.DataFrame({"setting": list(settings), "value": [str(value) for value in settings.values()]})


def _version(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "not found"
