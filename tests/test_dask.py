"""The same code on a real Dask cluster of two worker processes on loopback."""

import os
from contextlib import contextmanager
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pyknock
from pyknock.statistics import lasso_coefdiff


@contextmanager
def on_a_cluster(folder):
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, local_directory=folder, **settings)
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        yield


@pytest.mark.parametrize(("n_jobs", "portable"), [(1, True), (None, False)])
def test_one_job_and_what_cannot_be_sent_stay_in_this_process(n_jobs, portable, linear, tmp_path):
    X, Xk, y, _ = linear

    def process(X, Xk, y):
        return np.full(X.shape[1], os.getpid())

    process.portable = portable
    with on_a_cluster(tmp_path):
        result = pyknock.select(X, y, statistic=process, knockoffs=[Xk, Xk], n_jobs=n_jobs)
    assert set(result.W_draws.flat) == {os.getpid()}


def test_a_cluster_gives_the_serial_results_even_if_a_worker_dies(linear, tmp_path):
    X, _, y, _ = linear

    def statistic(X, Xk, y, random_state, doomed):
        """The first worker to get here dies in the middle of its task."""
        if doomed:
            try:
                (tmp_path / "died").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                (tmp_path / str(os.getpid())).touch()
        return lasso_coefdiff(X, Xk, y, random_state=random_state)

    generator = pyknock.VAEKnockoffs(random_state=0).fit(X)

    def run(jobs, doomed):
        options = {"n_jobs": jobs, "random_state": 0}
        draws = generator.sample(n_repeats=4, **options)
        table = pyknock.calibrate(X, generator, n_draws=4, **options).table
        result = pyknock.select(X, y, 0.1, generator, partial(statistic, doomed=doomed), n_draws=6, **options)
        return draws, table, result.W_draws, pyknock.locate(X[:, :5], y, **options).inclusion

    serial = run(1, False)
    with on_a_cluster(tmp_path / "dask"):
        distributed = run(-1, True)
    np.testing.assert_array_equal(distributed[0], serial[0])
    pd.testing.assert_frame_equal(distributed[1], serial[1])
    np.testing.assert_array_equal(distributed[2], serial[2])
    np.testing.assert_array_equal(distributed[3], serial[3])
    workers = {path.name for path in tmp_path.iterdir()} - {"dask"}
    assert "died" in workers
    assert len(workers) > 1
    assert str(os.getpid()) not in workers
