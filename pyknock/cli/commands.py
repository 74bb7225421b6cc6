"""What each command does."""

from __future__ import annotations

import sys
import textwrap
from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pyknock
from pyknock._checks import closest, listing
from pyknock._random import as_seed
from pyknock.cli.files import ReadOptions, read_file
from pyknock.cli.messages import in_flags
from pyknock.cli.output import check_targets, write_csv
from pyknock.data.columns import resolve_kind
from pyknock.data.table import read_table
from pyknock.families import SURVIVAL, family_class
from pyknock.study.description import ROW_ARGUMENTS
from pyknock.study.problem import read_problem


def demo(options: Namespace) -> None:
    seed = 1 if options.seed is None else options.seed
    X = pyknock.datasets.make_design("mixed", random_state=seed).X
    y, truth = pyknock.datasets.make_outcome(X, n_signals=15, random_state=seed)
    _say(
        f"Simulated {len(X)} rows of {X.shape[1]} correlated variables: continuous, skewed, binary, ordinal, "
        f"categorical and zero-inflated. The outcome depends on {len(truth)} of them."
    )
    selection = pyknock.select(X, y, fdr=0.1, random_state=seed)
    tested = pyknock.conditional_test(X, y, fdr=0.1, generator=selection.generator, random_state=seed)
    for result in (selection, tested):
        false = np.setdiff1d(result.selected, truth)
        print(f"\n{result}\n\nFound {len(result.selected) - len(false)} of the {len(truth)} true variables.")
        print(f"False discoveries: {', '.join(X.columns[false]) or 'none'}. The target bounds their share on average.")


def test(options: Namespace) -> None:
    if options.working_correlation and not options.clusters:
        raise ValueError("--working-correlation is that of the rows of a cluster. Give --clusters, or leave it out.")
    X, y, shared, outcome = _analysis(options)
    if options.working_correlation:
        outcome["working_correlation"] = options.working_correlation
    result = pyknock.conditional_test(X, y, generator=_generator(options), **shared, **outcome)
    _say(in_flags(repr(result)).replace("summary()", "the CSV"), wrap=False)
    _finish(result, options, X, {**shared, "method": "conditional_test"})


def select(options: Namespace) -> None:
    X, y, shared, outcome = _analysis(options)
    shared.update(statistic=options.statistic, offset=options.offset)
    result = pyknock.select(X, y, generator=_generator(options), n_draws=options.draws, **shared, **outcome)
    _say("\n".join(repr(result).splitlines()[:2]), wrap=False)
    if result.reason:
        _say(f"Nothing was selected. {in_flags(result.reason)}")
    _finish(result, options, X, shared)


def _analysis(options: Namespace) -> tuple[pd.DataFrame, Any, dict[str, Any], dict[str, Any]]:
    """X, y, the arguments that an analysis shares with its calibration, and those that describe its outcome."""
    check_targets([options.output, options.report, options.save], [options.file, options.model])
    family = SURVIVAL if options.event and options.family == "auto" else options.family
    survival = family != "auto" and family_class(family).survival
    if options.event is None and (survival or options.start):
        raise ValueError("A survival outcome needs --event, with its time as --response.")
    if options.event and not survival:
        raise ValueError(f"--event makes a survival outcome, so --family cannot be {family}.")
    given = {name: np.ravel(value).tolist() for name in ROW_ARGUMENTS if (value := getattr(options, name))}
    if options.calibrate and given:
        refused = " or ".join(f"--{name}" for name in given)
        raise ValueError(f"--calibrate simulates independent rows, so it cannot take {refused}.")
    frame = _read(options.file, options)
    flags = [flag for flag in ("start", "response", "event") if getattr(options, flag) is not None]
    outcomes = [_find(getattr(options, flag), frame, f"--{flag}") for flag in flags]
    given = {name: [_find(column, frame, f"--{name}") for column in columns] for name, columns in given.items()}
    used = [column for columns in given.values() for column in columns]
    X, shared = _prepare(frame, options, [*outcomes, *used])
    # Excluded columns stay in sight, since an identifier among them shows that rows are repeated.
    unread = [name for name in frame if name not in X and name not in outcomes]
    shared.update(fdr=options.fdr, n_jobs=options.jobs, random_state=as_seed(options.seed))
    shared["exclude"] = [name for name in unread if name not in used]
    by_row = {name: columns if ROW_ARGUMENTS[name].several else columns[0] for name, columns in given.items()}
    return frame[[*X, *unread]], frame[outcomes if options.event else outcomes[0]], shared, {"family": family, **by_row}


def _finish(result: Any, options: Namespace, X: pd.DataFrame, calibrated: dict[str, Any]) -> None:
    """Write the table and whatever else was asked for. ``calibrated`` holds the arguments of a calibration."""
    write_csv(result.to_frame().drop(index=result.problem.unranked), options.output)
    if options.save:
        result.generator.save(options.save)
    calibration = None
    if options.calibrate:
        calibration = pyknock.calibrate(X, result.generator, **calibrated)
        _say(repr(calibration), wrap=False)
    if options.report:
        pyknock.write_report(result, options.report, calibration=calibration)


def generate(options: Namespace) -> None:
    check_targets([options.output, options.save], [options.file, options.model])
    X, shared = _prepare(_read(options.file, options), options, [])
    seed, generator = as_seed(options.seed), _generator(options)
    if options.model is None:
        generator = read_problem(X, **shared).fit(generator, seed)
    knockoffs = generator.sample(X, random_state=seed)
    _say(f"Drew knockoffs with {type(generator).__name__}, seed {seed}.")
    write_csv(knockoffs, options.output)
    if options.save:
        generator.save(options.save)


def diagnose(options: Namespace) -> None:
    check_targets([options.output], [options.file, options.knockoffs])
    frame, knockoffs = _read(options.file, options), _read(options.knockoffs, options)
    knockoffs = knockoffs.drop(columns=[name for name in options.exclude if name in knockoffs])
    unpaired = [name for name in frame if name not in knockoffs] if set(knockoffs) < set(frame) else []
    if unnamed := [name for name in unpaired if name not in options.exclude]:
        _say(f"Leaving out {listing(unnamed)}, for which there are no knockoffs.")
    X, shared = _prepare(frame, options, unpaired)
    diagnosis = pyknock.diagnose(X, knockoffs, options.seed, **shared)
    _say(repr(diagnosis), wrap=False)
    write_csv(diagnosis.columns.assign(verdict=diagnosis.verdict), options.output)


def _read(file: str, options: Namespace) -> pd.DataFrame:
    given = {name: getattr(options, name) for name in ("encoding", "delimiter", "decimal", "skip", "sheet", "na")}
    how = ReadOptions(**given, header=not options.no_header)
    frame, notes = read_file(Path(file), how)
    _say(f"Read {len(frame):,} rows and {frame.shape[1]:,} columns from {file} ({'; '.join(notes)}).", wrap=False)
    return frame


def _prepare(frame: pd.DataFrame, options: Namespace, dropped: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return X and the arguments that describe its columns, and say what type each column has."""
    X = frame.drop(columns=[*dropped, *(_find(name, frame, "--exclude") for name in options.exclude)])
    types = {}
    for item in options.type:
        name, equals, kind = item.rpartition("=")
        if not equals:
            raise ValueError(f"--type takes COLUMN=TYPE, not {item!r}.")
        types[_find(name, X, "--type")] = kind
    groups: Any = "auto" if options.groups == ["auto"] else {}
    for item in [] if groups else options.groups:
        name, equals, members = item.partition("=")
        if not equals:
            raise ValueError(f"--groups takes 'auto', or NAME=A,B for each group, not {item!r}.")
        groups.setdefault(name, []).extend(_find(member, X, "--groups") for member in members.split(","))
    covariates = [_find(name, X, "--covariates") for name in options.covariates]

    table, by_kind = read_table(X, types), defaultdict(list)
    for column, x in zip(table.columns, table.values.T, strict=True):
        by_kind[resolve_kind(column, *np.unique(x[~np.isnan(x)], return_counts=True))].append(column.name)
    for kind, names in by_kind.items():
        more = f" and {len(names) - 200:,} more" if len(names) > 200 else ""
        _say(f"  {kind}: {', '.join(names[:200])}{more}", indent="    ")
    if gaps := int(np.isnan(table.values).sum()):
        _say(f"  missing: {gaps:,} cells ({gaps / table.values.size:.1%})")
    return X, {"groups": groups or None, "covariates": covariates or None, "column_types": types or None}


def _generator(options: Namespace) -> Any:
    if options.model and options.generator:
        raise ValueError("--model already settles the generator; leave out --generator.")
    return pyknock.load(options.model) if options.model else options.generator or "vae"


def _find(name: str, frame: pd.DataFrame, flag: str) -> str:
    if name.strip() not in frame:
        hint = closest(name, frame.columns) or f" The columns are {listing(frame.columns, 10)}."
        raise ValueError(f"{flag}: there is no column {name!r}.{hint}")
    return name.strip()


def _say(text: str, wrap: bool = True, indent: str = "") -> None:
    print(textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False) if wrap else text, file=sys.stderr)
