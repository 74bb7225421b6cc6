"""From the flags of a command with a response to the arguments of its method."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import listing, warn
from pyknock._random import as_seed
from pyknock.cli.arguments import flag_of
from pyknock.cli.columns import prepare
from pyknock.cli.files.spelling import plain
from pyknock.cli.inputs import Input, input_files, labels_of, read_input
from pyknock.cli.messages import say
from pyknock.cli.output import check_targets, file_or_none
from pyknock.data.labels import is_sheet_error, marks_gap
from pyknock.families import SURVIVAL, family_class
from pyknock.study.description import ROW_ARGUMENTS


@dataclass(frozen=True)
class Analysis:
    """A method is called as ``method(X, y, **shared, **outcome)``.

    ``shared`` holds the arguments that it shares with its calibration, and ``outcome`` those that describe y.
    ``input`` is what was read, with the samples' identifiers and the SNPs' positions.
    """

    X: pd.DataFrame
    y: Any
    shared: dict[str, Any]
    outcome: dict[str, Any]
    input: Input


def read_analysis(options: Namespace) -> Analysis:
    """A command need not have --report, --save, --model, --calibrate, or the flags of `pyknock test`."""
    optional = vars(options).get
    targets = [
        options.output,
        optional("report"),
        optional("save"),
        optional("subgroups"),
        file_or_none(optional("effects")),
    ]
    check_targets(targets, [*input_files(options), optional("model")])
    family = SURVIVAL if options.event and options.family == "auto" else options.family
    survival = family != "auto" and family_class(family).survival
    if options.event is None and (survival or options.start):
        raise ValueError("A survival outcome needs --event, with its time as --response.")
    if options.event_label and not options.event:
        raise ValueError("--event-label names a value of the column of --event. Give that, or leave it out.")
    if options.event and not survival:
        raise ValueError(f"--event makes a survival outcome, so --family cannot be {family}.")
    given = {name: _names(value) for name in ROW_ARGUMENTS if (value := optional(name))}
    if optional("calibrate") and (refused := [*given, *filter(optional, ["interactions"])]):
        named = " or ".join(map(flag_of, refused))
        raise ValueError(f"--calibrate simulates independent rows and main effects, so it cannot take {named}.")
    constants = {
        name: int(value[0]) for name, value in given.items() if ROW_ARGUMENTS[name].constant and value[0].isdecimal()
    }
    given = {name: value for name, value in given.items() if name not in constants}
    of_y = {flag: _names(value) for flag in ("start", "response", "event") if (value := optional(flag)) is not None}
    data = read_input(options, {flag_of(flag): names for flag, names in {**of_y, **given}.items()})
    outcomes, used = ([name for names in flags.values() for name in names] for flags in (of_y, given))
    X, shared = prepare(data, options, [*outcomes, *used])
    # Excluded columns stay in sight, since an identifier among them shows that rows are repeated.
    unread = [name for name in data.frame.columns.difference(X.columns, sort=False) if name not in outcomes]
    shared.update(fdr=options.fdr, n_jobs=options.jobs, random_state=as_seed(options.seed))
    shared["exclude"] = [name for name in unread if name not in used]
    by_row = {name: columns if ROW_ARGUMENTS[name].several else columns[0] for name, columns in given.items()}
    own = {"family": family, **by_row, **constants}
    X = pd.concat([X, data.frame[unread]], axis=1) if unread else X
    y = data.frame[outcomes if options.event else outcomes[0]]
    if options.event_label:
        y = y.assign(**{outcomes[-1]: _events(data.frame[outcomes[-1]], options.event_label)})
    return Analysis(X, y, shared, own, data)


def _events(status: pd.Series, labels: list[str]) -> pd.Series:
    """1 where the status has one of the ``labels``, and 0 where it has another."""
    known, labels = labels_of(status), [plain(label.strip()) for label in labels]
    if unknown := [label for label in labels if label not in known]:
        held = listing(known, 10) or "nothing"
        raise ValueError(f"--event-label: {status.name!r} has no {listing(unknown)}. It holds {held}.")
    censored = [label for label in known if label not in labels]
    if unclear := [label for label in censored if marks_gap(label) or is_sheet_error(label)]:
        raise ValueError(f"In {status.name!r}, {listing(unclear)} would count as censored. Mark it as missing.")
    say(f"In {status.name!r}, {listing(labels, 10)} is the event. Censored: {listing(censored, 10) or 'none'}.")
    if len(censored) > 1:
        warn(f"In {status.name!r}, {len(censored)} values count as censored. Check that none is a misspelt event.")
    return status.isin([known[label] for label in labels]).astype(float).where(status.notna())


def _names(value: str | list[str]) -> list[str]:
    return [name.strip() for name in np.ravel(value).tolist()]
