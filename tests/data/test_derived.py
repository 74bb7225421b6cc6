import numpy as np
import pandas as pd
import pytest

from pyknock.data import read_table
from pyknock.data.derived import find_relations, merged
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
