"""The table that a command works on: its file, and the columns that flags name in a file of samples."""

from __future__ import annotations

import csv
import re
import warnings
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import closest, listing
from pyknock.cli.arguments import READING_FLAGS
from pyknock.cli.files import Contents, ReadOptions, read_contents
from pyknock.cli.files.plink import FAM_CODING, companions
from pyknock.cli.files.spelling import as_text, plain
from pyknock.cli.gap_marks import warn_of_coded, warn_of_gap_marks
from pyknock.cli.matching import match
from pyknock.cli.messages import say
from pyknock.families import ORDERED

# The identifier is no variable, but it can say which rows belong together.
_MAY_NAME_ID = ("--exclude", "--clusters", "--strata")
_NOT_AS_NUMBERS = (*_MAY_NAME_ID, "--treatment", "--event")


@dataclass(frozen=True)
class Input:
    """``frame`` has a row for each sample, with the columns of the file and then those that flags name elsewhere.

    Attributes:
        ids: The samples' identifiers, if they have any.
        excluded: The columns of ``frame`` that are no variables: the identifier, and those of --exclude.
        unused: The columns of the file of samples or the .fam that no flag names, which are not in ``frame``.
        snps: For a .bed file, the ``chromosome``, ``position`` and ``counted_allele`` of each SNP, by its name.
    """

    frame: pd.DataFrame
    ids: pd.Index | None
    excluded: list[str]
    unused: list[str]
    snps: pd.DataFrame | None

    @property
    def positions(self) -> pd.DataFrame | None:
        """The ``chromosome`` and ``position`` of each SNP by its name, or ``None`` for other files than .bed."""
        return None if self.snps is None else self.snps[["chromosome", "position"]]


def input_files(options: Namespace) -> list[str | None]:
    """The files that `read_input` may read, which no command may overwrite."""
    return [options.file, options.samples, *(str(file) for file in companions(Path(options.file)) if file.exists())]


def read_input(options: Namespace, named: Mapping[str, Sequence[str]] | None = None) -> Input:
    """Read FILE and --samples, and check that every column that a flag names is in the result.

    ``named`` maps the command's own flags, such as ``"--response"``, to their columns. Those of --covariates and
    --exclude are added here.
    """
    flags = {**(named or {}), "--covariates": options.covariates, "--exclude": options.exclude}
    wanted = [(flag, name.strip()) for flag, names in flags.items() for name in names]
    how, how_samples = read_options(options), read_options(options, "samples_")
    if options.samples is None:
        _refuse_samples_flags(options)
    main = read_aloud(options.file, how)
    frame, ids, sides = main.frame, main.ids, {}
    if main.fam is not None:
        sides[str(companions(Path(options.file))[1])] = main.fam
    if options.samples is not None:
        used = frozenset(name for flag, name in wanted if flag != "--exclude")
        samples = _read_samples(options.samples, replace(how_samples, used=used))
        ids, other_ids = _identifiers(main, samples, options, how.id)
        rows, other_rows = match(ids, options.file, other_ids, options.samples)
        frame, ids = take(frame, rows), ids[rows]
        sides = {file: take(side, rows) for file, side in sides.items()}
        sides = {options.samples: take(samples.frame, other_rows), **sides}
        _check_shared_names(frame, samples.frame, wanted, options)
    elif how.id is not None and (ids is None or ids.name != how.id):
        raise _no_identifier(main, options.file, how.id, options.transpose)
    if frame.shape[1] == 0:
        raise ValueError(f"{options.file} has no column but its identifier.")

    id_names = {how.id, "IID" if main.fam is not None else None}
    added: dict[str, pd.Series] = {} if how.id is None else {how.id: pd.Series(ids, dtype=object).replace("", None)}
    sources: dict[str, list[str]] = {file: [] for file in sides}
    for flag, name in wanted:
        if name in id_names:
            if flag not in _MAY_NAME_ID:
                raise ValueError(f"{flag}: {name!r} is the identifier, which is never a variable.")
            added.setdefault(name, pd.Series(ids, dtype=object))
        elif name not in frame and name not in added:
            file = next((file for file, side in sides.items() if name in side), None)
            if file is None:
                raise _no_column(flag, name, frame, sides, options)
            added[name] = sides[file][name]
            if flag != "--exclude":
                sources[file].append(name)
    settled = {name for flag, name in wanted if flag in _NOT_AS_NUMBERS}
    settled |= {item.rpartition("=")[0].strip() for item in options.type}
    settled |= {item.partition("=")[0].strip() for item in options.levels}
    for file, names in sources.items():
        if file == options.samples:
            say(f"Using {listing(names, 20) or 'no column'} from {file}.", wrap=False)
            warn_of_gap_marks(sides[file][names], options, frame.columns)
            warn_of_coded(sides[file][[n for n in names if n not in settled]], samples.coded, "--samples-na")
        elif names:
            _describe_fam(sides[file][names], file)
    warn_of_coded(frame[[name for name in main.coded if name in frame and name not in settled]], main.coded, "--na")
    excluded = [name for flag, name in wanted if flag == "--exclude"] + [name for name in added if name in id_names]
    unused = [name for side in sides.values() for name in side if name not in added and name not in frame]
    frame = pd.concat([frame, pd.DataFrame(added)], axis=1) if added else frame
    frame = _with_levels(frame, options)
    return Input(frame, ids, list(dict.fromkeys(excluded)), unused, main.snps)


def _with_levels(frame: pd.DataFrame, options: Namespace) -> pd.DataFrame:
    """Each column that --levels names becomes a factor. It is an ordered one if it is an ordinal response."""
    for item in options.levels:
        name, equals, labels = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"--levels takes COLUMN=A,B with the labels in their order, not {item!r}.")
        if name not in frame:
            raise _no_column("--levels", name, frame, {}, options)
        known = labels_of(frame[name])
        if not known:
            raise ValueError(f"--levels: the column {name!r} is empty.")
        order = [label.strip() for label in next(csv.reader([labels], skipinitialspace=True), [])]
        if sorted(order) != sorted(known):
            raise ValueError(f"--levels must list each label of {name!r} once: {listing(sorted(known), 20)}.")
        ordered = name == getattr(options, "response", None) and options.family == ORDERED
        frame = frame.assign(**{name: pd.Categorical(frame[name], [known[label] for label in order], ordered)})
    return frame


def labels_of(column: pd.Series) -> dict[str, Any]:
    """The values of a column, by the text that a flag names each with."""
    return {as_text(value): value for value in column.dropna().unique().tolist()}


def read_options(options: Namespace, prefix: str = "") -> ReadOptions:
    """How to read FILE, or with the prefix ``"samples_"``, the file of samples."""
    given = {name: getattr(options, prefix + name) for name in READING_FLAGS if name != "no-header"}
    return ReadOptions(
        **given,
        header=not getattr(options, f"{prefix}no_header"),
        transpose=options.transpose and not prefix,
        id=None if options.id is None else plain(options.id.strip()),
        matched=options.samples is not None,
    )


def read_aloud(file: str, how: ReadOptions) -> Contents:
    """Read one file, and say how."""
    return _announced(read_contents(Path(file), how), file)


def take(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return frame if np.array_equal(rows, np.arange(len(frame))) else frame.iloc[rows].reset_index(drop=True)


def _announced(contents: Contents, file: str) -> Contents:
    rows, columns = contents.frame.shape
    beside = "" if contents.ids is None else ", with identifiers,"
    say(f"Read {rows:,} rows and {columns:,} columns{beside} from {file} ({'; '.join(contents.notes)}).", wrap=False)
    return contents


def _read_samples(file: str, how: ReadOptions) -> Contents:
    """The readers' messages name the flags of FILE, and this file has its own."""

    def reworded(message: object) -> str:
        return re.sub(rf"(?<!\S)--({'|'.join(READING_FLAGS)})\b", r"--samples-\1", str(message))

    try:
        with warnings.catch_warnings(record=True) as caught:
            contents = read_contents(Path(file), how)
    except ValueError as error:
        raise ValueError(reworded(error)) from None
    if contents.snps is not None:
        raise ValueError(f"--samples takes a table of outcomes and covariates. Give {file} as FILE.")
    for warning in caught:
        warnings.warn(reworded(warning.message), warning.category, stacklevel=2)
    return _announced(replace(contents, notes=list(map(reworded, contents.notes))), file)


def _refuse_samples_flags(options: Namespace) -> None:
    for name in READING_FLAGS:
        value = getattr(options, f"samples_{name.replace('-', '_')}")
        if value is not None and value is not False:
            raise ValueError(f"--samples-{name} is for the file of --samples. Give that, or leave it out.")


def _identifiers(main: Contents, samples: Contents, options: Namespace, name: str | None) -> tuple[pd.Index, pd.Index]:
    """Those of both files. A header, a .fam or row names stand in for the column of --id in one of them."""
    if samples.ids is None or (name is not None and samples.ids.name != name and getattr(main.ids, "name", "") != name):
        raise _no_identifier(samples, options.samples, name, False)
    unmatched = main.ids is None or not main.ids.isin(samples.ids).any()
    if unmatched and main.snps is None and main.frame.columns.isin(samples.ids).any():
        each, turn = ("row", "Leave out") if options.transpose else ("column", "Pass")
        raise ValueError(f"{options.file} has a {each} for each sample. {turn} --transpose.")
    if main.ids is None:
        raise _no_identifier(main, options.file, name, options.transpose)
    if options.transpose and main.ids.name in samples.ids:
        raise ValueError(
            f"{options.file}: with --transpose, the first column must name the variables, but it is that of the "
            f"sample {main.ids.name!r}. Put a column of names before it."
        )
    return main.ids, samples.ids


def _no_identifier(contents: Contents, file: str, name: str | None, transposed: bool) -> ValueError:
    columns = contents.frame.columns
    if transposed and contents.ids is None:
        return ValueError(f"{file}: with --transpose and --no-header, nothing identifies the samples.")
    if name is None:
        return ValueError(
            f"--samples needs --id, to name the column that identifies the samples. {file} has {listing(columns, 10)}."
        )
    if transposed or contents.snps is not None:
        own = "its header" if transposed else "the IID of its .fam"
        return ValueError(f"--id: the samples of {file} are identified by {own}. Give --samples, or leave out --id.")
    hint = closest(name, columns) or f" The columns are {listing(columns, 10)}."
    if any("row names" in note for note in contents.notes):
        hint += f" If its unnamed column holds the identifiers, name that {name!r} in the header."
    return ValueError(f"--id: {file} has no column {name!r}.{hint}")


def _check_shared_names(
    frame: pd.DataFrame, samples: pd.DataFrame, wanted: list[tuple[str, str]], options: Namespace
) -> None:
    shared = [name for name in samples if name in frame and ("--exclude", name) not in wanted]
    for flag, name in wanted:
        if flag != "--exclude" and name in frame and name in samples:
            raise ValueError(
                f"{flag}: {name!r} is in both {options.file} and {options.samples}. Rename or remove it in one of them."
            )
    if shared:
        raise ValueError(
            f"{listing(shared)} is in both {options.file} and {options.samples}, so it is unclear whether it is a "
            "candidate. Leave it out with --exclude, or rename or remove it in one of them."
        )


def _no_column(
    flag: str, name: str, frame: pd.DataFrame, sides: dict[str, pd.DataFrame], options: Namespace
) -> ValueError:
    first = frame.iloc[:, 0]
    if first.dtype.kind == "O" and first.is_unique and not options.transpose and (first == name).any():
        hint = " There is such a row. If the samples are in columns, pass --transpose."
    elif sides:
        names = [*frame.columns, *(own for side in sides.values() for own in side)]
        offers = "".join(f" {file} has {listing(side, 10) or 'no other column'}." for file, side in sides.items())
        hint = closest(name, names) + offers
    else:
        hint = closest(name, frame.columns) or f" The columns are {listing(frame.columns, 10)}."
    if not options.samples and (options.transpose or sides) and flag != "--exclude":
        hint += " If it is in another file, pass that as --samples."
    return ValueError(f"{flag}: there is no column {name!r}.{hint}")


def _describe_fam(columns: pd.DataFrame, file: str) -> None:
    say(f"Using {listing(columns)} from {file}.", wrap=False)
    for name, column in columns.items():
        if column.nunique() < 2:
            found = "has only one value" if column.nunique() else "is missing for every sample"
            raise ValueError(f"{file}: {name!r} {found}. {FAM_CODING}")
        if column.dtype == "Int64":
            say(f"  {name}: {column.eq(1).sum():,} cases (2 in the file) and {column.eq(0).sum():,} controls (1)")
