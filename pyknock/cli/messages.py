"""Messages for the shell. Those of the library name its arguments, which here are flags."""

import re
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyknock.cli.arguments import flag_of
from pyknock.families import FAMILIES, SURVIVAL
from pyknock.study.description import ROW_ARGUMENTS

_FLAGS = {
    "`column_types`": "--type",
    "`groups`": "--groups",
    "`exclude`": "--exclude",
    "`covariates`": "--covariates",
    "`interactions`": "--interactions",
    ', as in [("a", "b")] or ["a:b"]': ", as in a:b",
    "Make it an ordered factor": "Give its order with --levels",
    "replace it with NA": "pass `--na COLUMN=VALUE`, or --samples-na for a column of --samples",
    "mark it as missing": "mark it as missing with --na",
    "Mark it as missing": "Mark it as missing with --na",
    "Code it 1 for the event and 0 for censoring": "Name the event with --event-label",
    "code it 1 and everything else 0": "name it with --event-label",
    "`random_state`": "--seed",
    "`n_draws`": "--draws",
    "`n_jobs`": "--jobs",
    "`fdr`": "--fdr",
    "`confidence`": "--confidence",
    "`working_correlation`": "--working-correlation",
    **{f"`{name}`": flag_of(name) for name in ROW_ARGUMENTS},
    **{f'`family="{name}"`': f"--family {name}" for name in FAMILIES},
    f'`family="{SURVIVAL}"`': "--event",
    "`VAEKnockoffs`": "--generator vae",
    "`conditional_test`": "`pyknock test`",
    "`select`": "`pyknock select`",
    "`locate`": "`pyknock locate`",
    "`diagnose`": "`pyknock diagnose`",
    "`calibrate`": "--calibrate",
}


def say(text: str, wrap: bool = True, indent: str = "") -> None:
    print(textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False) if wrap else text, file=sys.stderr)


def in_flags(message: str) -> str:
    return re.sub("|".join(map(re.escape, _FLAGS)), lambda match: _FLAGS[match[0]], message)


@contextmanager
def shown_warnings() -> Iterator[set[str]]:
    """Collect the text of the warnings as they are shown, so that a result need not say them again."""
    texts, show = set(), warnings.showwarning

    def showing(message: Any, *where: Any, **more: Any) -> None:
        texts.add(str(message))
        show(message, *where, **more)

    with warnings.catch_warnings():
        warnings.showwarning = showing
        yield texts
