"""`LocateSelector`. The other selectors are tested beside their methods."""

import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from pyknock import LocateSelector, locate
from pyknock.locating.sampling import PILOT

BRIEF = replace(PILOT, sweeps_per_round=5)  # The checks fit about a hundred times, and any answer will do.
Z = np.random.default_rng(0).normal(size=(200, 8))
X, Y = np.c_[Z[:, :6], Z[:, 3]], 3 * Z[:, 3] + Z[:, 7]


def test_a_pipeline_keeps_whole_sets_and_the_covariates():
    frame = pd.DataFrame(X, columns=list("abcdefg"))
    selector = LocateSelector(0.001, covariates=["b"], exclude=["a"], random_state=0)
    assert make_pipeline(selector, LinearRegression()).fit(frame, Y).score(frame, Y) > 0.8
    assert selector.get_feature_names_out().tolist() == ["b", "d", "g"]
    assert [sorted(each) for each in selector.sets_] == [[3, 6]]
    assert selector.probabilities_[0] > 0.99
    assert np.isnan(selector.inclusion_).tolist() == [True] * 2 + [False] * 5


@pytest.mark.parametrize("covariates", [Z[:, 6], Z[:, 6:7]], ids=["vector", "table"])
def test_covariates_given_by_their_values_keep_no_column(covariates):
    selector = LocateSelector(0.001, covariates=covariates, exclude=[0], random_state=0).fit(X, Y)
    assert selector.get_support(indices=True).tolist() == [3, 6]


def test_it_has_the_arguments_that_locate_honours():
    others = set(inspect.signature(locate).parameters) ^ set(LocateSelector().get_params())
    assert others == {"X", "y", "progress", "clusters", "groups", "weights", "treatment"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks([LocateSelector(random_state=0)])
def test_it_passes_scikit_learns_checks(estimator, check, monkeypatch):
    monkeypatch.setattr("pyknock.locating.search.FULL", BRIEF)
    check(estimator)
