"""Pairing the samples of two files by their identifiers."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from pyknock._checks import listing
from pyknock.cli.messages import say

_EXAMPLES = 3


def match(ids: pd.Index, file: str, other_ids: pd.Index, other: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the samples that both files have, in each file and in the order of the first. Say what is left."""
    _check(ids, file)
    _check(other_ids, other)
    places = other_ids.get_indexer(ids)
    rows = np.flatnonzero(places >= 0)
    if not len(rows):
        raise ValueError(
            f"No identifier is in both files: {file} has {listing(ids, _EXAMPLES)}, and {other} has "
            f"{listing(other_ids, _EXAMPLES)}. {_near_miss(ids, other_ids) or _as_text('007', '7')}"
        )
    alone, other_alone = ids[places < 0], other_ids[~other_ids.isin(ids)]
    if not len(alone) and not len(other_alone):
        say(f"Matched all {len(rows):,} samples of {file} and {other}.", wrap=False)
        return rows, places
    say(f"Matched {len(rows):,} samples by identifier.")
    for own, left in ((file, alone), (other, other_alone)):
        examples = f", left out: {listing(left, _EXAMPLES)}" if len(left) else ""
        say(f"  {len(left):,} only in {own}{examples}", wrap=False)
    if hint := _near_miss(alone, other_alone):
        say(f"  {hint}", wrap=False)
    return rows, places[rows]


def _check(ids: pd.Index, file: str) -> None:
    if len(blank := np.flatnonzero(ids == "")):
        raise ValueError(
            f"{file}: the identifier is blank or missing for {len(blank):,} of the samples, first for number "
            f"{blank[0] + 1} (counting from 1). Fill it in, or remove those samples."
        )
    if not ids.is_unique:
        raise ValueError(
            f"{file}: more than one sample has the identifier {listing(ids[ids.duplicated()].unique())}. "
            "To be matched, each needs its own. Correct or remove the duplicates."
        )


def _near_miss(ids: pd.Index, other_ids: pd.Index) -> str | None:
    """Point out two identifiers that differ only as spreadsheets and R's `make.names` change them."""
    others = {_core(name): name for name in other_ids}
    return next((_as_text(name, others[_core(name)]) for name in ids if _core(name) in others), None)


def _core(name: str) -> str:
    return re.sub(r"^x(?=\d)|\.0$|[\W_]|(?<!\d)0+(?=\d)", "", name.casefold())


def _as_text(one: str, other: str) -> str:
    return f"Identifiers are compared as text, so {one!r} is not {other!r}."
