"""Time on the real tables, beside R's knockoff and knockpy. Run it on an otherwise idle machine.

All get the same complete rows as numeric columns, and a planted linear outcome. Imports and compilation are excluded.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pyknock
from benchmarks import speed, store, tables
from benchmarks.contenders import as_numbers
from pyknock.datasets import make_outcome
from pyknock.statistics import STATISTICS

FAMILIES = {"nhanes": "binomial", "cells": "binomial", "support": "cox"}
_ROUNDS = 5


def numeric_rows(folder: Path, name: str) -> tuple[np.ndarray, pd.DataFrame]:
    X, others = tables.read(folder, name)
    kept = X.notna().all(axis=1) & others.notna().all(axis=1)
    values = as_numbers(X[kept])[0]
    return values[:, values.std(axis=0) > 0], others[kept]


def filters(folder: Path, name: str) -> store.Rows:
    """Medians over rounds in which the three take turns, so that a slow spell of the machine falls on them all."""
    for case in (speed.r_filter, speed.knockpy):
        case(*speed.simulate(100, 10), most=1)
    X = numeric_rows(folder, name)[0]
    y, truth = make_outcome(X, "linear", random_state=0)
    pyknock.select(X, y, random_state=0)  # Loads the compiled loops.
    rounds = [
        {
            "select": speed.timed(partial(pyknock.select, X, y, random_state=seed), 1)[0],
            "R": speed.r_filter(X, y, truth, most=1)["filter"],
            "knockpy": speed.knockpy(X, y, truth, most=1)["filter"],
        }
        for seed in range(_ROUNDS)
    ]
    row = {"table": name, "size": "{:,} x {}".format(*X.shape), **pd.DataFrame(rounds).median()}
    row["fit"], generator = speed.timed(lambda: pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X), 1)
    row["draw"], Xk = speed.timed(generator.sample, 3)
    row["statistic"] = speed.timed(partial(STATISTICS["lasso_coefdiff"], X, Xk, y), 3)[0]
    return [row]


def statistics(folder: Path, name: str, family: str) -> store.Rows:
    """With the table's real outcome, on the same knockoffs."""
    from pyknock.interop import r

    X, others = numeric_rows(folder, name)
    y = others.to_numpy(float) if family == "cox" else pd.factorize(others.iloc[:, 0])[0]
    Xk = pyknock.VAEKnockoffs(random_state=0, progress=False).fit(X).sample()
    row = {"table": name, "family": family}
    for label, statistic in (("pyknock", "lasso_coefdiff"), ("R", r.statistic("stat.glmnet_coefdiff"))):
        call = partial(pyknock.select, X, y, statistic=statistic, family=family, knockoffs=Xk, random_state=0)
        row[label] = speed.timed(call, 3)[0]
    return [row]


def cox_scaling(n: int, start_stop: bool) -> float:
    rng = np.random.default_rng(0)
    X, Xk = rng.standard_normal((2, n, 30))
    stop = rng.exponential(np.exp(-0.3 * X[:, :10].sum(axis=1)))
    y = np.c_[stop * rng.uniform(0, 0.5, n), stop, rng.uniform(size=n) < 0.7][:, 0 if start_stop else 1 :]
    return speed.timed(partial(STATISTICS["lasso_coefdiff"], X, Xk, y, "cox", 0), 3)[0]


def main() -> None:
    options = store.parser(__doc__).parse_args()
    run = partial(store.run, folder=options.runs / "real_speed", jobs=1, threads=None)
    rows = run(partial(filters, options.real), [(name,) for name in tables.PROTOCOL])
    ratios = {f"select / {peer}": rows["select"] / rows[peer] for peer in ("R", "knockpy")}
    means = {"table": "geometric mean", **{label: stats.gmean(ratio) for label, ratio in ratios.items()}}
    rows = pd.concat([rows.assign(**ratios), pd.DataFrame([means])])
    store.publish(options.docs, "real_speed", store.markdown(rows.round(2).astype(object).fillna("")))
    rows = run(partial(statistics, options.real), list(FAMILIES.items()))
    store.publish(options.docs, "statistic_speed", store.markdown(rows.round(2)))
    times = [
        {"times": label, **{f"{n:,} rows": cox_scaling(n, label == "start-stop") for n in (2000, 20_000)}}
        for label in ("right-censored", "start-stop")
    ]
    store.publish(options.docs, "cox_scaling", store.markdown(pd.DataFrame(times).round(2)))


if __name__ == "__main__":
    main()
