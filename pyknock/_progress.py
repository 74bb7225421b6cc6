"""Progress of a long step: a bar on a terminal, and elsewhere a line now and then, so that logs stay short."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")

_DELAY = 5.0  # Seconds before progress appears unasked.
_BETWEEN_LINES = 30.0


class Progress:
    """``show`` is True, False, or None for only if the step turns out long. A short one never imports tqdm."""

    def __init__(self, label: str, total: int, unit: str, show: bool | None = None) -> None:
        self.label, self.total, self.unit = label, total, unit
        self.done = 0
        self.due = time.monotonic() + (_DELAY if show is None else 0.0 if show else math.inf)
        self.bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def over(self, items: Iterable[T], size: Callable[[T], int]) -> Iterator[T]:
        """Yield the items, and advance by the ``size`` of each."""
        for item in items:
            yield item
            self.advance(size(item))

    def advance(self, count: int = 1) -> None:
        self.done += count
        if self.bar is not None:
            self.bar.update(count)
        elif time.monotonic() >= self.due and sys.stderr is not None:
            if getattr(sys.stderr, "isatty", bool)():
                from tqdm import tqdm

                self.bar = tqdm(total=self.total, initial=self.done, desc=self.label, unit=self.unit, leave=False)
            else:
                print(f"{self.label}: {self.unit} {self.done:,} of {self.total:,}", file=sys.stderr, flush=True)
                self.due = time.monotonic() + _BETWEEN_LINES

    def __exit__(self, *error: object) -> None:
        if self.bar is not None:
            self.bar.close()
