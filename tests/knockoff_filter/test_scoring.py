import numpy as np
import pytest

from pyknock import select
from pyknock.knockoff_filter.scoring import make_scorer
from pyknock.study.problem import read_problem


@pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")
def test_a_constant_or_a_column_that_its_knockoff_copies_is_never_selected(linear):
    """A foreign statistic may break their ties in favour of X."""
    X, Xk, y, _ = linear
    Xk[:, 0], X[:, 1] = X[:, 0], 1.0
    result = select(X, y, statistic=lambda *_: np.ones(30), knockoffs=Xk, random_state=0)
    assert result.selected.tolist() == list(range(2, 30))


def test_a_calibration_filters_at_the_target_and_the_offset(linear):
    """Six variables lead, then one knockoff, and then four more variables."""
    X, _, y, _ = linear
    W, problem = np.r_[np.arange(20.0, 14, -1), -14, np.arange(13.0, 9, -1), -9, -8, np.zeros(17)], read_problem(X)
    scorer, generator = make_scorer(lambda *_: W), problem.fit("gaussian", 0)

    def count(fdr, offset):
        return len(scorer.trial(problem, generator, fdr=fdr, offset=offset)(np.random.default_rng(0))(y))

    assert [count(0.1, 1), count(0.1, 0), count(0.05, 0), count(0.17, 1), count(0.2, 1)] == [0, 10, 6, 6, 10]
