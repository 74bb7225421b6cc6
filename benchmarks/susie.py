"""susieR on any table and outcome. It runs in an R of its own, which starts once for each Python process."""

from __future__ import annotations

import os
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import store
from benchmarks.locate_cases import Case
from pyknock.data import read_table
from pyknock.data.features import covariate_features, stack_features, varies

_DEFAULT_EFFECTS, _SPARE_EFFECTS = 10, 5


def fit(case: Case, seed: int, n_jobs: int | None) -> dict[str, Any]:
    """The 95% sets as variables of the table, whether the fit converged, and the time of the call in R."""
    y, features, column = as_linear_model(case)
    effects = min(max(_DEFAULT_EFFECTS, np.isin(column, case.truth).sum() + _SPARE_EFFECTS), len(column))
    session = _session(n_jobs)
    with tempfile.NamedTemporaryFile() as file:
        y.tofile(file)
        features.tofile(file)
        file.flush()
        with suppress(BrokenPipeError):  # An R that has stopped gives no answer, which is reported below.
            session.stdin.write(f"{len(y)} {len(column)} {effects} {seed % 2**31}\n{file.name}\n".encode())
        answer = session.stdout.readline().decode().split()
    if not answer:
        raise RuntimeError(
            "R stopped, with the message above. If it lacks susieR, run `make benchmark-setup`, "
            "or set PYKNOCK_SUSIE_RSCRIPT to an Rscript that has it."
        )
    seconds, cpu_seconds, converged, *sets = answer
    # Two levels of one factor can each have a set. They are one discovery.
    variables = {tuple(np.unique(column[np.array(each.split(","), int)]).tolist()) for each in sets}
    return {
        "sets": [list(each) for each in sorted(variables)],
        "converged": converged == "TRUE",
        "seconds": float(seconds),
        "cpu_seconds": float(cpu_seconds),
    }


def as_linear_model(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A numeric y, features x rows, and each feature's variable, with the covariates regressed out of both.

    A factor has an indicator for each level, and a gap gets its column's mean.
    """
    (features,), column = stack_features(read_table(case.X))
    if not (kept := varies(features)).all():
        features, column = features[kept], column[kept]
    y = martingale_residuals(*case.y.T) if case.family == "cox" else case.y.astype(float)
    if case.covariates is not None:
        Z = np.vstack([np.ones(len(y)), covariate_features(case.covariates, len(y))])
        inverse = np.linalg.pinv(Z)
        y, features = y - y @ inverse @ Z, features - features @ inverse @ Z
    return y, features, column


def martingale_residuals(time: np.ndarray, event: np.ndarray) -> np.ndarray:
    """Each row's event minus the Nelson-Aalen cumulative hazard at its time."""
    _, position, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = leaving[::-1].cumsum()[::-1]
    return event - np.cumsum(np.bincount(position, event) / at_risk)[position]


@cache
def _session(threads: int | None) -> subprocess.Popen[bytes]:
    """R ends by itself when this process does, because its input closes."""
    limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads)) if threads else {}
    command = [store.ROOT / "tools" / "susie.sh", "run", Path(__file__).with_suffix(".R")]
    return subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env={**os.environ, **limits})
