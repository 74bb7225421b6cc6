from dataclasses import replace

import numpy as np
import pytest

from pyknock.conditional.evidence import PreparedTest
from pyknock.families.clustered import Clustered
from pyknock.families.reading import family_of, read_response
from pyknock.study.problem import read_problem

PATIENT = np.repeat(np.arange(200), 4)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_a_rare_flag_is_not_significant_for_having_no_event(family, rng):
    """Six patients have each flag, and y is noise. By a sandwich alone, a fifth of the p-values are below 0.05."""
    flags = np.argsort(rng.uniform(size=(200, 10)), axis=0) < 6
    problem = read_problem(1.0 * flags[PATIENT])
    test, pvalues = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(800), 0), []
    for _ in range(12):
        event = rng.uniform(size=800) < 0.05
        y = np.c_[np.where(event, rng.uniform(size=800), 1), event] if family == "cox" else event
        pvalues.append(test(replace(read_response(y, family), by_row={"clusters": PATIENT})).pvalues)
    assert np.mean(np.array(pvalues) < 0.05) < 0.1
    assert np.mean(np.array(pvalues) < 0.5) > 0.25


@pytest.mark.parametrize("varies", [False, True], ids=["between", "within"])
def test_the_variance_is_that_of_generalised_least_squares(varies, rng):
    """Patients differ by 2 and visits by 1. The variance of independent rows would be far too high a floor here."""
    patient = np.repeat(np.arange(3000), 4)
    x = rng.standard_normal(12_000) if varies else rng.standard_normal(3000)[patient]
    inner = family_of(read_response(2 * rng.standard_normal(3000)[patient] + rng.standard_normal(12_000)))
    family = Clustered(inner, patient, inner.start())
    working = family.working(family.start())
    curvature = working.gram(x[None])[0, 0]
    law = family.null_law(working, x[None] / np.sqrt(curvature), working.residual, 11_999)
    information = np.sum(x.reshape(-1, 4) @ np.linalg.inv(4 + np.eye(4)) * x.reshape(-1, 4))
    assert law.covariance[0, 0] / curvature == pytest.approx(1 / information, rel=0.2)


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_without_a_working_correlation_the_floor_still_has_the_correlation(family, rng):
    """Ten correlated visits of a patient are worth only a few independent rows."""
    patient = np.repeat(np.arange(300), 10)
    level = rng.standard_normal(300)[patient] + rng.standard_normal(3000)
    inner = family_of(read_response(np.c_[np.exp(level), np.ones(3000)] if family == "cox" else level, family))
    clustered = Clustered(inner, patient, inner.start()).independent()
    working, floors = clustered.working(inner.start()), []
    for x in (rng.standard_normal(300)[patient], rng.standard_normal(3000)):
        direction = (x - x.mean())[None] / np.sqrt(working.gram((x - x.mean())[None]))
        floors.append(clustered._inner_law(working, direction, working.residual, 2998, inner.prior).covariance[0, 0])
    assert 3.5 < floors[0] / floors[1] < 9
