"""The FDR of `locate` with awkward outcomes, gaps and wide tables. docs/locate-benchmarks.md says how."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import pyknock
from benchmarks import locators, planted, rule, store, tables
from benchmarks.locate_cases import real_case
from pyknock.datasets import make_outcome

_TABLES, _ROWS, _N_TRUE = ("wdbc", "cells", "satellite", "sonar"), 600, 4
_FIRST_DRAWS, _SE_LIMIT = 8, 0.025
NULLS = ("null_skewed", "null_zeros", "null_rare", "null_counts")
GAPS = ("gaps_random", "gaps_high", "gaps_limit", "gaps_neighbour")
WIDE = ("leukaemia_null", "leukaemia_strong", "chromosome_strong")
STRAINS = (*NULLS, "skewed", "zeros", "unequal", "waves", "counts", "classes", *GAPS, *WIDE)


def outcome(strain: str, true: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
    """y and the arguments that go with it, from variables x rows of the ``true`` columns."""
    n, ranks = true.shape[1], stats.zscore(stats.rankdata(true, axis=1), axis=1)
    signs, noise, exposure = rng.choice([-1, 1], len(true)), rng.standard_normal(n), rng.uniform(0.2, 3, n)
    signal, (a, b, c, d) = 0.4 * signs @ ranks, ranks
    if strain in GAPS:
        return 0.6 * signs @ stats.zscore(true, axis=1) + noise, {}
    y = {
        "null_skewed": np.exp(1.5 * noise),
        "null_zeros": np.exp(noise) * (rng.uniform(size=n) < 0.1),
        "null_rare": noise > np.sort(noise)[-11],
        "null_counts": rng.poisson(np.exp(1.5 * noise)),
        "skewed": np.exp(signal + noise),
        "zeros": np.maximum(signal + noise - 0.7, 0),
        "unequal": signal + noise * np.exp(0.7 * a),
        "waves": np.sin(2.5 * a) + np.maximum(b, c) + 0.6 * a * np.cos(2 * d) + noise,
        "counts": rng.poisson(exposure * np.exp(0.6 * (signal + noise))),
        "classes": np.argmax(np.c_[2 * signal, a - b, np.zeros(n)] + rng.gumbel(size=(n, 3)), axis=1).astype(str),
    }[strain]
    options = {"null_counts": {"family": "poisson"}, "counts": {"family": "poisson", "exposure": exposure}}
    return y, options.get(strain, {})


def with_gaps(strain: str, X: pd.DataFrame, truth: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """About a third of the values of each true column go missing."""
    X, ranks = X.astype(float), stats.zscore(stats.rankdata(X, axis=0))
    for j in truth:
        neighbour = np.argsort(-np.abs(ranks[:, j] @ ranks))[1]
        chance = {
            "gaps_random": 0.35,
            "gaps_high": 0.7 * special.expit(2 * ranks[:, j]),
            "gaps_limit": ranks[:, j] < -0.7,
            "gaps_neighbour": 0.7 * special.expit(2 * ranks[:, neighbour]),
        }[strain]
        X.iloc[rng.uniform(size=len(X)) < chance, j] = np.nan
    return X


def strained(folder: Path, strain: str, name: str, rng: np.random.Generator) -> tuple[Any, ...]:
    """X, y, the true columns and further arguments. A wide strain names its own table."""
    if strain in WIDE:
        name, kind = strain.split("_")
        X = real_case(folder, name).X
        return X, *make_outcome(X, kind, random_state=rng), {}
    X = tables.read(folder, name)[0].dropna().select_dtypes("number")
    X = X.iloc[rng.permutation(len(X))[:_ROWS]]
    X = X.loc[:, X.nunique() > 1]
    truth = rng.choice(np.flatnonzero(X.nunique() > 20), _N_TRUE, replace=False)
    y, options = outcome(strain, X.iloc[:, truth].to_numpy(float).T, rng)
    return (
        with_gaps(strain, X, truth, rng) if strain in GAPS else X,
        y,
        truth[:0] if strain in NULLS else truth,
        options,
    )


def one_draw(folder: Path, seed: int, strain: str, draw: int) -> store.Rows:
    rows = []
    for name in _TABLES:
        rng = np.random.default_rng(store.seed_of(seed, strain, draw, name))
        X, y, truth, options = strained(folder, strain, name, rng)
        result = pyknock.locate(X, y, locators.TARGET, n_jobs=1, random_state=rng, progress=False, **options)
        scores = planted.score_sets(result.sets, truth)
        rows.append({"strain": strain, "draw": draw, "target": locators.TARGET, **scores})
    return rows


def main() -> None:
    parser = locators.parser(__doc__)
    parser.add_argument("--most-draws", type=int, default=16, help="leave a cell undecided after this many")
    options = parser.parse_args()

    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks = [task[:-1] for task in rule.by_task(cells, draws, ["strain"])]
        folder = options.runs / f"locate-{options.seed}" / "locate" / "strains"
        return store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)

    cells = rule.decide(run, pd.DataFrame({"strain": STRAINS}), _FIRST_DRAWS, options.most_draws, _SE_LIMIT)[0]
    table = {"strain": cells.strain, "FDR, weighted power": rule.as_text(cells), "error": cells.fdr_se.round(3)}
    store.show(options, "locate_strains", store.markdown(pd.DataFrame({**table, "draws": cells.draws})))


if __name__ == "__main__":
    main()
