import numpy as np
import pytest
from scipy import stats

from pyknock.conditional.adjustment import Adjustment, Ridge
from pyknock.conditional.score import combined_pvalue, score_test
from pyknock.families.binomial import Binomial
from pyknock.families.cox import Cox
from pyknock.families.reading import read_response

CONSTANT = np.full((1, 1), -1)  # The groups of a model that has no other term.


@pytest.mark.parametrize("exposed_cases", [55, 70, 90])
def test_a_two_by_two_table_gets_pearsons_p_value(exposed_cases):
    counts = np.array([[exposed_cases, 100 - exposed_cases], [40, 60]])
    y, x = np.repeat([1.0, 0.0], 100), np.repeat([[1.0, 0.0, 1.0, 0.0]], counts.ravel(), axis=1)
    family, no_controls = Binomial(read_response(y)), Ridge.of(np.empty((0, 200)), np.empty(0, int), size=200)
    adjustment = Adjustment(family.working(family.start()), np.ones((1, 200)), CONSTANT, no_controls)
    pvalue = combined_pvalue([score_test(family, adjustment, x, x, group=0)])
    assert np.log(pvalue) == pytest.approx(np.log(stats.chi2_contingency(counts, correction=False).pvalue), rel=1e-4)


def test_cox_scores_keep_their_variance_under_many_controls():
    """Without the degrees of freedom it is over 1.6 here."""
    rng, scores = np.random.default_rng(0), []
    for _ in range(100):
        family = Cox(read_response(np.c_[rng.exponential(size=100), np.ones(100)], "cox"))
        controls = Ridge(rng.standard_normal((30, 100)), np.arange(30), penalty=1.0)
        adjustment = Adjustment(family.working(family.start()), np.ones((1, 100)), CONSTANT, controls)
        scores += [score_test(family, adjustment, x, x, group=30).linear[0] for x in rng.standard_normal((20, 1, 100))]
    assert np.var(scores) < 1.35
