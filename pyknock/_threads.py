"""The one place where threads are limited and used.

BLAS rounds differently with different numbers of threads. So it gets one, and large steps are instead cut into
pieces that depend on the data alone. Results are then the same on any number of cores.
"""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

import pyknock

S = TypeVar("S")
T = TypeVar("T")

_MAX_THREADS = 8
_MIN_ENTRIES = 2**19  # Smaller steps are over before a thread has paid for itself.


class _Limit:
    """BLAS's limit belongs to the process, so the first caller sets it and the last puts it back."""

    def __init__(self) -> None:
        self.lock, self.undo = threading.Lock(), ExitStack()
        self.callers: list[int] = []
        self.allowed = 1
        self.worker: int | None = None  # The id of this process, once it is known to be a forked worker.

    def share(self) -> int:
        """The threads that one caller may use. A forked process is one of several workers, and gets one."""
        callers = len(set(self.callers))
        return max(self.allowed // callers, 1) if callers and os.getpid() != self.worker else 1


_LIMIT = _Limit()


def limit_if_forked(known: bool = False) -> None:
    """Keep a forked process to one thread of BLAS and OpenMP from now on, inside `one_thread` and outside.

    Python cannot see a fork that R made before starting it, so R says that it is ``known``.
    """
    if _LIMIT.worker != os.getpid() and (known or _is_forked()):
        _LIMIT.worker = os.getpid()
        _pools().limit(limits=1)


def _is_forked() -> bool:
    by_fork = multiprocessing.get_start_method(allow_none=True) in ("fork", "forkserver")
    return os.getpid() != pyknock._PROCESS or (by_fork and multiprocessing.parent_process() is not None)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread for a block of work, and lend the threads that it had to `in_threads`."""
    limit_if_forked()
    with _LIMIT.lock:
        if not _LIMIT.callers:
            # Some packages bring a BLAS that was built without threads. Its 1 is no limit of the user's.
            counts = [each["num_threads"] for each in _blas().info() if each.get("threading_layer") != "disabled"]
            _LIMIT.allowed = min([*counts, _MAX_THREADS]) if counts else 1
            _LIMIT.undo.enter_context(_blas().limit(limits=1))
        _LIMIT.callers.append(threading.get_ident())
    try:
        yield
    finally:
        with _LIMIT.lock:
            _LIMIT.callers.remove(threading.get_ident())
            if not _LIMIT.callers:
                _LIMIT.undo.close()


def in_threads(function: Callable[[S], T], items: Sequence[S], entries: int) -> list[T]:
    """Return ``function(item)`` for each item. ``entries`` is the size of the data that they cover together."""
    threads = min(_LIMIT.share(), len(items)) if entries >= _MIN_ENTRIES else 1
    if threads <= 1 or threading.get_ident() not in _LIMIT.callers:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def sum_in_threads(function: Callable[[S], np.ndarray], items: Sequence[S], entries: int) -> np.ndarray:
    """The double-precision sum of ``function(item)``, in order, with only a few terms in memory at a time."""
    total, batch = None, 2 * _LIMIT.share()
    for start in range(0, len(items), batch):
        for term in in_threads(function, items[start : start + batch], entries):
            total = term.astype(float) if total is None else np.add(total, term, out=total)
    return np.zeros(()) if total is None else total


def spans(count: int, size: int) -> list[slice]:
    """Cut ``count`` positions evenly into runs of at most ``size``."""
    pieces = -(-count // max(size, 1))
    return [slice(k * count // pieces, (k + 1) * count // pieces) for k in range(pieces)]


@cache
def _blas() -> Any:
    return _pools().select(user_api="blas")


def _pools() -> Any:
    import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
