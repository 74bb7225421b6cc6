"""Null p-values where they are hardest to keep: shapes that y shares with a null column, gaps, far rows, heavy tails.

In `shapes` and `gaps`, y and the null column follow one shape of three other columns, each with 1.2 standard deviations
of it. The same table also serves an outcome in which that column matters, for the power.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks import planted, store
from pyknock.conditional.evidence import PreparedTest
from pyknock.datasets import make_design
from pyknock.families.reading import read_response
from pyknock.study.problem import read_problem

# Each shape gets three columns and three thresholds, which are drawn anew for each table.
SHAPES: dict[str, Callable[..., np.ndarray]] = {
    "step": lambda x, t: x[0] > t[0],
    "band": lambda x, t: np.abs(x[0] - t[0]) < 0.3,
    "rule of two": lambda x, t: (x[0] > t[0]) & (x[1] > t[1]),
    "rule of three": lambda x, t: (x[0] > t[0]) & (x[1] < t[1]) & (x[2] > t[2]),
    "exclusive or": lambda x, t: (x[0] > t[0]) ^ (x[1] > t[1]),
    "square": lambda x, t: (x[0] - t[0]) ** 2,
    "wave": lambda x, t: np.sin(5 * x[0] + t[0]),
    "product of three": lambda x, t: x[0] * x[1] * x[2],
    "step in a sum": lambda x, t: x[0] + x[1] > t[0],
    "disc": lambda x, t: (x[0] - t[0]) ** 2 + x[1] ** 2 < 1.2,
}
CASES = {
    "shapes": list(SHAPES),
    "gaps": ["square", "rule of two", "wave", "AR(0.7)"],
    "far rows": ["1 row", "2 rows", "1 row, in three columns", "2 rows, in three columns"],
    "log-normal": ["50 rows", "200 rows", "1000 rows"],
}
FAMILIES = ("gaussian", "binomial", "poisson", "cox")
LEVELS = (0.05, 0.005, 0.0005)
_ROWS, _SIZE, _NULL = 2000, 1.2, 3
Test = Callable[[np.ndarray, str], np.ndarray]


def prepared(X: np.ndarray, seed: int) -> Test:
    problem = read_problem(X)
    test = PreparedTest(problem, problem.fit("vae", seed, progress=False), np.arange(len(X)), seed, progress=False)
    return lambda y, family: test(read_response(y, family), effects=False).pvalues


def outcome(eta: np.ndarray, family: str, rng: np.random.Generator) -> np.ndarray:
    n = len(eta)
    if family == "cox":
        return np.c_[rng.exponential(np.exp(-eta.clip(-6, 6))), rng.random(n) < 0.7]
    if family == "poisson":
        return rng.poisson(np.exp(0.7 * eta.clip(-4, 4)))
    return eta + rng.standard_normal(n) if family == "gaussian" else 1.0 * (rng.logistic(size=n) < 1.5 * eta)


def shared_shape(case: str, gaps: float, seed: int) -> store.Rows:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((_ROWS, 8))
    shape = _SIZE * stats.zscore(1.0 * SHAPES[case](X.T, rng.uniform(-0.7, 0.7, 3)))
    own = X[:, _NULL].copy()
    X[:, _NULL] += shape
    eta = shape + 0.5 * X[:, 4]
    X[rng.random(_ROWS) < gaps, 0] = np.nan
    test = prepared(X, seed)
    rows: store.Rows = [{"null": [test(outcome(eta, family, rng), family)[_NULL]]} for family in FAMILIES]
    return [*rows, {"power": float(test(outcome(eta + 0.12 * own, "gaussian", rng), "gaussian")[_NULL] < 0.005)}]


def correlated_gaps(seed: int) -> store.Rows:
    """Every column has 30% gaps, and three have U-shaped effects."""
    rng = np.random.default_rng(seed)
    complete = make_design("ar1", _ROWS, 20, random_state=seed).X
    test, rows = prepared(np.where(rng.random(complete.shape) < 0.3, np.nan, complete), seed), []
    for family in FAMILIES:
        truth = rng.choice(20, 3, replace=False)
        pvalues = test(outcome(0.5 * np.sum(complete[:, truth] ** 2 - 1, axis=1), family, rng), family)
        scores = planted.score_pvalues(pvalues, truth, 0.1)
        rows.append({"null": np.delete(pvalues, truth).tolist(), "fdp": scores["fdp"], "power": scores["power"]})
    return rows


def far_rows(case: str, seed: int) -> store.Rows:
    """One or two rows in 200 lie 6 to 60 standard deviations out, in y and in null columns."""
    rng, rows = np.random.default_rng(seed), []
    for family in ("gaussian", "poisson"):
        X, count, width = rng.standard_normal((200, 8)), int(case[0]), 3 if "three" in case else 1
        y, distance = outcome(X[:, 0], family, rng), np.exp(rng.uniform(np.log(6), np.log(60)))
        X[:count, 1 : 1 + width] = distance * rng.uniform(0.8, 1.2, (count, width))
        y[:count] = np.round(distance * y.std())
        rows.append({"null": prepared(X, seed)(y, family)[1 : 1 + width].tolist()})
    return rows


def log_normal(case: str, seed: int) -> store.Rows:
    """Independent log-normal columns and outcomes, with a log standard deviation of 1 and of 1.5 in turn."""
    rng, n, sd = np.random.default_rng(seed), int(case.split()[0]), 1 + seed % 2 / 2
    test = prepared(rng.lognormal(0, sd, (n, 50)), seed)
    return [{"null": test(rng.lognormal(0, sd, n), "gaussian").tolist()} for _ in range(40)]


def one_draw(seed: int, study: str, case: str, draw: int) -> store.Rows:
    seed = store.seed_of(seed, study, case, draw)
    if case in SHAPES:
        rows = shared_shape(case, 0.2 * (study == "gaps"), seed)
    else:
        rows = (
            correlated_gaps(seed) if study == "gaps" else (far_rows if study == "far rows" else log_normal)(case, seed)
        )
    return [{"study": study, "case": case, "null": [], "fdp": None, "power": None, **row} for row in rows]


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """A share is bold if so many independent p-values would exceed the level by chance less than once in 100."""
    lines = []
    for (study, case), own in rows.groupby(["study", "case"], sort=False):
        null = np.concatenate(own.null.tolist())
        null = null[null < 1]
        line = {"study": study, "case": case, "null p-values": len(null)}
        for level in LEVELS:
            count = int(np.sum(null < level))
            text = f"{count / len(null):.{len(str(level)) - 1}f}"
            line[f"under {level}"] = f"**{text}**" if stats.binom.sf(count - 1, len(null), level) < 0.01 else text
        means = own[["fdp", "power"]].astype(float).mean().map("{:.2f}".format).replace("nan", "")
        lines.append({**line, "least": f"{null.min():.0e}", "FDR at 0.1": means.fdp, "power": means.power})
    return pd.DataFrame(lines)


def main() -> None:
    parser = store.parser(__doc__)
    parser.add_argument("--studies", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--draws", type=int, default=12, help="tables for each case")
    options = parser.parse_args()
    tasks = [(s, case, draw) for s in options.studies for case, draw in product(CASES[s], range(options.draws))]
    rows = store.run(partial(one_draw, options.seed), tasks, options.runs / f"nulls-{options.seed}", options.jobs)
    store.publish(options.docs, "nulls", store.markdown(summary(rows)))


if __name__ == "__main__":
    main()
