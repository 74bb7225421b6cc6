"""Time and peak memory of pyknock and its peers, side by side. Run it on an otherwise idle machine.

Each case runs in a process of its own, after a small warm-up that loads and compiles everything. X is AR(0.5)
with 50 signals, or the same cut at 0.5 for binary columns.
"""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyknock
from benchmarks import store
from pyknock.datasets import make_outcome
from pyknock.statistics import STATISTICS

SIDE_BY_SIDE = [(846, 186), (2000, 500), (5000, 1000)]
SCALING = [("pyknock", 10_000, 1000), ("pyknock", 100_000, 1000), ("mixed", 100_000, 1000), ("pyknock", 2000, 20_000)]
_R_FILTER = """function(X, y) {
  set.seed(0)
  generate <- function(X) {
    generating <<- system.time(Xk <- knockoff::create.second_order(X))[["elapsed"]]
    Xk
  }
  generating <- NA
  c(system.time(knockoff::knockoff.filter(X, y, knockoffs = generate))[["elapsed"]], generating)
}"""
_R_FIRST_CALL = "pyknock::vae_test(survival::Surv(time, status == 2) ~ . - id, survival::pbc)"
Timings = dict[str, float]


def simulate(n: int, p: int, mixed: bool = False) -> tuple[Any, np.ndarray, np.ndarray]:
    """X, y and the signals. A ``mixed`` X is a data frame in which every other column is a binary integer."""
    X = np.random.default_rng(0).standard_normal((n, p))
    for rows in np.array_split(X, n // 2000 + 1):
        for j in range(1, p):
            rows[:, j] = 0.5 * rows[:, j - 1] + 0.75**0.5 * rows[:, j]
    table = pd.DataFrame({j: x if j % 2 else (x > 0.5).astype(int) for j, x in enumerate(X.T)}) if mixed else X
    return table, *make_outcome(table, n_signals=min(50, p // 2), random_state=0)


def timed(function: Callable[[], Any], most: int = 9) -> tuple[float, Any]:
    """The median of up to ``most`` runs, of which none starts after three seconds."""
    times = []
    while len(times) < most and sum(times) < 3:
        start, value = time.perf_counter(), function()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), value


def whole(X: np.ndarray, y: np.ndarray, truth: np.ndarray, most: int = 9) -> Timings:
    seconds, selected = timed(lambda: pyknock.select(X, y, random_state=0).selected, most)
    return {"filter": seconds, **store.score_selection(selected, truth)}


def stages(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    found = {}
    found["fit"], generator = timed(lambda: pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X))
    found["draw"], Xk = timed(partial(generator.sample, random_state=0))
    for label, name in (("coefdiff", "lasso_coefdiff"), ("signed max", "lasso_lambdasmax")):
        found[label], W = timed(partial(STATISTICS[name], X, Xk, y, random_state=0))
        found[f"{label} power"] = store.score(W, truth, 0.1)["power"]
    return found


def binary(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    X = X > 0.5
    seconds, generator = timed(lambda: pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X))
    return {"fit": seconds, "draw": timed(generator.sample)[0], "filter": whole(X, y, truth)["filter"]}


def knockpy(X: np.ndarray, y: np.ndarray, truth: np.ndarray, most: int = 9) -> Timings:
    from knockpy import KnockoffFilter

    seconds, flags = timed(lambda: KnockoffFilter(ksampler="gaussian", fstat="lasso").forward(X=X, y=y, fdr=0.1), most)
    return {"filter": seconds, **store.score_selection(np.flatnonzero(flags), truth)}


def knockpy_binary(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    return {"filter": knockpy((X > 0.5) * 1.0, y, truth)["filter"]}


def r_filter(X: np.ndarray, y: np.ndarray, truth: np.ndarray, most: int = 9) -> Timings:
    """knockoff.filter with its defaults, and inside that run the time of its generator."""
    from pyknock.interop import session

    runs = []
    timed(lambda: runs.append(session.to_numbers(session.evaluate(_R_FILTER)(session.to_r(X), session.to_r(y)))), most)
    return dict(zip(("filter", "generate"), np.median(runs, axis=0).tolist(), strict=True))


def r_statistics(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    """They get our knockoffs, so that their power can be compared with that of ours."""
    from pyknock.interop import r

    found = {}
    Xk = pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X).sample()
    for label, name in (("coefdiff", "stat.glmnet_coefdiff"), ("signed max", "stat.glmnet_lambdasmax")):
        found[label], W = timed(partial(r.statistic(name), X, Xk, y, random_state=0))
        found[f"{label} power"] = store.score(W, truth, 0.1)["power"]
    return found


CASES = {
    "pyknock": whole,
    "stages": stages,
    "binary": binary,
    "knockpy": knockpy,
    "knockpy_binary": knockpy_binary,
    "R": r_filter,
    "R_statistics": r_statistics,
    "R_blas": r_filter,
    "mixed": whole,
}


def in_own_process(r_blas: str | None, case: str, n: int, p: int) -> store.Rows:
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.speed", "--case", case, str(n), str(p)]
    env = {**os.environ, "LD_LIBRARY_PATH": os.path.abspath(r_blas)} if r_blas and case == "R_blas" else None
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=store.ROOT, env=env).stdout
    return [{"case": case, "n": n, "p": p, **json.loads(output.splitlines()[-1])}]


def cold_starts() -> pd.DataFrame:
    def run(*command: str, compiled: bool = True) -> None:
        with tempfile.TemporaryDirectory() as empty:
            env = None if compiled else {**os.environ, "NUMBA_CACHE_DIR": empty}
            subprocess.run(command, check=True, capture_output=True, env=env)

    commands = {
        "`import pyknock`": partial(run, sys.executable, "-c", "import pyknock"),
        "`pyknock --help`": partial(run, sys.executable, "-m", "pyknock", "--help"),
        "`pyknock demo`": partial(run, sys.executable, "-m", "pyknock", "demo"),
        "`pyknock demo`, the first time": partial(run, sys.executable, "-m", "pyknock", "demo", compiled=False),
        "R, from its start to the end of `vae_test` on `pbc`": partial(run, "Rscript", "-e", _R_FIRST_CALL),
        "the same, the first time": partial(run, "Rscript", "-e", _R_FIRST_CALL, compiled=False),
    }
    for command in commands.values():
        if not command.keywords:
            command()  # Fills the cache of compiled loops.
    return pd.DataFrame({"command": list(commands), "seconds": [f"{timed(each)[0]:.2f}" for each in commands.values()]})


def comparison(at: pd.DataFrame) -> dict[str, str]:
    """The table's column for one size, from its rows by case."""
    ours, R, total = at.loc["stages"], at.loc["R_statistics"], at["filter"]

    def against(mine: float, theirs: float) -> str:
        return f"{theirs:.2f} ({theirs / mine:.1f}x)"

    def in_r(name: str, mine: float, stage: str) -> dict[str, str]:
        cases = {"R": f"R `{name}`", "R_blas": f"R `{name}`, optimised BLAS"}
        return {label: against(mine, at.loc[case, stage]) for case, label in cases.items() if case in at.index}

    return {
        "**`select`**": f"**{total['pyknock']:.2f}**",
        "knockpy's filter": against(total["pyknock"], total["knockpy"]),
        **in_r("knockoff.filter", total["pyknock"], "filter"),
        "**fit**": f"**{ours['fit']:.2f}**",
        "**each draw**": f"**{ours['draw']:.3f}**",
        **in_r("create.second_order", ours["fit"] + ours["draw"], "generate"),
        "**`lasso_coefdiff`**": f"**{ours['coefdiff']:.2f}**",
        "R `stat.glmnet_coefdiff`": against(ours["coefdiff"], R["coefdiff"]),
        "**`lasso_lambdasmax`**": f"**{ours['signed max']:.2f}**",
        "R `stat.glmnet_lambdasmax`": against(ours["signed max"], R["signed max"]),
        "**binary X: `select`**": f"**{total['binary']:.2f}**",
        "binary X: knockpy's filter": against(total["binary"], total["knockpy_binary"]),
        "**binary X: fit / each draw**": f"**{at.fit['binary']:.2f} / {at.draw['binary']:.3f}**",
        **{
            f"{s} power, ours / R's": f"{ours[f'{s} power']:.2f} / {R[f'{s} power']:.2f}"
            for s in ("coefdiff", "signed max")
        },
        "peak GiB: ours / knockpy / R": " / ".join(f"{at.GiB[case]:.2f}" for case in ("pyknock", "knockpy", "R")),
    }


def side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {
        f"{n:,} x {p:,}": comparison(rows[(rows.n == n) & (rows.p == p)].set_index("case")) for n, p in SIDE_BY_SIDE
    }
    return pd.DataFrame(columns).reset_index(names="seconds")


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--case", nargs=3, help="run one case here: NAME N P")
    parser.add_argument("--r-blas", help="also time R with the libblas.so.3 and liblapack.so.3 of this folder")
    options = parser.parse_args()
    if options.case:
        name, n, p = options.case
        CASES[name](*simulate(200, 20, name == "mixed"))
        found = CASES[name](*simulate(int(n), int(p), name == "mixed"))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
        print(json.dumps({**found, "GiB": peak}))
        return
    if options.r_blas and not os.path.exists(os.path.join(options.r_blas, "libblas.so.3")):
        parser.error(f"--r-blas: there is no libblas.so.3 in {options.r_blas}")
    cases = [case for case in CASES if case != "mixed" and (options.r_blas or case != "R_blas")]
    tasks = [(case, *size) for size in SIDE_BY_SIDE for case in cases] + SCALING
    rows = store.run(partial(in_own_process, options.r_blas), tasks, options.runs / "speed", 1)
    store.publish(options.docs, "speed", store.markdown(side_by_side(rows)))
    large = rows.tail(len(SCALING)).assign(times_x=lambda t: t.GiB * 2**30 / (8 * t.n * t.p))
    large["case"] = large.case.map({"pyknock": "continuous array", "mixed": "data frame, half binary"})
    labels = {
        "case": "X",
        "n": "n",
        "p": "p",
        "filter": "seconds",
        "GiB": "peak GiB",
        "times_x": "peak / size of X",
        "fdp": "FDP",
        "power": "power",
    }
    store.publish(options.docs, "scaling", store.markdown(large[list(labels)].round(2).rename(columns=labels)))
    store.publish(options.docs, "cold_start", store.markdown(cold_starts()))


if __name__ == "__main__":
    main()
