"""Resumable, parallel runs: each task's rows go to a file of its own, and a task with a file is not run again."""

from __future__ import annotations

import argparse
import json
import multiprocessing
import re
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import pyknock
from pyknock._files import write_atomically

ROOT = Path(__file__).resolve().parents[1]
Rows = list[dict[str, Any]]


def parser(description: str | None) -> argparse.ArgumentParser:
    """The options that all simulations share."""
    result = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    result.add_argument("--hiv", help="folder with the HIV files (default: download them)")
    real = ROOT.parent / "shared" / "data" / "real"
    result.add_argument("--real", type=Path, default=real, help="folder with the real tables and their tables.json")
    result.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    result.add_argument("--seed", type=int, default=2026, help="use another seed for development")
    result.add_argument("--runs", type=Path, default=ROOT / "benchmarks" / "runs", help="folder for finished tasks")
    result.add_argument(
        "--docs",
        type=Path,
        default=ROOT / "docs" / "results",
        help="folder for data and plots; tables go into the pages beside it",
    )
    return result


def seed_of(*parts: Any) -> int:
    """A seed of its own for each combination of labels."""
    return zlib.crc32("/".join(map(str, parts)).encode())


def run(
    function: Callable[..., Rows], tasks: Iterable[Sequence[Any]], folder: Path, jobs: int, threads: int | None = 1
) -> pd.DataFrame:
    """Return the rows of ``function(*task)`` for all tasks, running only those that are not in ``folder``."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {folder / f"{'-'.join(map(_label, task))}.json": task for task in tasks}
    waiting = [delayed(_run_one)(function, task, file, threads) for file, task in files.items() if not file.exists()]
    if waiting:
        finished = Parallel(jobs, return_as="generator_unordered", batch_size=1)(waiting)
        for _ in tqdm(finished, total=len(waiting), desc=folder.name, mininterval=10):
            pass
    return pd.DataFrame([row for file in files for row in json.loads(file.read_text())])


def in_own_process(function: Callable[..., Rows], *arguments: Any) -> Rows:
    """Run a function in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def score(W: np.ndarray, truth: np.ndarray, fdr: float) -> dict[str, float]:
    """The false discovery proportion and power of knockoff+."""
    return score_selection(np.flatnonzero(pyknock.threshold(W, fdr) <= W), truth)


def score_selection(selected: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    found = int(np.isin(selected, truth).sum())
    return {"fdp": (len(selected) - found) / max(1, len(selected)), "power": found / max(1, len(truth))}


def summarise(rows: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    """FDR and power per cell, with standard errors across independent draws of (X, knockoffs)."""
    draws = rows.groupby([*cell, "draw"], sort=False)[["fdp", "power"]].mean()
    return draws.groupby(cell, sort=False).agg(
        fdr=("fdp", "mean"),
        fdr_se=("fdp", "sem"),
        power=("power", "mean"),
        power_se=("power", "sem"),
        draws=("fdp", "size"),
    )


def markdown(table: pd.DataFrame) -> str:
    lines = [list(table.columns), ["---"] * table.shape[1], *table.astype(str).to_numpy().tolist()]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def with_error(table: pd.DataFrame, name: str) -> pd.Series:
    return table[name].map("{:.3f}".format) + table[f"{name}_se"].map(" ({:.3f})".format)


def publish(docs: Path, name: str, text: str) -> None:
    """Print a table, and put it between the markers ``<!-- name -->`` and ``<!-- /name -->`` wherever they are."""
    print(f"{name}:\n{text}")
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    for page in [*docs.parent.rglob("*.md"), *docs.parent.parent.glob("README.md")]:
        if marked.search(content := page.read_text()):
            write_atomically(page, marked.sub(lambda match: f"{match[1]}\n{text}\n{match[2]}", content).encode())


def show(options: argparse.Namespace, name: str, text: str) -> None:
    """Print a table, and `publish` it if the options have ``--publish``."""
    if options.publish:
        publish(options.docs, name, text)
    else:
        print(f"{name}:\n{text}")


def _label(part: Any) -> str:
    return f"{seed_of(*part):08x}" if isinstance(part, tuple) else str(part)


def _run_one(function: Callable[..., Rows], task: Sequence[Any], file: Path, threads: int | None) -> None:
    with threadpool_limits(threads), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Ours, and those of the peers' solvers.
        write_atomically(file, json.dumps(function(*task)).encode())
