import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pyknock.multiplicity.bh import bh_qvalues


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from([0.0, 1e-9, 0.01, 0.02, 0.5, 1.0]) | st.floats(0, 1), min_size=1, max_size=30))
def test_q_values_are_scipys(pvalues):
    np.testing.assert_allclose(bh_qvalues(np.array(pvalues)), stats.false_discovery_control(pvalues), atol=1e-300)
