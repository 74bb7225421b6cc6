"""A null column that shares a shape with y. The Gaussian generator knows no shape, so this rests on the check."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pyknock import _threads, conditional_test
from pyknock.conditional.trees import Grower, Trees
from pyknock.conditional.variable import VariableTest
from pyknock.data import read_table

SHAPES = {
    "band": lambda a, b, c: np.abs(a - 0.3) < 0.3,
    "rule": lambda a, b, c: (a > -0.3) & (b < 0.4) & (c > 0),
    "exclusive or": lambda a, b, c: (a > 0.3) ^ (b > -0.2),
    "product of three": lambda a, b, c: a * b * c,
    "step in a sum": lambda a, b, c: a + b > 0.7,
}


def study(shape, family="gaussian", effect=0.0, seed=0, n=1500):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 5))
    shared = 1.2 * stats.zscore(1.0 * SHAPES[shape](*X.T[:3]))
    X[:, 3] += shared
    eta = shared + effect * X[:, 3]
    y = {
        "gaussian": eta + rng.standard_normal(n),
        "binomial": rng.logistic(size=n) < 1.5 * eta,
        "multinomial": np.digitize(1.5 * eta + rng.logistic(size=n), [-1, 1]),
        "poisson": rng.poisson(np.exp(0.5 * eta.clip(-4, 4))),
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.random(n) < 0.7],
    }[family]
    return {"X": X, "y": y, "family": family, "generator": "gaussian", "random_state": seed}


@pytest.mark.parametrize(
    ("shape", "family"),
    [(shape, "gaussian") for shape in SHAPES]
    + [("rule", each) for each in ("binomial", "multinomial", "poisson", "cox")],
)
def test_a_shared_shape_gives_no_small_p_value(shape, family, monkeypatch):
    studies = [study(shape, family, seed=seed) for seed in range(3)]
    assert np.median([conditional_test(**each).pvalues[3] for each in studies]) > 0.002
    monkeypatch.setattr(VariableTest, "adjust_for_shapes", lambda *_: None)
    assert conditional_test(**studies[0]).pvalues[3] < 1e-8


def test_clusters_do_not_switch_the_check_off():
    pvalues = [
        conditional_test(**study("rule", seed=seed), clusters=np.arange(1500) // 5).pvalues[3] for seed in range(3)
    ]
    assert np.median(pvalues) > 0.002


def test_a_rule_on_a_factor_and_a_column_with_gaps():
    found = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"site": rng.choice(list("abcdef"), 1500), "age": rng.integers(20, 85, 1500).astype(float)})
        rule = X.site.isin(["b", "e"]) & (X.age >= 65)
        X["null"] = rng.random(1500) < 0.1 + 0.8 * rule
        X.loc[rng.random(1500) < 0.1, "age"] = np.nan
        found.append(conditional_test(X, 3 * rule + rng.standard_normal(1500), random_state=seed).pvalues[2])
    assert np.median(found) > 0.002


def test_a_true_effect_beside_a_shared_rule_is_found_with_its_size():
    result = conditional_test(**study("rule", effect=0.25))
    row = result.to_frame().iloc[3]
    assert row.pvalue < 1e-8
    assert row.effect == pytest.approx(0.25, abs=3.5 / np.sqrt(1500))


def test_a_rule_that_y_does_not_follow_costs_nothing(monkeypatch):
    """It takes a third of the column's information, so keeping it would lower the score by a fifth."""

    def scores():
        found = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            X = rng.standard_normal((1000, 4))
            X[:, 3] += 2 * SHAPES["band"](*X.T[:3])
            y = 0.15 * X[:, 3] + rng.standard_normal(1000)
            found.append(conditional_test(X, y, generator="gaussian", random_state=seed).pvalues[3])
        return np.array(found)

    checked = scores()
    monkeypatch.setattr(VariableTest, "adjust_for_shapes", lambda *_: None)
    unchecked = scores()
    assert np.all(checked >= unchecked)
    assert np.sum(checked == unchecked) >= 2


def test_a_discovery_that_shares_a_surface_with_y_says_so():
    result = conditional_test(**study("step in a sum", effect=0.4))
    assert 3 in result.selected
    assert "shares a pattern in 'x0', 'x1'" in result.notes[3]


def test_every_variable_that_is_selected_has_been_checked(monkeypatch):
    checked = []
    monkeypatch.setattr(VariableTest, "adjust_for_shapes", lambda self, *_: checked.append(self.variable.group))
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 60))
    result = conditional_test(
        X, 0.12 * X[:, :40].sum(axis=1) + rng.standard_normal(1000), 0.6, "gaussian", random_state=0
    )
    assert result.pvalues[result.selected].max() > 0.2
    assert set(result.selected) <= set(checked)


def test_trees_find_a_threshold_to_within_a_bin_and_never_use_the_barred_group():
    X = np.random.default_rng(0).standard_normal((2000, 3))
    X[:, 1] = step = X[:, 0] > 0.8
    grower = Grower(Trees(read_table(X), np.array([5, 6, 7])), 6, slice(None), fine=True)
    rules = grower.rules([(step - step.mean(), np.ones(2000))])
    assert np.sum(rules.terms != step, axis=1).min() <= 4
    assert 6 not in rules.groups


def test_the_check_gives_the_same_in_threads(monkeypatch):
    monkeypatch.setattr(_threads, "_MIN_ENTRIES", 0)
    options, found = study("step in a sum", "binomial", effect=0.3), []
    for threads in (1, 3):
        monkeypatch.setattr(_threads._LIMIT, "share", lambda threads=threads: threads)
        found.append(conditional_test(**options).pvalues)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("shape", [lambda a, b: a * b, lambda a, b: (a > 0.3) & (b < 0.2)], ids=["product", "rule"])
def test_a_shape_too_faint_to_be_clear_in_y_is_not_passed_to_a_column_that_follows_it(shape):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((300, 4))
    shared = 1.0 * shape(X[:, 0], X[:, 1])
    shared /= shared.std()
    X[:, 3] += 1.2 * shared
    # A plain regression gives the last column a z-score of about 4.
    outcomes = 0.3 * shared + rng.standard_normal((12, 300))
    pvalues = [conditional_test(X, y, generator="gaussian", random_state=0).pvalues[3] for y in outcomes]
    assert np.median(pvalues) > 0.05
