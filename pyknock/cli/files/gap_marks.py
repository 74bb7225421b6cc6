"""What marks a gap in a file: the usual marks, or those of --na."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from pyknock._checks import closest, warn
from pyknock.cli.files.spelling import as_number, plain


@dataclass(frozen=True)
class GapMarks:
    """The user's marks for ``everywhere``, which replace the usual ones among labels, and more ``by_column``."""

    everywhere: frozenset[str]
    by_column: dict[str, set[str]]

    def texts(self, column: str) -> frozenset[str]:
        return self.everywhere | self.by_column[column] if column in self.by_column else self.everywhere

    def numbers(self, column: str) -> list[float]:
        """So that -9 covers -9.0."""
        return [x for x in map(as_number, self.texts(column)) if x is not None]


def read_marks(given: Iterable[str] | None, columns: Collection[str]) -> GapMarks:
    """``COLUMN=MARK`` is a mark for one column, if the file has that column. Anything else is one for all."""
    everywhere: set[str] = set()
    by_column: dict[str, set[str]] = {}
    for item in given or []:
        name, equals, mark = item.rpartition("=")
        if equals and plain(name.strip()) in columns:
            by_column.setdefault(plain(name.strip()), set()).add(mark.strip())
        else:
            if any(map(str.isalpha, name)):  # Not so in "<=0.05".
                hint = closest(name, columns)
                warn(f"--na {item}: there is no column {name!r}, so all of this text is taken as a mark.{hint}")
            everywhere.add(item)
    return GapMarks(frozenset(everywhere), by_column)
