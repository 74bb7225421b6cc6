"""Delimited text to a grid of cells: the encoding, the line endings and the delimiter."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

from pyknock.cli.files.margins import is_comment
from pyknock.cli.files.options import Grid, ReadOptions
from pyknock.cli.files.spelling import QUOTED
from pyknock.data.labels import GAPS

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}


def read_text(content: bytes, options: ReadOptions, notes: list[str]) -> Grid:
    text = decode(content, options.encoding, notes).replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ValueError(
            "This is not a text, Excel, Parquet, Stata, SPSS, SAS or PLINK file. "
            "If it is text, name its encoding with --encoding."
        )
    lines = (re.sub(r"\r*\n|\r", "\n", text) if "\r" in text else text).split("\n")
    lines[: options.skip or 0] = [""] * min(max(options.skip or 0, 0), len(lines))
    delimiter = {"\\t": "\t", **{name: mark for mark, name in _DELIMITERS.items()}}.get(
        options.delimiter or "", options.delimiter
    )
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's own first line.
        delimiter, lines[0] = delimiter or hint[1], ""
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"--delimiter must be one character or 'tab', not {delimiter!r}.")
    delimiter = delimiter or _find_delimiter("\n".join(lines[_table_start(lines) :][:300]))
    notes.append(f"{_DELIMITERS.get(delimiter, repr(delimiter))}-separated")
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    reader = _reader(_with_quotes_marked("\n".join(lines), delimiter), delimiter)
    rows, numbers = [], []
    try:
        for row in reader:
            rows.append(row)
            numbers.append(reader.line_num)
    except csv.Error as error:
        raise ValueError(
            f"Line {(numbers or [0])[-1] + 1} cannot be read ({error}). Look for an unclosed quote."
        ) from None
    return Grid(rows, numbers, delimiter)


def _table_start(lines: list[str]) -> int:
    """The last of the comments at the top, which may be the header."""
    return max(next((k for k, line in enumerate(lines) if line.strip() and not is_comment(line)), 0) - 1, 0)


def _with_quotes_marked(text: str, delimiter: str) -> str:
    """Mark quoted cells that look like numbers or gaps, if other numbers or gaps go without quotes."""
    if '"' not in text:
        return text
    edge, token = re.escape(delimiter), "|".join([r"[+-]?[\d.]+", *map(re.escape, sorted(GAPS))])
    if not re.search(rf"(?<![^{edge}\n])(?:{token})(?![^{edge}\n])", re.sub(r'"[^"]*"', '""', text[:100_000])):
        return text
    return re.sub(rf'"(?<![^{edge}\n]")({token})"(?![^{edge}\n])', rf'"{QUOTED}\1"', text)


def _reader(text: str, delimiter: str) -> Any:
    if delimiter == " ":  # R's write.table puts a backslash before a quote in text, where CSV doubles it.
        text = re.sub(r'\\"(?=.*")', '""', text)
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if not (encoding or marked) and 0 in head.rstrip(b"\x00"):
        return "\x00."  # Binary content, which no encoding would help.
    name = encoding or marked or "utf-8"
    try:
        text = content.decode(name)
    except LookupError:
        raise ValueError(f"--encoding {name!r} is not an encoding that Python knows.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding or marked:
            raise ValueError(f"Line {line} is not valid {name}. Name the right encoding with --encoding.") from None
        if sum(ord(letter) > 127 for letter in content.decode(errors="ignore")) > content.decode(
            errors="replace"
        ).count("\ufffd"):
            raise ValueError(
                f"The file is UTF-8 but for a stray byte on line {line}. Correct it, or use --encoding."
            ) from None
        # A code page cannot be told from the bytes. The choice changes how names are spelt, never the numbers.
        name = "cp1252" if not set(content) & set(b"\x81\x8d\x8f\x90\x9d") else "latin-1"
        notes.append(f"line {line} is not UTF-8, so {name} was assumed; if names look wrong, use --encoding")
        return content.decode(name)
    notes.append(name)
    return text


def _find_delimiter(text: str) -> str:
    """The delimiter under which most rows have the same number of fields, that number being above one."""

    def agreement(delimiter: str) -> tuple[int, bool]:
        if delimiter not in text:
            return 0, False
        try:
            widths = Counter(len(row) for row in islice(_reader(text, delimiter), 200) if any(row))
        except csv.Error:
            return 0, False
        widths.pop(1, None)
        return max(widths.values(), default=0), delimiter != ","  # In a tie, commas are decimal marks.

    scores = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    filled = sum(bool(line.strip()) for line in text.split("\n")[:200])
    if max(score[0] for delimiter, score in scores.items() if delimiter != " ") > filled / 4:
        del scores[" "]
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][0] else ","
