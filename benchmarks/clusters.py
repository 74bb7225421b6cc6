"""FDR and power on repeated measures, beside GEE and a mixed model. Each outcome has four true variables.

A simulated patient has 2 to 10 visits, ten columns that are constant and ten that vary about the patient's own mean.
The outcome has a random intercept, and with "slope" also a random slope on the first column that varies.
"""

from __future__ import annotations

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pyknock
from benchmarks import peers, planted, rule, store, tables
from pyknock.data import read_table
from pyknock.datasets import make_design, make_outcome

DESIGNS = ("pbcseq", "30", "100", "500")
METHODS = ("test", "test without clusters", "gee", "mixed")
_TARGET, _OUTCOMES_PER_DRAW, _FIRST_DRAWS, _SE_LIMIT = 0.1, 5, 6, 0.025


def visits(folder: Path, design: str, seed: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The table, each row's patient, and the column with a random slope."""
    if design == "pbcseq":
        X, others = tables.read(folder, design)
        X = X.dropna()
        return X, pd.factorize(others.id[X.index])[0], stats.zscore(X.day.to_numpy())
    rng, count = np.random.default_rng(seed), int(design)
    patient = np.repeat(np.arange(count), rng.integers(2, 11, count))
    values = make_design("wide", count, 20, random_state=seed).X[patient]
    values[:, 1::2] += rng.standard_normal((len(patient), 10))
    return pd.DataFrame(values).add_prefix("v"), patient, stats.zscore(values[:, 1])


def one_draw(folder: Path, seed: int, design: str, draw: int, cells: tuple[str, ...]) -> store.Rows:
    own_seed = store.seed_of(seed, design, draw)
    X, patient, time = visits(folder, design, own_seed)
    generator, rows, count = "vae", [], patient.max() + 1
    for repeat, (effects, method) in product(range(_OUTCOMES_PER_DRAW), (cell.split(":") for cell in cells)):
        outcome_seed = store.seed_of(own_seed, effects, repeat)
        y, truth = make_outcome(X, "few", size=4 / np.sqrt(count), random_state=outcome_seed)
        intercept, slope = np.random.default_rng(outcome_seed).standard_normal((2, count))[:, patient]
        y = y + intercept + (effects == "slope") * 0.5 * slope * time
        if method.startswith("test"):
            clusters = patient if method == "test" else None
            result = pyknock.conditional_test(X, y, generator=generator, clusters=clusters, random_state=outcome_seed)
            pvalues, generator = np.nan_to_num(result.pvalues, nan=1), result.generator
        else:
            pvalues = peers.r_repeated(read_table(X), y, patient, time if effects == "slope" else None, method)
        cell = {"patients": design, "effects": effects, "method": method}
        rows.append({**cell, "draw": draw, "target": _TARGET, **planted.score_pvalues(pvalues, truth, _TARGET)})
    return rows


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    parser.add_argument("--most-draws", type=int, default=14, help="leave a cell undecided after this many")
    options = parser.parse_args()

    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks, folder = rule.by_task(cells, draws, ["patients"]), options.runs / f"clusters-{options.seed}"
        return store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)

    keys = ["patients", "effects", "method"]
    wanted = pd.DataFrame(product(options.designs, ("intercept", "slope"), METHODS), columns=keys)
    cells = rule.decide(run, wanted, min(_FIRST_DRAWS, options.most_draws), options.most_draws, _SE_LIMIT)[0]
    store.publish(options.docs, "clusters", rule.as_table(cells, keys[:2], keys[2:]))


if __name__ == "__main__":
    main()
