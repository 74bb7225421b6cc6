"""A file of knockoffs. It is the same way round as its table, and has the same identifiers."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import pandas as pd

from pyknock.cli.inputs import Input, read_aloud, read_options, take
from pyknock.cli.matching import match
from pyknock.cli.output import write_csv


def write_knockoffs(knockoffs: pd.DataFrame, data: Input, options: Namespace) -> None:
    if options.transpose:
        samples = [f"V{k + 2}" for k in range(len(knockoffs))] if data.ids is None else data.ids
        cells = knockoffs.astype(object).where(knockoffs.notna(), None).set_axis(samples).T
        knockoffs = cells.reset_index(names=options.id or "variable", allow_duplicates=True)
    elif data.ids is not None:
        knockoffs = pd.concat([pd.Series(data.ids, name=_id_name(data, options) or ""), knockoffs], axis=1)
    write_csv(knockoffs, options.output)


def read_knockoffs(data: Input, options: Namespace) -> pd.DataFrame:
    """The knockoffs of the samples in ``data``: by identifier if both files have them, and otherwise by order."""
    contents = read_aloud(options.knockoffs, replace(read_options(options), id=_id_name(data, options)))
    frame = contents.frame.drop(columns=[name for name in data.excluded if name in contents.frame])
    if data.ids is None or contents.ids is None or data.ids.equals(contents.ids):
        return frame
    if options.transpose and frame.columns.isin(data.ids).any():
        raise ValueError(f"{options.knockoffs} has a row for each sample, but --transpose is for both files.")
    rows, own_rows = match(data.ids, options.file, contents.ids, options.knockoffs)
    if len(rows) < len(data.ids):
        raise ValueError(
            f"{options.knockoffs} has no knockoffs for {len(data.ids) - len(rows):,} of the samples. "
            "If they were drawn with --samples, pass the same here."
        )
    return take(frame, own_rows)


def _id_name(data: Input, options: Namespace) -> str | None:
    return "IID" if data.snps is not None else read_options(options).id
