"""How numbers, gaps and text are spelt in a cell."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

# Put before a cell that looks like a number or a gap, but was quoted in a file that quotes only text.
QUOTED = "\ue000"
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_DIGITS = r"(?:\d+|[1-9]\d{0,2}(?:[THOUSANDS ']\d{3})+)"
_PATTERN = rf"[+-]?(?:(?:{_DIGITS}(?:[MARK]\d*)?|[MARK]\d+)(?:[eE][+-]?\d+)?|(?i:inf(?:inity)?))"
_NUMBER = {a: re.compile(_PATTERN.replace("MARK", a).replace("THOUSANDS", b)) for a, b in ((".", ","), (",", "."))}
_PLAIN = {a: str.maketrans({" ": "", "'": "", b: "", a: "."}) for a, b in ((".", ","), (",", "."))}
_SIGNS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)


def as_number(cell: str, marks: str = ".,") -> float | None:
    """The cell's value, if it is a number with one of these decimal ``marks``."""
    text = cell.translate(_SIGNS)
    for mark in marks:
        if _NUMBER[mark].fullmatch(text):
            return float(text.translate(_PLAIN[mark]))
    return None


def as_text(value: Any) -> str:
    """A value from a format with types of its own. Many store a whole number as a double, so 7.0 is 7."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else str(value)


def unquoted(cell: str) -> str:
    return cell.removeprefix(QUOTED)


def plain(text: str) -> str:
    """Undo the apostrophe that keeps text from being a formula, and spell accents one way."""
    text = unquoted(text)
    escaped = text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS)
    return unicodedata.normalize("NFC", text[1:] if escaped else text)
