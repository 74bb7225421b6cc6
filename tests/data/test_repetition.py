"""Rows that repeat a centre's or a patient's values are no evidence that one column is computed from others."""

import numpy as np
import pytest

from pyknock import KnockoffWarning
from pyknock.data import read_table
from pyknock.data.derived import find_relations, merged
from pyknock.data.groups import COPIED
from pyknock.data.oddities import mark_copies

DRAWS = {
    "normal": lambda rng, shape: rng.normal(8, 1, shape),
    "skewed": lambda rng, shape: np.exp(1.5 * rng.normal(size=shape)).round(2) + 0.01,
    "correlated": lambda rng, shape: 8 + rng.normal(size=(shape[0], 1)) + rng.normal(size=shape),
    "whole": lambda rng, shape: rng.integers(20, 200, shape),
}


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def related(units, rng, rows=400):
    """The sets of related columns when each row of ``units`` is repeated, some often, beside columns of single rows."""
    sizes = 1 + rng.multinomial(rows - len(units), rng.dirichlet(np.ones(len(units))))
    X = np.column_stack([np.repeat(units, sizes, axis=0), rng.normal(size=(rows, 3))])
    return merged(find_relations(read_table(rng.permutation(X))))


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize(("centres", "columns", "rows"), [(10, 2, 300), (15, 14, 400), (15, 20, 400), (25, 210, 150)])
def test_measures_of_the_same_centres_are_unrelated(draw, centres, columns, rows, rng):
    assert not related(DRAWS[draw](rng, (centres, columns)), rng, rows)


def test_one_city_among_small_towns_is_no_evidence(rng):
    towns = np.repeat(rng.normal(size=(30, 4)), [200] + [5] * 29, axis=0)
    towns[:200] = [9, -9, 0, 0]
    assert not find_relations(read_table(towns))


@pytest.mark.parametrize("others", [1, 45], ids=["few columns", "more columns than centres"])
@pytest.mark.parametrize(
    ("count", "rule"),
    [
        (1, np.log),
        (1, lambda a: (a - 8) ** 2),
        (1, lambda a: a > np.median(a)),
        (3, lambda a, b, c: (a + 2 * b - c).round(3)),
        (2, lambda a, b: (a / b**2).round(5)),
    ],
    ids=["log", "parabola", "cut", "index", "ratio"],
)
def test_what_is_computed_from_measures_of_enough_centres_is_found(count, rule, others, rng):
    centres = rng.normal(8, 1, (40, count + others))
    assert related(np.column_stack([rule(*centres.T[:count]), centres]), rng, 600) == [list(range(count + 1))]


@pytest.mark.parametrize(
    "make",
    [
        lambda rng, n: [x := rng.integers(1, 6, n), x >= 4],
        lambda rng, n: [x := rng.integers(-4, 5, n), x**2],
        lambda rng, n: [x := rng.integers(1, 13, n), x % 12 // 3],
        lambda rng, n: [x := rng.choice([0, 10, 25, 100], n), np.log1p(x)],
        lambda rng, n: [x := rng.exponential(size=n) * (rng.uniform(size=n) < 0.4), x > 0],
        lambda rng, n: [x := np.maximum(rng.normal(size=n), -0.5), x == -0.5],
        lambda rng, n: [*(x := rng.integers(0, 2, (2, n))), x.sum(axis=0)],
        lambda rng, n: [*(x := rng.integers(0, 2, (3, n))), x.mean(axis=0).round(2)],
        lambda rng, n: [*(x := rng.integers(0, 2, (3, n))), [1, 2, 6] @ x],
        lambda rng, n: rng.integers(0, 4, n) == np.arange(4)[:, None],
    ],
    ids=["grade", "square", "season", "dose", "any", "limit", "total", "mean", "weighted", "one-hot"],
)
@pytest.mark.parametrize("visits", [1, 4])
def test_values_that_unrelated_rows_share_are_evidence(make, visits, rng):
    columns = np.array(make(rng, 200), dtype=float).T
    X = np.column_stack([np.repeat(columns, visits, axis=0), rng.normal(size=(200 * visits, 3))])
    assert merged(find_relations(read_table(X))) == [list(range(columns.shape[1]))]


def test_as_many_measures_as_centres_are_collinear_and_the_warning_says_why(rng):
    X = np.column_stack([np.repeat(rng.normal(size=(8, 9)), 25, axis=0), rng.normal(size=200)])
    with pytest.warns(KnockoffWarning, match="measured once for a few centres"):
        assert mark_copies(read_table(X), np.arange(10)).tolist() == [COPIED] * 9 + [9]
    assert mark_copies(read_table(X[:, 4:]), np.arange(6)).tolist() == list(range(6))
