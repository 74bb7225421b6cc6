"""The HIV-1 protease inhibitor data of the Stanford HIV Drug Resistance Database.

Genotypes and drug susceptibility are from Rhee et al. (PNAS, 2006); treatment-selected mutations (TSMs) are
from Rhee et al. (J Infect Dis, 2005).
"""

from __future__ import annotations

import http.client
import io
import os
import re
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyknock._checks import check_choice, check_count, listing
from pyknock._files import write_atomically

URL = "https://hivdb.stanford.edu/pages/published_analysis/genophenoPNAS2006/"
DRUGS = ("APV", "ATV", "IDV", "LPV", "NFV", "RTV", "SQV")
_POSITIONS = [f"P{position}" for position in range(1, 100)]


@dataclass(frozen=True)
class HIVData:
    """The data.

    Attributes:
        X: One 0/1 column per mutation, named like ``P90.M``.
        resistance: Fold change in susceptibility for each drug; NaN where an isolate was not tested.
        tsm: The names of the treatment-selected mutations.
    """

    X: pd.DataFrame
    resistance: pd.DataFrame
    tsm: frozenset[str]

    def log_resistance(self, drug: str) -> pd.Series:
        """The paper's outcome: the log fold change for ``drug``, NaN where it was not tested."""
        return np.log(self.resistance[check_choice("drug", drug, DRUGS)])

    def is_tsm(self, names: Any, by: str = "position") -> np.ndarray:
        """Whether each named mutation is in the TSM list, ``by`` ``"position"`` or by ``"mutation"``."""
        parts = 1 if check_choice("by", by, ("position", "mutation")) == "position" else 2
        known = {tuple(name.split(".")[:parts]) for name in self.tsm}
        return np.array([tuple(name.split(".")[:parts]) in known for name in names], dtype=bool)


def load_hiv(
    path: str | os.PathLike[str] | None = None,
    *,
    min_count: int = 4,
    cache: str | os.PathLike[str] | None = None,
    url: str = URL,
) -> HIVData:
    """Load the data as the paper prepares it: 846 isolates and the 186 mutations seen at least 4 times.

    Args:
        path: A folder with ``PI_DATA.txt`` and ``PI_TSM.txt``. Without it they are downloaded once.
        min_count: Keep mutations seen in at least this many isolates.
        cache: The folder for downloads; by default ``pyknock/hiv`` under ``$XDG_CACHE_HOME`` or ``~/.cache``.
        url: Where the published files are. The default is unconfirmed; it is also tried with ``/_wrapper`` in front
            of ``/pages/``.
    """
    min_count = check_count("min_count", min_count)
    if path is None:
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        folder = Path(cache).expanduser() if cache else home / "pyknock" / "hiv"
        _download(url, "DATA/PI_DATA.txt", folder / "PI_DATA.txt", _parse_isolates)
        _download(url, "MUTATIONLISTS/NP_TSM/PI", folder / "PI_TSM.txt", _parse_tsm)
    else:
        folder = Path(path).expanduser()
    X, resistance = _read(folder / "PI_DATA.txt", _parse_isolates)
    return HIVData(X.loc[:, X.sum() >= min_count], resistance, _read(folder / "PI_TSM.txt", _parse_tsm))


def _download(url: str, name: str, target: Path, parse: Callable[[str], Any]) -> None:
    if target.exists():
        return
    failures = []
    # The site has served these files both with and without "/_wrapper" before "/pages/".
    wrapped = url if "/_wrapper/" in url else url.replace("/pages/", "/_wrapper/pages/", 1)
    for address in dict.fromkeys(f"{base.rstrip('/')}/{name}" for base in (url, wrapped)):
        try:
            with urllib.request.urlopen(address, timeout=60) as response:
                content = response.read()
            parse(_decode(content))  # An error page must not reach the cache.
        except (OSError, ValueError, http.client.HTTPException) as error:
            failures.append(f"{address} ({str(error).strip()})")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(target, content)
            return
    raise OSError(
        f"Could not download {' or '.join(failures)}. Pass another `url`, or save the data as PI_DATA.txt and the "
        "list of mutations as PI_TSM.txt in a folder, and pass that as `path`."
    )


def _read(file: Path, parse: Callable[[str], Any]) -> Any:
    if not file.is_file():
        raise FileNotFoundError(f"{file} does not exist. `path` must be a folder with PI_DATA.txt and PI_TSM.txt.")
    try:
        return parse(_decode(file.read_bytes()))
    except ValueError as error:
        raise ValueError(f"{file} is not in the published format: {str(error).strip()}.") from error


def _decode(content: bytes) -> str:
    """Text with byte-order mark, line endings and blank lines taken care of."""
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    return "\n".join(line for line in text.splitlines() if line.strip(" \t\x1a"))


def _parse_isolates(text: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    # "NA" is a gap in a drug column, but asparagine and alanine in a position column.
    cells = pd.read_csv(io.StringIO(text), sep="\t", dtype=str, keep_default_na=False, index_col=False)
    cells = cells.rename(columns=str.strip).fillna("").apply(lambda column: column.str.strip())
    if missing := [name for name in (*DRUGS, *_POSITIONS) if name not in cells]:
        raise ValueError(f"its first line lacks the tab-separated column {listing(missing)}")
    if not len(cells):
        raise ValueError("it has no isolates")
    if (short := (cells[_POSITIONS] == "").any(axis=1)).any():
        raise ValueError(f"isolate {short.argmax() + 1} has an empty position, so the file may be cut short")
    readable = cells[_POSITIONS].apply(lambda column: column.str.fullmatch(r"[-.]|[A-Zid]+")).all(axis=1)
    cells = cells[readable].reset_index(drop=True)
    mutations = {
        f"{position}.{acid}": cells[position].str.contains(acid, regex=False).to_numpy(dtype=int)
        for position in _POSITIONS
        for acid in sorted(set("".join(cells[position])) - set("-."))
    }
    resistance = cells[list(DRUGS)].replace({"NA": "nan", "": "nan"}).astype(float)
    return pd.DataFrame(mutations), resistance


def _parse_tsm(text: str) -> frozenset[str]:
    names = set()
    for line in text.splitlines() or [""]:
        match = re.fullmatch(r"\s*(\d+)((?:\s+[A-Zid])+)\s*", line.replace('"', ""))
        if match is None:
            raise ValueError(f"expected a position and its amino acids, but found {line[:40]!r}")
        names |= {f"P{int(match[1])}.{acid}" for acid in match[2].split()}
    return frozenset(names)
