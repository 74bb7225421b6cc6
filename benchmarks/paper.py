"""The experiments of Liu and Zheng (2018): settings 1 and 2, the HIV simulation, and Table 1.

Each runs the paper's recipe, our default, fixed-X knockoffs and R's second-order knockoffs, with the signed max
lambda statistic and knockoff+ as in the paper. The simulations are also run with all effects positive.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import pyknock
from benchmarks import store
from benchmarks.contenders import CONTENDERS
from pyknock._plotting import new_figure
from pyknock.datasets import Design, load_hiv, make_design
from pyknock.datasets.hiv import DRUGS
from pyknock.statistics import STATISTICS

GENERATORS = ("recipe", "vae", "fixed", "second_order")
HIV_CONTROLS = ("gaussian", "shuffled")
RHO = (2, 4, 7, 10)
# Table 1 of the paper: selections in its list of 73 TSMs / all selections.
PUBLISHED = {
    (1, "CAT-VAE"): "28/28 8/31 34/49 27/37 42/54 38/48 39/52",
    (1, "Fixed"): "25/25 2/10 0/0 0/0 0/0 35/44 23/25",
    (1, "Second-order"): "0/0 0/0 0/0 0/0 5/5 5/5 0/0",
    (0, "CAT-VAE"): "32/40 9/38 34/49 28/38 42/54 38/48 38/50",
    (0, "Fixed"): "30/35 0/0 14/14 0/0 26/26 34/43 25/27",
    (0, "Second-order"): "24/24 4/11 4/4 17/24 29/29 35/42 17/17",
}


def knockoffs(setting: str, generator: str, X: np.ndarray, seed: int) -> np.ndarray:
    if generator == "recipe":
        return pyknock.recipes.liu_zheng(setting, random_state=seed).fit(X).sample()
    if generator == "fixed":
        # At 200 x 100 the intercept leaves fixed-X one row short. A row at the mean is added and dropped again,
        # which also serves binary outcomes.
        padded = np.vstack([X, X.mean(axis=0)]) if len(X) == 2 * X.shape[1] else X
        return pyknock.FixedXKnockoffs(method="sdp", random_state=seed).fit(padded).sample()[: len(X)]
    return CONTENDERS[generator](Design(X), seed).Xk


def scenarios(setting: str) -> Iterator[tuple[int, str, str, int, float]]:
    """m, outcome, signs, rho and the target FDR."""
    sizes = (50,) if setting == "hiv" else (10, 20)
    for m, outcome, rho in product(sizes, ("gaussian", "binary"), RHO):
        yield (
            m,
            outcome,
            "alternating",
            rho,
            0.2 if setting == "hiv" or (setting, outcome) == ("setting1", "binary") else 0.1,
        )
    yield sizes[-1], "gaussian", "positive", 10, 0.2 if setting == "hiv" else 0.1


def simulate(setting: str, X: np.ndarray, Xk: np.ndarray, seed: int) -> store.Rows:
    rows, rng = [], np.random.default_rng(seed)
    for m, outcome, signs, rho, fdr in scenarios(setting):
        truth = rng.choice(X.shape[1], m, replace=False) if setting == "hiv" else np.arange(m)
        signal = X[:, truth] @ (rho * (-1.0 if signs == "alternating" else 1.0) ** np.arange(m))
        y = signal + rng.standard_normal(len(X))
        if outcome == "binary":
            y = rng.uniform(size=len(X)) < special.expit(signal)
        # With large effects a binary outcome can come out all but constant; then nothing is selected.
        usable = outcome == "gaussian" or 2 <= y.sum() <= len(y) - 2
        W = STATISTICS["lasso_lambdasmax"](X, Xk, y, random_state=seed) if usable else np.zeros(X.shape[1])
        cell = {"m": m, "outcome": outcome, "signs": signs, "rho": rho, "target": fdr}
        rows.append({**cell, **store.score(W, truth, fdr)})
    return rows


def drug_table(path: str | None, generator: str, Xk: np.ndarray, seed: int) -> store.Rows:
    """Each drug uses the isolates tested with it, and the mutations seen at least twice in those."""
    hiv, rows = load_hiv(path), []
    for drug, statistic in product(DRUGS, ["lasso_lambdasmax"] + ["lasso_coefdiff"] * (generator != "fixed")):
        y = hiv.log_resistance(drug).dropna()
        kept = (hiv.X.loc[y.index].sum() >= 2).to_numpy()
        X = hiv.X.loc[y.index, kept]
        if generator == "fixed":
            W = pyknock.select(X, y, 0.2, pyknock.FixedXKnockoffs(method="sdp"), statistic, random_state=seed).W
        else:
            W = STATISTICS[statistic](X, Xk[np.ix_(y.index, kept)], y, random_state=seed)
        for offset in (1, 0):
            names = X.columns[pyknock.threshold(W, 0.2, offset) <= W]
            found = {by: int(hiv.is_tsm(names, by).sum()) for by in ("position", "mutation")}
            rows.append({"drug": drug, "statistic": statistic, "offset": offset, "selected": len(names), **found})
    return rows


def replicate(path: str | None, seed: int, setting: str, generator: str, draw: int) -> store.Rows:
    X = make_design(setting, random_state=store.seed_of(seed, setting, draw, "X"), path=path).X
    Xk = knockoffs(setting, generator, X, store.seed_of(seed, setting, draw, "knockoffs"))
    outcomes = store.seed_of(seed, setting, draw, "y")
    rows = simulate(setting, X, Xk, outcomes) + (drug_table(path, generator, Xk, outcomes) if setting == "hiv" else [])
    return [{"setting": setting, "generator": generator, "draw": draw, **row} for row in rows]


def plot_curves(cells: pd.DataFrame, file: Path) -> None:
    panels = list(cells.groupby(["outcome", "m"], sort=False))
    figure = new_figure((2.6 * len(panels) + 1, 5))
    axes = figure.subplots(2, len(panels), sharex=True, sharey="row")
    for (top, bottom), ((outcome, m), panel) in zip(axes.T, panels, strict=True):
        for generator, line in panel.groupby("generator", sort=False):
            top.errorbar(line.rho, line.power, 2 * line.power_se, marker=".", label=generator)
            bottom.errorbar(line.rho, line.fdr, 2 * line.fdr_se, marker=".")
        bottom.axhline(panel.target.iloc[0], color="black", linestyle="--", linewidth=1)
        top.set(title=f"{outcome}, m = {m:g}", ylim=(0, 1.03))
        bottom.set_xlabel("rho")
    axes[0, 0].set_ylabel("power")
    axes[1, 0].set_ylabel("FDR (dashed: target)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(file, dpi=90)


def table_one(rows: pd.DataFrame, offset: int) -> pd.DataFrame:
    lines = []
    for (rule, name), text in PUBLISHED.items():
        if rule == offset:
            hits, all_ = np.sum([list(map(int, cell.split("/"))) for cell in text.split()], axis=0)
            lines.append([f"*paper: {name}*", *text.split(), f"{hits}/{all_}", f"{1 - hits / all_:.0%}", ""])
    for (statistic, generator), own in rows[rows.offset == offset].groupby(["statistic", "generator"], sort=False):
        totals = own.groupby("draw")[["position", "mutation", "selected"]].sum()
        parts = [own[own.drug == drug] for drug in DRUGS] + [totals]
        cells = [f"{p.position.mean():.0f}/{p.selected.mean():.0f} ({p.position.std():.0f})" for p in parts]
        label = generator + ", coefficient difference" * (statistic == "lasso_coefdiff")
        outside = 1 - totals.position.sum() / max(totals.selected.sum(), 1)
        lines.append([label, *cells, f"{outside:.0%}", f"{totals.mutation.mean():.0f}"])
    return pd.DataFrame(lines, columns=["generator", *DRUGS, "sum", "outside", "by mutation"])


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--replications", type=int, default=100, help="for settings 1 and 2")
    parser.add_argument("--hiv-draws", type=int, default=20)
    parser.add_argument("--generators", nargs="+", choices=GENERATORS, default=GENERATORS)
    options = parser.parse_args()
    counts = {"hiv": options.hiv_draws, "setting1": options.replications, "setting2": options.replications}
    tasks = [(s, g, draw) for s, count in counts.items() for g in options.generators for draw in range(count)]
    tasks += [("hiv", g, draw) for g in HIV_CONTROLS for draw in range(options.hiv_draws)]
    folder = options.runs / f"paper-{options.seed}"
    rows = store.run(partial(replicate, options.hiv, options.seed), tasks, folder, options.jobs)

    keys = ["setting", "outcome", "m", "signs", "rho", "target", "generator"]
    cells = store.summarise(rows[rows.drug.isna() & ~rows.generator.isin(HIV_CONTROLS)], keys).reset_index()
    options.docs.mkdir(parents=True, exist_ok=True)
    cells.to_csv(options.docs / "paper.csv", index=False, float_format="%.4g")
    for setting, own in cells[cells.signs == "alternating"].groupby("setting"):
        plot_curves(own, options.docs / f"{setting}.png")
    strongest = cells[(cells.rho == 10) & (cells.m > 10)]
    text = strongest.fdr.map("{:.2f}".format) + strongest.fdr_se.map(" ({:.3f})".format)
    strongest = strongest.assign(text=text + strongest.power.map(", {:.2f}".format))
    table = strongest.pivot(index=["setting", "outcome", "signs", "target"], columns="generator", values="text")
    store.publish(options.docs, "paper_simulations", store.markdown(table[list(options.generators)].reset_index()))
    for name, offset in (("table1_plus", 1), ("table1", 0)):
        store.publish(options.docs, name, store.markdown(table_one(rows[rows.drug.notna()], offset)))


if __name__ == "__main__":
    main()
