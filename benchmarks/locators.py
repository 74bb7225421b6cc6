"""The methods that return sets of variables. Each takes a case, a seed and ``n_jobs``, and times its fit alone."""

from __future__ import annotations

import argparse
import time
from typing import Any

import pyknock
from benchmarks import store, susie
from benchmarks.locate_cases import Case

TARGET = 0.1


def locate(case: Case, seed: int, n_jobs: int | None) -> dict[str, Any]:
    start, cpu_start = time.perf_counter(), time.process_time()
    result = pyknock.locate(
        case.X, case.y, fdr=TARGET, family=case.family, covariates=case.covariates, n_jobs=n_jobs, random_state=seed
    )
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return {
        "sets": [each.tolist() for each in result.sets],
        "probabilities": [float(each) for each in result.probabilities],
        "converged": bool(result.converged),
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
    }


METHODS = {"locate": locate, "susieR": susie.fit}


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that the benchmarks of `locate` share."""
    result = store.parser(description)
    result.add_argument("--publish", action="store_true", help="also write the tables into the docs")
    return result
