"""PLINK's genotypes: a .bed file of calls, with a .bim that lists the SNPs and a .fam that lists the samples."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from pyknock._checks import listing
from pyknock.cli.files.gap_marks import GapMarks, read_marks
from pyknock.cli.files.options import Contents, ReadOptions
from pyknock.cli.files.spelling import as_number, plain
from pyknock.cli.files.text import decode
from pyknock.data.containers import check_size
from pyknock.data.labels import GAPS

FAM_CODING = (
    "A .fam codes sex as 1 for male and 2 for female, and phenotype as 1 for a control and 2 for a case, "
    "with 0 and -9 for a gap."
)
_MAGIC, _BY_SNP = b"\x6c\x1b", b"\x01"
_FAM_NAMES = ("FID", "IID", "sex", "phenotype")
_SEXES = {"1": "male", "M": "male", "m": "male", "2": "female", "F": "female", "f": "female"}
# A judgement. No sample has two copies of the first allele at each of so many SNPs that vary.
_TELLING_SNPS = 200


def companions(path: Path) -> list[Path]:
    """The .bim and the .fam of a .bed file."""
    return [path.parent / f"{path.stem}.{suffix}" for suffix in ("bim", "fam")]


def is_plink(content: bytes, path: Path) -> bool:
    return content.startswith(_MAGIC) or (path.suffix == ".bed" and any(file.exists() for file in companions(path)))


def refuse_other_than_bed(path: Path) -> None:
    """PLINK itself takes the three files by their common name."""
    bed = path.with_suffix(".bed") if path.suffix == ".bim" else Path(f"{path}.bed")
    if (path.suffix == ".bim" or not path.exists()) and bed.is_file():
        raise ValueError(f"To read these PLINK files, give {bed} in place of {path}.")


def read_plink(content: bytes, path: Path, options: ReadOptions) -> Contents:
    """Each genotype is the count of the SNP's first allele, as in PLINK's own association tests."""
    _refuse_flags(options)
    if content[:3] != _MAGIC + _BY_SNP:
        raise ValueError(
            "This is not a .bed file as PLINK 1.9 writes it: it is corrupt, a .pgen, or of an older layout. "
            "Write it again with PLINK's --make-bed."
        )
    try:
        from bed_reader import open_bed
    except ImportError:
        raise ImportError(
            "Reading a .bed file needs the extra `plink` of pyknock-vae. Add it with `pip install bed-reader`."
        ) from None
    bim_path, fam_path = companions(path)
    bim, fam = _read_fields(bim_path, options), _read_fields(fam_path, options)
    n, p = len(fam[0]), len(bim[0])
    check_size((n, p), "The table")
    _check_counts(np.frombuffer(content, np.uint8, offset=3), n, p, bim_path.name, fam_path.name)
    notes = ["PLINK", f"each value counts the allele in column 5 of {bim_path.name}"]
    snps = _snps(bim, bim_path.name, notes)
    with open_bed(path, iid_count=n, sid_count=p, count_A1=True, num_threads=1) as bed:
        frame = pd.DataFrame(bed.read(dtype="float32", order="F"), columns=snps.index, copy=False)
    described = {
        "FID": pd.Series(fam[0], dtype=object).replace("0", None),
        "sex": pd.Series([_SEXES.get(code) for code in fam[4]], dtype=object),
        "phenotype": _phenotype(fam[5], read_marks(options.na, ["phenotype"])),
    }
    return Contents(frame, notes, pd.Index(map(plain, fam[1]), dtype=object, name="IID"), pd.DataFrame(described), snps)


def _refuse_flags(options: ReadOptions) -> None:
    if options.transpose:
        raise ValueError("--transpose cannot be used with a .bed file, which says itself what its samples are.")
    if options.id in ("FID", "#FID"):
        raise ValueError(f"--id cannot be {options.id}: the samples of a .bed file are identified by their IID.")
    for name in ("delimiter", "decimal", "skip", "sheet", "header"):
        if getattr(options, name) != getattr(ReadOptions(), name):
            flag = name.replace("header", "no-header")
            other = f" For the file of --samples, it is --samples-{flag}." if options.matched else ""
            raise ValueError(f"--{flag} cannot be used with a .bed file.{other}")


def _read_fields(path: Path, options: ReadOptions) -> list[tuple[str, ...]]:
    """The six columns of a .bim or a .fam. Some programs add more, which are passed over."""
    if not path.is_file():
        raise ValueError(f"{path} is missing. A .bed file needs the .bim and the .fam of the same name beside it.")
    try:
        text = decode(path.read_bytes(), options.encoding, []).replace("\ufeff", "").rstrip("\x1a")
    except ValueError as error:
        raise ValueError(f"In {path.name}: {error}") from None
    lines = [(k, fields) for k, line in enumerate(re.split(r"\r*\n|\r", text), 1) if (fields := line.split())]
    if not lines:
        raise ValueError(f"{path.name} is empty.")
    width = max(Counter(len(fields) for _, fields in lines).most_common(1)[0][0], 6)
    for k, fields in lines:
        if len(fields) != width:
            raise ValueError(
                f"Line {k} of {path.name} has {len(fields)} fields, not {width}. The file is truncated or was "
                "edited: its fields are separated by spaces or tabs, and none may be empty or contain a space."
            )
    return list(zip(*(fields[:6] for _, fields in lines), strict=True))


def _check_counts(calls: np.ndarray, n: int, p: int, bim: str, fam: str) -> None:
    """A byte holds four calls. Each SNP begins a new byte, so its last one may end in padding."""
    width = (n + 3) // 4
    advice = "One of the three files is truncated or was edited, or they do not belong together."
    if len(calls) != width * p:
        raise ValueError(
            f"The {n:,} samples of {fam} and the {p:,} SNPs of {bim} need a .bed file of {width * p + 3:,} bytes, "
            f"but it has {len(calls) + 3:,}. {advice}"
        )
    last = calls[width - 1 :: width] >> 2 * ((n - 1) % 4)  # The last sample's calls, below the padding.
    if np.ptp(last >> 2):
        raise ValueError(f"It has genotypes for more than the {n:,} samples of {fam}. {advice}")
    if not last.any() and np.count_nonzero(calls[::width]) >= _TELLING_SNPS:
        raise ValueError(f"It has genotypes for fewer than the {n:,} samples of {fam}. {advice}")


def _snps(bim: list[tuple[str, ...]], file: str, notes: list[str]) -> pd.DataFrame:
    chromosomes, given, _, places, first, second = bim
    positions = [_position(place, name, file) for place, name in zip(places, given, strict=True)]
    names = [
        ":".join(map(str, rest)) if name == "." else name
        for name, *rest in zip(given, chromosomes, positions, first, second, strict=True)
    ]
    if unnamed := given.count("."):
        notes.append(f"{unnamed:,} SNPs without a name are named by place, such as {names[given.index('.')]!r}")
    counts = Counter([*names, *_FAM_NAMES])
    if repeated := [j for j, name in enumerate(names) if counts[name] > 1]:
        numbers: Counter[str] = Counter()
        for j in repeated:
            name = names[j]
            while names[j] in counts:
                numbers[name] += 1
                names[j] = f"{name}_{numbers[name]}"
            counts[names[j]] = 1
        shown = listing((names[j] for j in repeated), 3)
        notes.append(f"{len(repeated):,} SNPs that share a name are numbered: {shown}")
    return pd.DataFrame({"chromosome": chromosomes, "position": positions, "counted_allele": first}, index=names)


def _position(text: str, snp: str, file: str) -> int:
    number = float(text) if text.isdecimal() else as_number(text, ".")  # R writes 100000 as 1e+05.
    if number is None or not number.is_integer() or abs(number) > 2**53:
        raise ValueError(f"In {file}, the position of {snp!r} is {text!r}, which is not a whole number of base pairs.")
    return int(number)


def _phenotype(cells: tuple[str, ...], marks: GapMarks) -> pd.Series:
    """1 for a case and 0 for a control, or else a quantity, in which 0 is a value."""
    gaps = {*GAPS, *marks.texts("phenotype"), *([] if marks.everywhere else ["-9"])}
    codes = {as_number(mark) for mark in gaps} - {None}
    numbers = {cell: as_number(cell, ".") for cell in set(cells) - gaps}
    numbers = {cell: x for cell, x in numbers.items() if x not in codes}
    if None in numbers.values():
        return pd.Series([cell if cell in numbers else None for cell in cells], dtype=object)
    values = pd.Series([numbers.get(cell) for cell in cells], dtype=float)
    return values.map({1: 0, 2: 1}).astype("Int64") if set(numbers.values()) <= {0, 1, 2} else values
