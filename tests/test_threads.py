import multiprocessing
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed
from threadpoolctl import threadpool_info, threadpool_limits

import pyknock
from pyknock import _threads
from pyknock._threads import in_threads, one_thread, spans


def blas_threads():
    libraries = [each for each in threadpool_info() if each.get("threading_layer") != "disabled"]
    return {library["num_threads"] for library in libraries if library["user_api"] == "blas"}


def threads_used():
    """The threads that share a large step, times those that BLAS has meanwhile."""

    def task(_):
        threading.Event().wait(0.02)
        return threading.get_ident()

    with one_thread():
        return len(set(in_threads(task, range(8), 10**9))) * max(blas_threads())


@pytest.mark.parametrize("limit", [1, 2])
def test_threads_follow_the_limit_of_blas_and_put_it_back(limit):
    with one_thread():  # Loads every BLAS, so that the limit below reaches them all.
        pass
    with threadpool_limits(limit):
        assert threads_used() == limit
        assert blas_threads() == {limit}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_do_not_oversubscribe():
    assert max(Parallel(2)(delayed(threads_used)() for _ in range(2))) <= max(cpu_count() // 2, 1)
    fork = multiprocessing.get_context("fork")
    found = fork.SimpleQueue()
    with threadpool_limits(2):
        child = fork.Process(target=lambda: found.put(threads_used()))
        child.start()
        child.join(60)
    assert child.exitcode == 0
    assert found.get() == 1


WORK = """
import multiprocessing, os

def work():
    import threading, numpy as np, pyknock, threadpoolctl
    from pyknock._threads import in_threads, one_thread
    {first_call}
    outside = max(each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
    with one_thread():
        used = in_threads(lambda _: (threading.Event().wait(0.05), threading.get_ident()), range(8), 10**9)
    print(outside, len(set(used)), flush=True)
"""
FIT = "pyknock.GaussianKnockoffs().fit(np.random.default_rng(0).normal(size=(50, 3)))"
FORK = 'multiprocessing.get_context("fork").Process(target=work).start()'


@pytest.mark.skipif(cpu_count() < 2, reason="one core gives one thread anyway")
@pytest.mark.parametrize(
    ("start", "first_call", "threads"),
    [
        ("work()", FIT, "2 2"),
        (FORK, FIT, "1 1"),
        (FORK, "pyknock.find_groups(np.eye(9))", "1 1"),
        (FORK, "pyknock.datasets.make_design('ar1', 9, 3)", "1 1"),
        ("import pyknock; os.wait() if os.fork() else work()", FIT, "1 1"),
    ],
    ids=["no fork", "fit", "find_groups", "make_design", "os.fork"],
)
def test_a_worker_that_was_forked_before_the_first_call_has_one_thread(start, first_call, threads):
    code, env = WORK.format(first_call=first_call) + start, os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=env, text=True).strip() == threads


def test_overlapping_callers_leave_the_limit_as_it_was():
    first, second = one_thread(), one_thread()
    with threadpool_limits(2):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_results_do_not_depend_on_threads(family, monkeypatch):
    monkeypatch.setattr(_threads, "_MIN_ENTRIES", 0)
    X = pyknock.datasets.make_design("mixed", 2100, 42, random_state=0).X
    y = pyknock.datasets.make_outcome(X, n_signals=10, random_state=0)[0]
    results = []
    for limit in (1, 2):
        with threadpool_limits(limit):
            generator = pyknock.VAEKnockoffs(epochs=2)
            results.append(pyknock.select(X, y if family == "gaussian" else y > 0, 0.1, generator, random_state=0))
    assert results[0].knockoffs.equals(results[1].knockoffs)
    np.testing.assert_array_equal(results[0].W, results[1].W)


def test_spans_cover_everything_evenly():
    for count in range(40):
        for size in range(1, 12):
            runs = [range(count)[span] for span in spans(count, size)]
            assert [k for run in runs for k in run] == list(range(count))
            assert all(0 < len(run) <= size and len(run) - len(runs[0]) in (0, 1) for run in runs)
