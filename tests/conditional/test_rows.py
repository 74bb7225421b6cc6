"""Rows that must not decide a test: far ones, and those with a gap in a column that matters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pyknock import conditional_test
from pyknock.conditional.evidence import PreparedTest
from pyknock.conditional.variable import VariableTest
from pyknock.datasets import make_design
from pyknock.families.reading import read_response
from pyknock.study.problem import read_problem


@pytest.mark.parametrize(
    ("rows", "columns", "distance", "named"),
    [([7], [1], 9, "row 8 "), ([7], [1, 2], 1000, "row 8 "), ([7, 90], [1], 30, "rows 8, 91 ")],
)
def test_far_rows_make_no_discovery_and_are_named(rows, columns, distance, named):
    """The first row has no outcome, so the note must count rows of X. With two columns, each hides the row."""
    pvalues = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((200, 4))
        y = X[:, 0] + rng.standard_normal(200)
        X[np.ix_(rows, columns)] = y[rows] = distance
        y[0] = np.nan
        with pytest.warns(UserWarning, match="y is missing"):
            result = conditional_test(X, y, generator="gaussian", random_state=seed)
        pvalues.append(result.pvalues[1])
        assert named in result.notes[1] or pvalues[-1] > 0.05
    assert np.median(pvalues) > 0.02


def test_two_cases_with_a_rare_flag_make_no_discovery():
    """Fisher's p-value is 0.001."""
    X = np.c_[np.arange(2000) < 5, np.random.default_rng(0).standard_normal((2000, 2))]
    result = conditional_test(X, (np.arange(2000) >= 3) & (np.arange(2000) < 23), generator="gaussian", random_state=0)
    assert result.pvalues[0] > 0.1
    assert "rows 4, 5 " in result.notes[0]


def test_an_effect_that_the_other_rows_show_survives_a_far_row():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 3))
    y = 0.5 * X[:, 0] + rng.standard_normal(300)
    X[0, 0], y[0] = 40, 200
    row = conditional_test(X, y, generator="gaussian", random_state=0).to_frame().iloc[0]
    assert row.pvalue < 1e-8
    assert row.effect == pytest.approx(stats.linregress(X[1:, 0], y[1:]).slope, abs=0.03)
    assert "row 1 " in row.note


def test_ordinary_rows_are_left_in():
    X = make_design("ar1", 300, 10, random_state=0).X
    y = X @ np.linspace(0, 1, 10) + np.random.default_rng(0).standard_normal(300)
    assert not any(conditional_test(X, y, generator="gaussian", random_state=0).notes)


def test_log_normal_columns_and_outcomes_keep_the_level():
    rng = np.random.default_rng(0)
    problem = read_problem(rng.lognormal(0, 1.5, (150, 40)))
    test = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(150), 0)
    pvalues = np.concatenate([test(read_response(rng.lognormal(0, 1.5, 150))).pvalues for _ in range(50)])
    for level in (0.05, 0.005, 0.0005):
        assert stats.binom.sf(np.sum(pvalues < level) - 1, 2000, level) > 1e-3


@pytest.mark.parametrize("shape", ["a**2", "a * b"])
def test_gaps_in_a_curved_or_interacting_neighbour(shape, monkeypatch):
    def tested(seed):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.standard_normal((1500, 4)), columns=["a", "b", "c", "null"])
        shared = X.eval(shape)
        X["null"] += shared
        X.loc[rng.random(1500) < 0.25, "a"] = np.nan
        return conditional_test(X, shared + rng.standard_normal(1500), random_state=seed).to_frame().iloc[3]

    rows = pd.DataFrame([tested(seed) for seed in range(3)])
    assert rows.pvalue.median() > 0.002
    assert rows.note.str.contains("gap in 'a'").all()
    monkeypatch.setattr(VariableTest, "avoid_gaps", lambda *_: None)
    assert tested(0).pvalue < 1e-6


def test_the_gaps_of_an_unrelated_column_cost_no_rows():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 3))
    y = X[:, 0] ** 2 + 0.5 * X[:, 1] + rng.standard_normal(1000)
    X[:400, 0] = np.nan
    result = conditional_test(X, y, random_state=0)
    # The only note is on the effect, which the curve moves.
    moved = "differs from a plain regression by over two standard errors, mainly through a curve of 'x0'"
    assert (result.notes[1], 1 in result.selected) == (moved, True)
