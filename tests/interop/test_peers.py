"""Our generators inside other libraries, which `make benchmark-setup` installs."""

import numpy as np
import pytest

import pyknock

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("kind", [pyknock.VAEKnockoffs, pyknock.GaussianKnockoffs])
def test_as_hidimstats_generator(kind, linear):
    hidimstat = pytest.importorskip("hidimstat")
    X, _, y, truth = linear
    X[:, truth[0]] = 2 * (X[:, truth[0]] > 0)
    model = hidimstat.ModelXKnockoff(ko_generator=kind(random_state=0), random_state=0).fit(X, y)
    model.importance()
    assert np.asarray(model.fdr_selection(0.2))[truth].mean() > 0.9


def test_as_knockpys_knockoffs(linear):
    knockpy = pytest.importorskip("knockpy")
    X, _, y, truth = linear
    Xk = pyknock.VAEKnockoffs(random_state=0).fit(X).sample()
    assert knockpy.KnockoffFilter(fstat="lasso").forward(X=X, y=y, Xk=Xk, fdr=0.2)[truth].all()
