"""Checks beyond the validity table: verdicts, many draws, groups, gaps, wide tables, R's statistics and more.

Run ``benchmarks.validity`` first: verdicts are set beside the FDR that it measured.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd

import pyknock
from benchmarks import store, tables
from benchmarks.contenders import CONTENDERS
from benchmarks.validity import NO_EXACT
from pyknock.datasets import DESIGNS, Design, load_hiv, make_design, make_outcome
from pyknock.statistics import STATISTICS

LINE_UP = ("vae", "second_order", "knockpy", "exact", "shuffled")


def verdicts(options: argparse.Namespace, seed: int) -> store.Rows:
    """Verdicts at 600 x 40 on knockoffs whose quality is known."""
    rng = np.random.default_rng(seed)
    loadings = 0.6 * rng.standard_normal((3, 40))
    X, exact = rng.standard_normal((600, 3)) @ loadings + rng.standard_normal((2, 600, 40))
    covariance = np.linalg.inv(np.eye(3) + loadings @ loadings.T)
    z = X @ loadings.T @ covariance + rng.multivariate_normal(np.zeros(3), covariance, 600)
    cases = {
        "exact": exact,
        "shuffled columns": rng.permuted(X, axis=0),
        "shuffled rows": rng.permutation(X),
        "noiseless decoder mean": z @ loadings,
        "copy of X": X,
    }
    return [{"case": case, "verdict": pyknock.diagnose(X, Xk, seed).verdict} for case, Xk in cases.items()]


def line_up(options: argparse.Namespace, seed: int, design: str, generator: str) -> store.Rows:
    """The verdict on one draw of a generator of the validity benchmark."""
    data = make_design(design, random_state=seed, path=options.hiv)
    pair = CONTENDERS[generator](data, seed)
    verdict = pyknock.diagnose(pair.X, pair.Xk, seed, groups=pair.groups).verdict
    return [{"design": design, "generator": generator, "verdict": verdict}]


def real_line_up(options: argparse.Namespace, seed: int, name: str, generator: str) -> store.Rows:
    """The verdict on one draw for a real table, with the tests that found a fault."""
    pair = CONTENDERS[generator](Design(tables.complete_rows(options.real, name, seed)), seed)
    found = pyknock.diagnose(pair.X, pair.Xk, seed, groups=pair.groups)
    faults = ", ".join(found.tests.test[found.tests.fault].unique())
    return [{"table": name, "generator": generator, "verdict": f"{found.verdict}: {faults}".strip(": ")}]


def many_draws(options: argparse.Namespace, seed: int) -> store.Rows:
    """One draw against 20 on the HIV matrix. The outcomes are the same for every seed."""
    hiv = load_hiv(options.hiv)
    knockoffs = pyknock.VAEKnockoffs(random_state=seed, progress=False).fit(hiv.X).sample(n_repeats=20)
    outcomes = {f"simulated {k}": make_outcome(hiv.X, size=0.15, random_state=options.seed + k) for k in range(6)}
    rows = []
    for name, (y, truth) in {**outcomes, "NFV": (hiv.log_resistance("NFV"), None)}.items():
        for count in (1, 20):
            selected = pyknock.select(hiv.X, y, 0.2, knockoffs=knockoffs[:count], random_state=seed).selected
            scores = {} if truth is None else store.score_selection(selected, truth)
            rows.append({"outcome": name, "n_draws": count, "selected": selected.tolist(), **scores})
    return rows


def groups(options: argparse.Namespace, seed: int) -> store.Rows:
    """500 x 200 in blocks of 5 with correlation 0.95, blocks linked by AR(0.5); 15 blocks hold a true variable."""
    rng, block = np.random.default_rng(seed), np.arange(200) // 5
    centres = make_design("wide", 500, 40, random_state=seed).X
    X = np.sqrt(0.95) * centres[:, block] + np.sqrt(0.05) * rng.standard_normal((500, 200))
    rows = []
    for case, grouping in (("single columns", None), ("groups='auto'", "auto")):
        fitted = pyknock.VAEKnockoffs(random_state=seed).fit(X, groups=grouping and pyknock.find_groups(X))
        for k in range(4):
            y, truth = make_outcome(X[:, ::5], n_signals=15, random_state=seed + k)
            selected = pyknock.select(X, y, generator=fitted, groups=grouping, random_state=seed + k).selected
            scored = (np.unique(block[selected]), truth) if grouping else (selected, 5 * truth)
            rows.append({"case": case, **store.score_selection(*scored)})
    return rows


def covariates(options: argparse.Namespace, seed: int) -> store.Rows:
    """500 x 100, with an age that drives y and a quarter of the columns."""
    rng = np.random.default_rng(seed)
    age = rng.standard_normal((500, 1))
    X = make_design("wide", 500, 100, random_state=seed).X + age * (rng.uniform(size=100) < 0.25)
    rows = []
    for case, table, given in (("age left out", X, None), ("age as covariate", np.hstack([X, age]), [100])):
        fitted = pyknock.VAEKnockoffs(random_state=seed).fit(table, covariates=given)
        for k in range(4):
            y, truth = make_outcome(X, random_state=seed + k)
            result = pyknock.select(table, y + 3 * age[:, 0], generator=fitted, covariates=given, random_state=seed + k)
            rows.append({"case": case, **store.score_selection(result.selected, truth)})
    return rows


def gaps(options: argparse.Namespace, seed: int) -> store.Rows:
    """10% of cells missing, after y was made from the complete table."""
    rows, rng = [], np.random.default_rng(seed)
    for design in ("ar1", "factor", "mixed"):
        X = pd.DataFrame(make_design(design, random_state=seed).X)
        # Rows with a high first column, which is always seen, lose three times as many cells.
        missing = rng.uniform(size=X.shape) < np.where(X.iloc[:, :1] > X.iloc[:, 0].median(), 0.15, 0.05)
        missing[:, 0] = False
        seen = X.mask(missing)
        Xk = pyknock.VAEKnockoffs(random_state=seed).fit(seen).sample()
        rows += _linear_outcomes(design, X, seen, Xk, seed)
    return rows


def blocks(options: argparse.Namespace, seed: int) -> store.Rows:
    """The mode for very wide tables, forced on small ones whose columns are in random order."""
    rows = []
    for design, size in (("wide", 50), ("ar1", 25), ("factor", 25)):
        X = np.random.default_rng(seed).permutation(make_design(design, random_state=seed).X, axis=1)
        Xk = pyknock.VAEKnockoffs(block_size=size, random_state=seed).fit(X).sample()
        rows += _linear_outcomes(f"{design}, block_size={size}", X, X, Xk, seed)
    return rows


def tall(options: argparse.Namespace, seed: int) -> store.Rows:
    """Tables with enough rows to be fitted in blocks and drawn in chunks."""
    rows = []
    for design in ("ar1", "ar1bin", "mixed"):
        X = make_design(design, n=9000, random_state=seed).X
        Xk = pyknock.VAEKnockoffs(random_state=seed, progress=False).fit(X).sample()
        rows += _linear_outcomes(design, X, X, Xk, seed)
    return rows


def r_statistic(options: argparse.Namespace, seed: int) -> store.Rows:
    """R's stat.glmnet_lambdasmax on the HIV matrix. It stops if any knockoff column is constant."""
    from pyknock.interop import r

    X = make_design("hiv", path=options.hiv).X
    statistic, rows = r.statistic("stat.glmnet_lambdasmax"), []
    for k, Xk in enumerate(pyknock.VAEKnockoffs(random_state=seed).fit(X).sample(n_repeats=4)):
        y, truth = make_outcome(X, ("random", "positive")[k % 2], random_state=seed + k)
        rows.append({"case": "hiv", **store.score(statistic.function(X, Xk, y, seed // 2), truth, 0.1)})
    return rows


def recipes(options: argparse.Namespace, seed: int) -> store.Rows:
    """The paper's networks on banded designs, which the paper does not try."""
    rows = []
    for setting, design in (("setting1", "ar1"), ("setting2", "ar1bin"), ("hiv", "ar1bin")):
        X = make_design(design, random_state=seed).X
        Xk = pyknock.recipes.liu_zheng(setting, random_state=seed).fit(X).sample()
        rows += _linear_outcomes(f"{setting} on {design}", X, X, Xk, seed)
    return rows


def _linear_outcomes(label: str, complete: object, X: object, Xk: object, seed: int) -> store.Rows:
    rows = []
    for k, kind in enumerate(["random", "positive"] * 4):
        y, truth = make_outcome(complete, kind, random_state=seed + k)
        W = STATISTICS["lasso_coefdiff"](X, Xk, y, random_state=seed + k)
        rows.append({"case": f"{label}, {kind} signs", **store.score(W, truth, 0.1)})
    return rows


def _task(options: argparse.Namespace, name: str, draw: int, *more: str) -> store.Rows:
    rows = STUDIES[name][0](options, store.seed_of(options.seed, name, draw, *more), *more)
    return [{**row, "draw": draw} for row in rows]


def _rates(rows: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    table = store.summarise(rows, ["case"]).reset_index()
    return pd.DataFrame(
        {
            "case": table.case,
            "FDR": store.with_error(table, "fdr"),
            "power": store.with_error(table, "power"),
            "draws": table.draws,
        }
    )


def _counts(rows: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    return pd.crosstab(rows.case, rows.verdict).reset_index()


def _against_fdr(rows: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    measured = pd.read_csv(options.docs / "validity.csv", keep_default_na=False).query("verdict == 'fails'")
    failing = measured.groupby(["design", "generator"]).statistic.agg(
        lambda names: "a lasso cell fails" if names.str.startswith("lasso").any() else "only the forest fails"
    )
    rows = rows.join(failing.rename("measured FDR"), on=["design", "generator"]).fillna("no cell fails")
    return pd.crosstab([rows["measured FDR"], rows.generator], rows.verdict).reset_index()


def _by_table(rows: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    return rows.pivot_table("verdict", "table", "generator", "first", sort=False).reset_index()


def _stability(rows: pd.DataFrame, options: argparse.Namespace) -> pd.DataFrame:
    def overlap(selections: pd.Series) -> float:
        return float(np.mean([len({*a} & {*b}) / max(len({*a} | {*b}), 1) for a, b in combinations(selections, 2)]))

    rows = rows.assign(size=rows.selected.map(len), kind=rows.outcome.str.split().str[0])
    each = rows.groupby(["kind", "n_draws", "outcome"]).agg(
        FDR=("fdp", "mean"), power=("power", "mean"), selected=("size", "mean"), overlap=("selected", overlap)
    )
    return (
        each.groupby(["kind", "n_draws"])
        .mean()
        .round(2)
        .astype(object)
        .fillna("")
        .reset_index()
        .rename(columns={"kind": "outcome"})
    )


STUDIES: dict[str, tuple[Callable[..., store.Rows], int, Callable[..., pd.DataFrame]]] = {
    "verdicts": (verdicts, 50, _counts),
    "line_up": (line_up, 1, _against_fdr),
    "real_line_up": (real_line_up, 1, _by_table),
    "many_draws": (many_draws, 6, _stability),
    "groups": (groups, 20, _rates),
    "covariates": (covariates, 20, _rates),
    "gaps": (gaps, 20, _rates),
    "blocks": (blocks, 20, _rates),
    "tall": (tall, 20, _rates),
    "r_statistic": (r_statistic, 20, _rates),
    "recipes": (recipes, 8, _rates),
}


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    options = parser.parse_args()
    for name in options.studies:
        _, draws, tabulate = STUDIES[name]
        cases: list[tuple[str, ...]] = [()]
        if name == "line_up":
            cases = [(d, g) for d in DESIGNS for g in LINE_UP if g != "exact" or d not in NO_EXACT]
        if name == "real_line_up":
            cases = list(product((*tables.PROTOCOL, *tables.HARD), ("vae", "no_rejection", "gaussian")))
        tasks = [(name, draw, *case) for draw in range(draws) for case in cases]
        rows = store.run(partial(_task, options), tasks, options.runs / f"trust-{options.seed}", options.jobs)
        store.publish(options.docs, name, store.markdown(tabulate(rows, options)))


if __name__ == "__main__":
    main()
