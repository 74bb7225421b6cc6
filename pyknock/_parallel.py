"""The one place where work is spread over processes."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from pyknock._checks import warn
from pyknock._threads import in_threads, one_thread

S = TypeVar("S")
T = TypeVar("T")


def jobs_for(n_jobs: int | None, *users: object) -> int | None:
    """``n_jobs``, or 1 with a warning if a statistic or generator among ``users`` is not ``portable``."""
    if all(getattr(user, "portable", True) for user in users):
        return n_jobs
    if n_jobs not in (None, 1):
        warn("An R function that lives in this session cannot be sent to other processes, so `n_jobs` is taken as 1.")
    return 1


def run_released(function: Callable[[S], T], items: Sequence[S], n_jobs: int | None) -> list[T]:
    """As `run_all`, for a compiled function that releases the GIL. Where joblib would run it here, it gets threads."""
    from joblib import effective_n_jobs

    if n_jobs == 1 or (n_jobs is None and effective_n_jobs(None) == 1):
        with one_thread():
            return in_threads(function, items, sys.maxsize)
    return run_all(partial(_in_one_thread, function), [(item,) for item in items], n_jobs)


def _in_one_thread(function: Callable[[S], T], item: S) -> T:
    with one_thread():
        return function(item)


def run_all(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None) -> list[T]:
    """Return ``function(*task)`` for each task, through joblib's active backend, or here if ``n_jobs`` is 1.

    Each task carries its own seed, so the results do not depend on where or how often it runs.
    """
    from joblib import Parallel, delayed

    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"`n_jobs` must be a number of processes, or -1 for all cores, not {n_jobs!r}.")
    if n_jobs == 1 or len(tasks) == 1:  # Not left to joblib, whose Dask backend ignores `n_jobs`.
        return [function(*task) for task in tasks]
    # Arguments travel inside the task: Dask's backend would scatter them, and lose them with a worker.
    return list(Parallel(n_jobs=n_jobs)(delayed(partial(function, *task))() for task in tasks))
