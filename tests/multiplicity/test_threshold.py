from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyknock import threshold
from pyknock.multiplicity.evalues import ebh_threshold, knockoff_evalues


@pytest.mark.parametrize(
    ("W", "fdr", "offset", "expected"),
    [
        ([5, 4, 3, -2, 1], 0.25, 0, 1),  # At t = 1: 1/4.
        ([5, 4, 3, -2, 1], 0.2, 0, 3),  # 1/4 and 1/3 fail; 0/3 passes.
        ([5, 4, 3, -2, 1], 0.34, 1, 3),  # 2/4 and 2/3 fail; 1/3 passes.
        ([5, 4, 3, -2, 1], 0.3, 1, np.inf),
        (range(1, 11), 0.1, 1, 1),  # Exactly 1/10.
        (range(1, 10), 0.1, 1, np.inf),
        ([2, 2, -2, 3], 0.3, 0, 3),  # A tie counts on both sides.
        ([3] * 60 + [0] * 5, 0.1, 1, 3),  # R's knockoff.threshold gives 0 here.
        ([0, 0], 0.5, 0, np.inf),
        ([-1, -2], 0.5, 0, np.inf),
        ([], 0.1, 1, np.inf),
    ],
)
def test_cases_worked_by_hand(W, fdr, offset, expected):
    assert threshold(W, fdr, offset) == expected


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(-6, 20), max_size=40), st.sampled_from([0.1, 0.2, 0.3, 0.5]), st.sampled_from([0, 1]))
def test_it_is_the_papers_definition(W, fdr, offset):
    def passes(t):
        selected = sum(w >= t for w in W)
        return selected > 0 and (offset + sum(w <= -t for w in W)) / selected <= fdr

    assert threshold(W, fdr, offset) == min((abs(w) for w in W if w and passes(abs(w))), default=np.inf)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(-6, 20), min_size=1, max_size=40), st.sampled_from([0.1, 0.2, 0.5]))
def test_e_bh_on_one_draw_is_knockoff_plus(W, fdr):
    W = np.array(W, dtype=float)
    evalues = knockoff_evalues(W, fdr)
    np.testing.assert_array_equal(evalues >= ebh_threshold(evalues, fdr), threshold(W, fdr) <= W)


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize("level", [0.05, 0.3])
@pytest.mark.parametrize("strong", [0, 4])
def test_null_evalues_sum_to_at_most_p_over_all_signs(offset, level, strong):
    draws = [np.r_[np.arange(1.0, 10) * signs, np.full(strong, 20)] for signs in product([-1, 1], repeat=9)]
    assert 0.4 < np.mean([knockoff_evalues(W, level, offset)[:9].sum() / len(W) for W in draws]) <= 1


def test_null_evalues_have_mean_at_most_one():
    rng = np.random.default_rng(0)
    sums = [
        knockoff_evalues(np.r_[np.full(12, 9.0), rng.standard_normal(30)], 0.1)[12:].sum() / 42 for _ in range(4000)
    ]
    assert 0.3 < np.mean(sums) <= 1 + 2 * np.std(sums) / np.sqrt(4000)


@pytest.mark.parametrize("arguments", [([1, np.nan],), ([[1]],), ([1], 0), ([1], 1), ([1], "0.1"), ([1], 0.1, 2)])
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match="must be"):
        threshold(*arguments)
