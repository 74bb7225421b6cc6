import numpy as np
import pandas as pd
import pytest

from pyknock.data import read_table
from pyknock.data.derived import find_relations, merged, relations_skipped
from pyknock.datasets import DESIGNS, make_design


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((400, 1)) + rng.standard_normal((400, 9))
    frame = pd.DataFrame(np.digitize(z[:, :4], [-1, 0, 1])).add_prefix("item")
    return frame.assign(
        height=(170 + 6 * z[:, 4]).round(1),
        weight=(75 * np.exp(0.12 * z[:, 5])).round(1),
        age=(50 + 8 * z[:, 6]).round(),
        ldl=np.exp(0.2 * z[:, 7] + 1).round(2),
        change=z[:, 8],
    )


@pytest.mark.parametrize("gaps", [0, 0.05])
@pytest.mark.parametrize(
    ("derive", "sources"),
    [
        (lambda d: (d.weight / (d.height / 100) ** 2).round(1), ["height", "weight"]),
        (lambda d: d.item0 + d.item1 + d.item2 + d.item3, ["item0", "item1", "item2", "item3"]),
        (lambda d: ((d.item0 + d.item1 + d.item3) / 3).round(2), ["item0", "item1", "item3"]),
        (lambda d: d.age**2, ["age"]),
        (lambda d: d.change**2, ["change"]),
        (lambda d: (d.weight / d.ldl).round(2), ["weight", "ldl"]),
        (lambda d: pd.cut(d.ldl, [0, 2, 3, 4, 99], labels=list("cadb")).astype(str), ["ldl"]),
        (lambda d: 1.0 * (d.age > 65), ["age"]),
    ],
    ids=["bmi", "total", "mean", "square", "parabola", "ratio", "category", "threshold"],
)
def test_a_derived_column_is_found_with_its_sources(derive, sources, gaps, people):
    frame = people.assign(new=derive(people))
    table = read_table(frame.mask(np.random.default_rng(1).uniform(size=frame.shape) < gaps))
    relations = find_relations(table)
    assert [[table.names[j] for j in members] for members in merged(relations)] == [[*sources, "new"]]
    assert any(9 in relation.determined for relation in relations)


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "hiv"])
def test_dependence_alone_is_no_relation(name):
    assert not find_relations(read_table(make_design(name, 300, 40, random_state=0).X))


def test_the_order_of_rows_and_one_extreme_row_are_no_relation(people):
    frame = people.assign(arm=np.arange(400) // 200).sort_values(["arm", "item0"])
    frame.loc[0, ["ldl", "change"]] = 1e6
    assert not find_relations(read_table(frame))


WIDE = {
    "copy": (1, lambda x: 3 - 2 * x),
    "monotone": (1, np.exp),
    "parabola": (1, lambda x: (x - 8) ** 2),
    "cut": (1, lambda x: np.digitize(x, [7.5, 8.5])),
    "total": (2, lambda a, b: (a + b).round(2)),
    "index": (2, lambda a, b: a / b**2),
}


def planted(X, rules, rng):
    """Put a column by each rule among those of X, and return the sets of related columns."""
    free, sets = rng.permutation(X.shape[1]).tolist(), []
    for count, rule in rules:
        child, *parents = members = [free.pop() for _ in range(count + 1)]
        X[:, child] = rule(*X[:, parents].T)
        sets.append(sorted(members))
    return sorted(sets)


@pytest.mark.parametrize(("n", "p", "gaps"), [(80, 3000, 0), (100, 150, 0), (400, 2600, 0.05), (400, 150, 0.05)])
def test_relations_are_found_at_any_width(n, p, gaps):
    rng = np.random.default_rng(0)
    X = rng.normal(8, 1, (n, p))
    rules = [*WIDE.values(), *[(1, lambda x: x > 9.6), (6, lambda *x: sum(x))] * (n >= 400)]
    sets = planted(X, rules, rng)
    X[rng.uniform(size=X.shape) < gaps] = np.nan
    assert merged(find_relations(read_table(X))) == sets


@pytest.mark.parametrize(("n", "p", "count"), [(1200, 700, 220), (150, 2000, 400)])
def test_the_number_of_totals_has_no_cap(n, p, count):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    sets = planted(X, [(2, np.add)] * count, rng)
    assert merged(find_relations(read_table(X))) == sets


def test_the_number_of_functions_of_one_column_has_no_cap():
    X = np.random.default_rng(0).normal(size=(100, 400))
    X[:, 1:300] = X[:, :1] > np.linspace(-0.5, 0.5, 299)
    assert merged(find_relations(read_table(X))) == [list(range(300))]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, shape: rng.normal(size=shape),
        lambda rng, shape: np.exp(3 * rng.normal(size=shape)),
        lambda rng, shape: rng.binomial(2, 0.15, shape),
        lambda rng, shape: rng.exponential(size=shape) * (rng.uniform(size=shape) < 0.25),
        lambda rng, shape: np.where(np.arange(shape[1]) % 2, rng.normal(size=shape), rng.uniform(size=shape) < 0.25),
        lambda rng, shape: np.where(
            rng.uniform(size=shape) < rng.uniform(size=shape[1]) ** 3, np.nan, rng.random(shape)
        ),
    ],
    ids=["normal", "skewed", "genotypes", "zeros", "flags", "gaps"],
)
@pytest.mark.parametrize("n", [30, 60])
def test_few_rows_and_many_columns_give_no_relation_by_chance(draw, n):
    assert not find_relations(read_table(draw(np.random.default_rng(0), (n, 3000))))


def test_what_is_skipped_is_said(people):
    rng = np.random.default_rng(0)
    assert relations_skipped(read_table(people)) is None
    assert relations_skipped(read_table(people.mask(rng.uniform(size=people.shape) < 0.1))) is None
    assert "needs 30 rows" in relations_skipped(read_table(people[:20]))
    assert relations_skipped(read_table(rng.normal(size=(50, 100)))).endswith("10 columns were not searched for.")
    assert "shorter ones can be missed" in relations_skipped(read_table(rng.normal(size=(60, 1500))))
    gappy = np.where(rng.uniform(size=(400, 150)) < 0.1, np.nan, rng.normal(size=(400, 150)))
    assert "few complete rows" in relations_skipped(read_table(gappy))
