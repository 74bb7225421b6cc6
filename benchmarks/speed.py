"""Time and peak memory of pyknock and its peers, side by side. Run it on an otherwise idle machine.

Each case runs in a process of its own, after a small warm-up that loads and compiles everything. X is AR(0.5)
with 50 signals, or the same cut at 0.5 for the binary cases.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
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
SCALING = [(10_000, 1000), (100_000, 1000), (2000, 20_000)]
_R_STAGES = {
    "generate": "create.second_order",
    "coefdiff": "stat.glmnet_coefdiff",
    "signed max": "stat.glmnet_lambdasmax",
}
Timings = dict[str, float]


def simulate(n: int, p: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    X = np.random.default_rng(0).standard_normal((n, p))
    for rows in np.array_split(X, n // 2000 + 1):
        for j in range(1, p):
            rows[:, j] = 0.5 * rows[:, j - 1] + 0.75**0.5 * rows[:, j]
    return X, *make_outcome(X, n_signals=min(50, p // 2), random_state=0)


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    """The median of three runs, or the one run if it is long."""
    times = []
    while len(times) < 3 and sum(times) < 5:
        start, value = time.perf_counter(), function()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), value


def whole(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    seconds, selected = timed(lambda: pyknock.select(X, y, random_state=0).selected)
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
    seconds, generator = timed(lambda: pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X > 0.5))
    return {"fit": seconds, "draw": timed(generator.sample)[0]}


def knockpy(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    from knockpy import KnockoffFilter

    seconds, flags = timed(lambda: KnockoffFilter(ksampler="gaussian", fstat="lasso").forward(X=X, y=y, fdr=0.1))
    return {"filter": seconds, **store.score_selection(np.flatnonzero(flags), truth)}


def r_knockoff(X: np.ndarray, y: np.ndarray, truth: np.ndarray) -> Timings:
    """knockoff.filter is create.second_order and then stat.glmnet_coefdiff, so its time is their sum.

    The statistics get our knockoffs, so that their power can be compared with that of ours.
    """
    from pyknock.interop import r

    found = {"generate": timed(r.generator(_R_STAGES["generate"], random_state=0).fit(X).sample)[0]}
    Xk = pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X).sample()
    for label in ("coefdiff", "signed max"):
        found[label], W = timed(partial(r.statistic(_R_STAGES[label]), X, Xk, y, random_state=0))
        found[f"{label} power"] = store.score(W, truth, 0.1)["power"]
    return {**found, "filter": found["generate"] + found["coefdiff"]}


CASES = {"pyknock": whole, "stages": stages, "binary": binary, "knockpy": knockpy, "R": r_knockoff}


def in_own_process(case: str, n: int, p: int) -> store.Rows:
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.speed", "--case", case, str(n), str(p)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, cwd=store.ROOT).stdout
    return [{"case": case, "n": n, "p": p, **json.loads(output.splitlines()[-1])}]


def cold_starts() -> pd.DataFrame:
    commands = {
        "import pyknock": ["-c", "import pyknock"],
        "pyknock --help": ["-m", "pyknock", "--help"],
        "pyknock demo": ["-m", "pyknock", "demo"],
    }
    run = partial(subprocess.run, check=True, capture_output=True)
    seconds = [timed(partial(run, [sys.executable, *arguments]))[0] for arguments in commands.values()]
    return pd.DataFrame({"command": [f"`{name}`" for name in commands], "seconds": np.round(seconds, 2)})


def side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for n, p in SIDE_BY_SIDE:
        at = rows[(rows.n == n) & (rows.p == p)].set_index("case")
        ours, R = at.loc["stages"], at.loc["R"]
        total = at["filter"]

        def against(mine: float, theirs: float) -> str:
            return f"{theirs:.2f} ({theirs / mine:.1f}x)"

        columns[f"{n:,} x {p:,}"] = {
            "**`select`**": f"**{total['pyknock']:.2f}**",
            "knockpy's filter": against(total["pyknock"], total["knockpy"]),
            "R `knockoff.filter`": against(total["pyknock"], total["R"]),
            "**fit**": f"**{ours['fit']:.2f}**",
            "**each draw**": f"**{ours['draw']:.3f}**",
            "R `create.second_order`": against(ours["draw"], R["generate"]),
            "**`lasso_coefdiff`**": f"**{ours['coefdiff']:.2f}**",
            "R `stat.glmnet_coefdiff`": against(ours["coefdiff"], R["coefdiff"]),
            "**`lasso_lambdasmax`**": f"**{ours['signed max']:.2f}**",
            "R `stat.glmnet_lambdasmax`": against(ours["signed max"], R["signed max"]),
            **{
                f"{s} power, ours / R's": f"{ours[f'{s} power']:.2f} / {R[f'{s} power']:.2f}"
                for s in ("coefdiff", "signed max")
            },
            "binary X: fit / each draw": f"{at.fit['binary']:.2f} / {at.draw['binary']:.2f}",
            "peak GiB: `select` / knockpy": f"{at.GiB['pyknock']:.2f} / {at.GiB['knockpy']:.2f}",
        }
    return pd.DataFrame(columns).reset_index(names="seconds")


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--case", nargs=3, help="run one case here: NAME N P")
    options = parser.parse_args()
    if options.case:
        name, n, p = options.case
        CASES[name](*simulate(200, 20))
        found = CASES[name](*simulate(int(n), int(p)))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
        print(json.dumps({**found, "GiB": peak}))
        return
    tasks = [(case, *size) for size in SIDE_BY_SIDE for case in CASES] + [("pyknock", *size) for size in SCALING]
    rows = store.run(in_own_process, tasks, options.runs / "speed", 1)
    store.publish(options.docs, "speed", store.markdown(side_by_side(rows)))
    large = rows.tail(len(SCALING)).assign(times_x=lambda t: t.GiB * 2**30 / (8 * t.n * t.p))
    labels = {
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
