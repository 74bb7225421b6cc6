import numpy as np
import pytest

from pyknock.locating.gaps import fill_gaps

N = 20_000


@pytest.fixture
def pair():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(N)
    return np.array([x, 0.8 * x + 0.6 * rng.standard_normal(N)])


def test_a_gap_gets_its_conditional_mean_if_the_neighbour_decides_what_is_missing(pair):
    gaps, features = pair[1] > 0.5, pair.copy()
    features[0, gaps] = np.nan
    fill_gaps(features, np.arange(2))
    np.testing.assert_allclose(features[0, gaps], 0.8 * pair[1, gaps], atol=0.12)
    np.testing.assert_array_equal(features[:, ~gaps], pair[:, ~gaps])


def test_the_second_filling_has_the_mean_of_values_that_mask_themselves(pair):
    gaps, features = pair[0] < -0.5, pair.copy()
    features[0, gaps] = np.nan
    shifts = fill_gaps(features, np.arange(2))
    assert features[0, gaps].mean() > pair[0, gaps].mean() + 0.5
    assert features[0, gaps].mean() + shifts[0] == pytest.approx(pair[0, gaps].mean(), abs=0.12)
    assert shifts[1] == 0


def test_features_of_one_variable_do_not_fill_each_other(pair):
    pair[0, :100] = np.nan
    fill_gaps(pair, np.zeros(2))
    np.testing.assert_allclose(pair[0, :100], pair[0, 100:].mean())
