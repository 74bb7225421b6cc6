"""Each part of the generator switched off in turn, on real tables and simulated designs.

Every variant meets the same rows and outcomes, at a target of 0.2. Variants that leave the training alone share a
network. The tables give each figure of the whole generator, and each variant's paired difference from it.
"""

from __future__ import annotations

from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import pyknock
from benchmarks import planted, store, tables
from pyknock.conditional.evidence import PreparedTest
from pyknock.datasets import DESIGNS, make_design, make_outcome
from pyknock.families.reading import read_response
from pyknock.generators.vae.network import fitting, training
from pyknock.generators.vae.residuals import subpopulations
from pyknock.statistics import boosting, lasso_coefdiff, random_forest
from pyknock.study.problem import read_problem

# Each variant's options, and what it replaces where there is no option.
VARIANTS: dict[str, tuple[dict[str, Any], tuple[Any, ...]]] = {
    "whole": ({}, ()),
    "untrained network": ({"learning_rate": 1e-12, "epochs": 1}, ()),
    "no spreads": ({}, (training.Trainer, "can_grow", False)),
    "no repair": ({"repair": False}, ()),
    "no subpopulations": ({}, (subpopulations, "_MAX_SUBPOPULATIONS", 1)),
    "no matching": ({"match_marginals": False}, ()),
    "no rejection": ({"match_ties": False}, ()),
}
_OWN_NETWORK = ("untrained network", "no spreads")
STATISTICS = {
    "lasso": lasso_coefdiff,
    "boosting": boosting,
    # Like those of other packages, this forest is made to split on stand-ins.
    "forest": partial(random_forest, n_estimators=30, max_features="sqrt", max_leaf_nodes=100),
}
TABLES = ("support", "satellite", "spam", "mice", "mixture")
_TARGET, _KINDS, _OUTCOMES_PER_DRAW = 0.2, ("bent", "pairs", "rules"), 4


def fit_variants(X: Any, seed: int) -> dict[str, Any]:
    generators, networks, train = {}, {}, fitting.fit_network

    def shared(name: str, *arguments: Any) -> Any:
        if name not in networks:
            networks[name] = train(*arguments)
        return networks[name]

    for name, (options, replaced) in VARIANTS.items():
        with ExitStack() as stack:
            stack.enter_context(patch.object(fitting, "fit_network", partial(shared, name * (name in _OWN_NETWORK))))
            if replaced:
                stack.enter_context(patch.object(*replaced))
            generators[name] = pyknock.VAEKnockoffs(**options, progress=False, random_state=seed).fit(X)
    return generators


def one_draw(folder: Path, seed: int, name: str, draw: int) -> store.Rows:
    seed = store.seed_of(seed, name, draw, "ablation")
    X = make_design(name, random_state=seed).X if name in DESIGNS else tables.complete_rows(folder, name, seed)
    problem, rows = read_problem(X), []
    for variant, generator in fit_variants(X, seed).items():
        draws, cell = generator.sample(n_repeats=2), {"table": name, "variant": variant, "draw": draw}
        # The test draws no knockoffs, so it has nothing to reject.
        test = variant != "no rejection" and PreparedTest(problem, generator, np.arange(len(X)), seed, progress=False)
        for kind, repeat in product(_KINDS, range(_OUTCOMES_PER_DRAW)):
            y, truth = make_outcome(X, kind, random_state=store.seed_of(seed, kind, repeat))
            for method, statistic in STATISTICS.items():
                W = statistic(X, draws[repeat % 2], y, random_state=repeat)
                rows.append({**cell, "method": method, **store.score(W, truth, _TARGET)})
            if test and not repeat:
                pvalues = test(read_response(y), effects=False).pvalues
                rows.append({**cell, "method": "test", **planted.score_pvalues(pvalues, truth, _TARGET)})
    return rows


def differences(rows: pd.DataFrame, by: str) -> str:
    """Variants x ``by`` of the FDR and the power. Their standard errors are across the draws of each table."""
    draws = rows.assign(by=rows[by]).groupby(["variant", "by", "table", "draw"], sort=False)[["fdp", "power"]].mean()
    whole = draws.loc["whole"]
    text = {}
    for variant, own in draws.groupby("variant", sort=False):
        found, sign = (whole, "") if variant == "whole" else (own.droplevel("variant") - whole, "+")
        cells = found.dropna().groupby(["by", "table"])
        mean, variances = cells.mean().groupby("by").mean(), (cells.sem() ** 2).groupby("by")
        error = variances.sum() ** 0.5 / variances.count()
        shown = mean.map(f"{{:{sign}.2f}}".format) + error.map(" ({:.2f})".format)
        text[variant] = shown.fdp + ", " + shown.power
    table = pd.DataFrame(text).T[list(rows[by].unique())]
    return store.markdown(table.fillna("").rename_axis("variant").reset_index())


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--draws", type=int, default=6)
    options = parser.parse_args()
    tasks = [(name, draw) for draw, name in product(range(options.draws), TABLES)]
    folder = options.runs / f"ablation-{options.seed}"
    rows = store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)
    store.publish(options.docs, "ablation", differences(rows, "method"))
    store.publish(options.docs, "ablation_tables", differences(rows[rows.method != "test"], "table"))


if __name__ == "__main__":
    main()
