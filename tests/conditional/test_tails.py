import numpy as np
import pytest
from scipy import special, stats

from pyknock.conditional.tails import Noise, corrected_score, normal_score
from pyknock.families.variance import sandwich


@pytest.mark.parametrize("count", [6, 9, 14])
def test_the_tail_of_a_rare_count_is_poissons(count):
    """Forty rows with 0.05 events each. The lattice is met half way, by the mid-p-value."""
    z = (count - 2) / np.sqrt(2)
    corrected = corrected_score(z, np.ones(40), Noise(np.full(40, 0.05), 1.0, 1.0))
    exact = stats.poisson.sf(count, 2) + stats.poisson.pmf(count, 2) / 2
    assert 2 * special.ndtr(-corrected) == pytest.approx(exact, rel=0.3)
    assert 2 * special.ndtr(-z) < exact / 2


def test_normal_noise_needs_no_correction():
    assert corrected_score(-4.0, np.arange(50.0), Noise(np.ones(50), 0.0, 0.0)) == -4.0


def test_heavy_tails_shrink_a_score_that_rests_on_few_rows():
    noise = Noise.like(stats.t.ppf(np.linspace(0.001, 0.999, 500), 3) / 1.5, np.ones(500))
    few, many = (corrected_score(5.0, 1.0 * (np.arange(500) < rows), noise) for rows in (5, 500))
    assert few < 4.3 < 4.9 < many <= 5


def test_a_t_score_keeps_its_tail():
    assert special.ndtr(normal_score(-3.0, 7)) == pytest.approx(stats.t.cdf(-3, 7))


def test_the_sandwich_follows_unequal_variances_and_ignores_equal_ones():
    x, noise = np.random.default_rng(0).standard_normal((2, 40_000))
    direction = (x / np.linalg.norm(x))[None]
    assert sandwich(direction, noise * x)[0, 0] == pytest.approx(3, rel=0.15)  # E[x^4]
    assert 1 <= sandwich(direction, noise)[0, 0] < 1.05
