"""FDR and power on real tables with planted outcomes. docs/validity.md gives the protocol.

A draw takes up to 2,000 complete rows of a table, fits a generator once, and serves several outcomes of each kind.
For p-values, `rules` and `plasmode` share draws of their own, of up to 8,000 rows, which leave rows over for the
plasmode's forest.
"""

from __future__ import annotations

import argparse
from functools import partial
from itertools import compress, product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import headline, peers, planted, rule, store, tables
from benchmarks.contenders import CONTENDERS
from pyknock.conditional.evidence import PreparedTest
from pyknock.datasets import Design
from pyknock.families.reading import read_response
from pyknock.statistics import STATISTICS
from pyknock.study.problem import read_problem

MANY = ("linear", "bent", "pairs")
STRAINS = ("rare", "unequal")
FURTHER = ("rules", "plasmode")
# Each method's source of knockoffs or p-values, its statistic, and its outcomes.
METHODS = {
    "test": ("vae", None, ("few", *MANY, *STRAINS, *FURTHER)),
    "regression": ("regression", None, ("few", *MANY, *FURTHER)),
    "dcrt": ("dcrt", None, ("few", *MANY)),
    "select": ("vae", "lasso_coefdiff", ("few", *MANY, "rules")),
    "additive": ("vae", "lasso_additive", (*MANY, "rules")),
    "boosting": ("vae", "boosting", (*MANY, "rules")),
    "forest": ("vae", "random_forest", ("bent", "pairs", "rules")),
    "gaussian": ("gaussian", "lasso_coefdiff", MANY),
}
_OUTCOMES_PER_DRAW = 6
_FIRST_DRAWS, _SE_LIMIT = 8, 0.02


def splits(outcome: str, method: str) -> bool:
    """Whether a cell takes the draws that leave rows over."""
    return outcome in FURTHER and METHODS[method][1] is None


def _splitting(cells: pd.DataFrame) -> np.ndarray:
    return np.array(list(map(splits, cells.outcome, cells.method)), dtype=bool)


def one_draw(folder: Path, seed: int, name: str, source: str, draw: int, cells: tuple[str, ...]) -> store.Rows:
    """All methods meet the same rows and outcomes. Either each of the ``cells`` `splits`, or none does."""
    if splits(*cells[0].split(":")):
        X, spare = tables.split_rows(folder, name, store.seed_of(seed, name, draw, "split"))
    else:
        X, spare = tables.complete_rows(folder, name, store.seed_of(seed, name, draw, "X")), None
    problem, own_seed = read_problem(X), store.seed_of(seed, name, draw, "knockoffs")
    table, methods = problem.table, {cell.split(":")[1] for cell in cells}
    generator = problem.fit(source, own_seed, progress=False) if source == "vae" else None
    tester = (
        PreparedTest(problem, generator, np.arange(len(X)), own_seed, progress=False) if "test" in methods else None
    )
    pair = CONTENDERS[source](Design(X), own_seed) if source in CONTENDERS and generator is None else None
    rows = []
    for repeat in range(_OUTCOMES_PER_DRAW):
        Xk = generator.sample(X, random_state=own_seed + repeat) if generator and methods != {"test"} else None
        for kind, method in (cell.split(":") for cell in cells):
            outcome_seed, target = store.seed_of(seed, name, draw, kind, repeat), planted.TARGET[kind]
            if kind == "plasmode":
                y, truth = planted.plasmode(X, spare, outcome_seed)
            else:
                y, truth = planted.plant(table, kind, outcome_seed)
            if statistic := METHODS[method][1]:
                sides, groups = ((pair.X, pair.Xk), pair.groups) if pair else ((X, Xk), None)
                W = STATISTICS[statistic](*sides, y, random_state=outcome_seed, groups=groups)
                scores = store.score(W, truth, target)
            elif method == "test":
                evidence = tester(read_response(y), effects=kind in ("few", "linear"))
                scores = planted.score_pvalues(evidence.pvalues, truth, target)
                if kind in ("few", "linear"):
                    scores.update(planted.coverage(table, kind, outcome_seed, evidence.effects.table))
            else:
                scores = planted.score_pvalues(getattr(peers, method)(table, y, outcome_seed), truth, target)
            cell = {"table": name, "source": source, "outcome": kind, "method": method}
            rows.append({**cell, "draw": draw, "target": target, **scores})
    return rows


def measure(options: argparse.Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    def run(cells: pd.DataFrame, draws: list[range]) -> pd.DataFrame:
        tasks, further = [], _splitting(cells)
        for same_rows in (~further, further):
            tasks += rule.by_task(cells[same_rows], list(compress(draws, same_rows)), ["table", "source"])
        folder = options.runs / f"real-{options.seed}"
        return store.run(partial(one_draw, options.real, options.seed), tasks, folder, options.jobs)

    cells = [
        {"table": name, "source": METHODS[method][0], "outcome": kind, "method": method}
        for name, method in product(options.tables, options.methods)
        for kind in METHODS[method][2]
        if kind in options.outcomes
    ]
    first, most = (options.draws,) * 2 if options.draws else (_FIRST_DRAWS, options.most_draws)
    return rule.decide(run, pd.DataFrame(cells), first, most, _SE_LIMIT)


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The test's null p-values and intervals, with standard errors across draws."""
    rows = rows[rows.method == "test"]
    rows = rows.assign(outcomes=rows.outcome.where(rows.outcome.isin([*STRAINS, *FURTHER]), "protocol"))
    names = [name for name in rows if name.startswith(("under", "covers"))]
    draws = rows.groupby(["table", "outcomes", "draw"], sort=False)[names].mean().groupby(level=[0, 1], sort=False)
    mean, error = draws.mean(), draws.sem()
    text = mean.map("{:.3f}".format).replace("nan", "")
    for level in planted.LEVELS:
        name = f"under {level}"
        shown = mean[name].map("{:.4f}".format) + error[name].map(" ({:.4f})".format)
        text[name] = shown.where(mean[name] <= level + 2 * error[name], "**" + shown + "**")
    return text.reset_index()


def summary(cells: pd.DataFrame) -> pd.DataFrame:
    """A line for each method and limit on the rows, so that larger draws enter no other's count or mean."""
    cells, lines = cells[~cells.outcome.isin(STRAINS)], []
    cells = cells.assign(limit=np.where(_splitting(cells), tables.MOST_SPLIT_ROWS, tables.MOST_ROWS))
    for (method, limit), own in cells.sort_values("limit", kind="stable").groupby(["method", "limit"], sort=False):
        counts = {name: int((own.verdict == name).sum()) for name in ("holds", "fails", "undecided")}
        power = own.groupby("outcome").power.mean().map("{:.2f}".format)
        powers = {f"power: {kind}": power.get(kind, "") for kind in ("few", *MANY, *FURTHER)}
        worst = f"{(own.fdr / own.target).max():.1f}"
        overall = {"worst FDR / target": worst, "mean power": f"{own.power.mean():.3f}"}
        lines.append({"method": method, "most rows": f"{limit:,}", **counts, **overall, **powers})
    return pd.DataFrame(lines)


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--tables", nargs="+", default=tables.PROTOCOL)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--outcomes", nargs="+", choices=planted.TARGET, default=list(planted.TARGET))
    parser.add_argument("--draws", type=int, help="exactly this many draws per cell, for a quick look")
    parser.add_argument("--most-draws", type=int, default=24, help="leave a cell undecided after this many")
    parser.add_argument("--held-out", action="store_true", help="use the tables on which nothing was developed")
    parser.add_argument("--only", metavar="NAME", help="publish the cells as the one table of this name")
    options = parser.parse_args()
    options.tables = tables.HELD_OUT if options.held_out else options.tables
    cells, rows = measure(options)
    if name := options.only or (options.held_out and "held_out"):
        store.publish(options.docs, name, rule.as_table(cells, ["table", "outcome"], ["method"]))
        store.publish(options.docs, f"headline_{name}", headline.methods(cells))
        print(store.markdown(summary(cells)))
        return
    options.docs.mkdir(parents=True, exist_ok=True)
    cells.drop(columns="source").to_csv(options.docs / "real.csv", index=False, float_format="%.4f")
    store.publish(options.docs, "real_summary", store.markdown(summary(cells)))
    store.publish(options.docs, "headline", headline.methods(cells))
    store.publish(options.docs, "headline_regression", headline.against_regression(cells))
    wide = cells.assign(text=rule.as_text(cells)).pivot(index=["outcome", "table"], columns="method", values="text")
    wide = wide.reindex(index=list(planted.TARGET), level=0)[list(cells.method.unique())].fillna("")
    store.publish(options.docs, "real_cells", store.markdown(wide.reset_index()))
    if "test" in options.methods:
        store.publish(options.docs, "real_calibration", store.markdown(calibration(rows)))


if __name__ == "__main__":
    main()
