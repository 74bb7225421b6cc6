"""The checks for collinear columns and for repeated measures do not lapse with the width of a table."""

import numpy as np
import pandas as pd
import pytest

from pyknock.data import oddities, read_table
from pyknock.data.repeats import sign_of_repeats


@pytest.mark.parametrize("p", [150, 2700])
def test_exact_relations_are_collinear_when_columns_outnumber_rows(p):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, p))
    X[:, -1] = X[:, 3] - 2 * X[:, 70]
    X[:, -2] = (X[:, 4] + X[:, 71]).round(2)
    X[:, 100:103] = np.eye(3)[rng.integers(3, size=120)]
    found = oddities.linear_relations(X, np.ones(p, dtype=bool))
    assert [members.tolist() for members in found] == [[3, 70, p - 1], [100, 101, 102]]


def test_long_relations_are_found_block_by_block(monkeypatch):
    monkeypatch.setattr(oddities, "_BLOCK", 100)
    monkeypatch.setattr(oddities, "_OVERLAP", 30)
    X = np.random.default_rng(0).normal(size=(300, 260))
    X[:, 115] = X[:, 90:115].sum(axis=1)
    X[:, 259] = X[:, 0] + X[:, 130]
    found = oddities.linear_relations(X, np.ones(260, dtype=bool))
    assert [members.tolist() for members in found] == [[0, 130, 259], list(range(90, 116))]


def test_signs_of_repeated_measures_are_seen_in_the_last_columns():
    rng = np.random.default_rng(0)
    visits = np.arange(200) // 4
    X = np.c_[rng.normal(size=(200, 600)), np.zeros((200, 5))]
    assert sign_of_repeats(read_table(X), {"code": pd.Series(visits)}) is None
    X[:, -2:] = rng.normal(size=(50, 2))[visits]
    assert "'x603'" in sign_of_repeats(read_table(X), {})
    order = rng.permutation(200)
    assert "same 'code'" in sign_of_repeats(read_table(X[order]), {"code": pd.Series(visits[order])})
