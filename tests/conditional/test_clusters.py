"""What keeps a clustered p-value honest, beside the family's variance."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pyknock
from pyknock.conditional.adjustment import Adjustment, Ridge
from pyknock.conditional.evidence import PreparedTest
from pyknock.conditional.pooling import weighted_tail
from pyknock.conditional.score import combined_pvalue, score_test
from pyknock.families import FAMILIES
from pyknock.families.clustered import Clustered
from pyknock.families.reading import family_of, read_response
from pyknock.study.problem import read_problem

INDEPENDENCE = {"working_correlation": "independence"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def run(X, y, patient, **options):
    return pyknock.conditional_test(X, y, generator="gaussian", clusters=patient, random_state=0, **options)


def test_covariates_that_are_constant_in_a_patient_do_not_shrink_the_variance(rng):
    """They fit over half of the variance between 80 patients. Uncorrected, a fifth of the p-values are below 0.05."""
    patient = np.repeat(np.arange(80), 8)
    problem = read_problem(rng.standard_normal((80, 50))[patient], covariates=list(range(10, 50)))
    test, pvalues = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(640), 0), []
    for _ in range(15):
        y = rng.standard_normal(80)[patient] + rng.standard_normal(640)
        pvalues.append(test(replace(read_response(y), by_row={"clusters": patient}), independence=True).pvalues)
    assert np.mean(np.array(pvalues) < 0.05) < 0.1
    assert np.mean(np.array(pvalues) < 0.5) > 0.3


@pytest.mark.parametrize("family", FAMILIES)
def test_two_patients_make_no_discovery(family, rng):
    """They are far out in the first column, and have an event at every visit."""
    patient = np.repeat(np.arange(200), 30)
    X = np.c_[rng.standard_normal(200)[patient] + 8 * (patient < 2), rng.standard_normal((6000, 2))]
    event = (patient < 2) | (rng.uniform(size=6000) < 0.003)
    forms = {
        "cox": np.c_[np.where(event, rng.uniform(size=6000), 1), event],
        "multinomial": event * rng.integers(1, 3, 6000),
    }
    assert run(X, forms.get(family, 1.0 * event), patient, family=family).pvalues[0] > 0.02


def test_multinomial_comparisons_that_move_together_keep_their_level(rng):
    """Half of the patients have the three rare classes. Summed as independent, 5% of the p-values are below 0.01."""
    patient = np.repeat(np.arange(150), 20)
    y = np.where(patient % 2, rng.integers(0, 6, 3000).clip(max=4), 4)
    xs, parts = rng.standard_normal((500, 1, 150))[..., patient], []
    for _, inner in family_of(read_response(y, "multinomial")).comparisons():
        family, n = Clustered(inner, patient, inner.start()), len(inner.start())
        ridge = Ridge.of(np.empty((0, n)), np.empty(0, int), n)
        adjustment = Adjustment(family.working(inner.start()), np.ones((1, n)), np.full((1, 1), -1), ridge)
        parts.append([score_test(family, adjustment, x, x, 0) for x in xs[..., inner.rows]])
    pvalues = np.array([combined_pvalue(list(each)) for each in zip(*parts, strict=True)])
    assert np.mean(pvalues < 0.01) < 0.025
    assert np.mean(pvalues < 0.1) > 0.05


@pytest.mark.parametrize("total", [0.5, 3.0, 3.2, 10, 40, 300])
def test_a_weighted_sum_of_squares_has_the_known_tails(total):
    assert weighted_tail(total, np.ones(3)) == pytest.approx(stats.chi2.sf(total, 3), rel=0.1, abs=0)
    assert weighted_tail(total, np.array([3.0, 0, 0])) == pytest.approx(stats.chi2.sf(total / 3, 1), rel=0.15, abs=0)


def visits(rng, patients=1500, lagged=1.0):
    """y follows the last visit's first column, and this visit's second."""
    X = rng.standard_normal((patients, 4, 3))
    y = 1.5 * rng.standard_normal((patients, 1)) + 0.5 * X[..., 1] + rng.standard_normal((patients, 4))
    y[:, 1:] += lagged * X[:, :-1, 0]
    return X.reshape(-1, 3), y.ravel(), np.repeat(np.arange(patients), 4)


def test_an_earlier_visit_does_not_bias_the_test_under_independence(rng):
    result = run(*visits(rng), **INDEPENDENCE)
    assert result.pvalues[0] > 1e-3
    np.testing.assert_allclose(result.effects.effect, [0, 0.5, 0], atol=0.1)
    assert not any(result.notes)
    assert result.settings["working_correlation"] == "independence"
    assert "working independence" in repr(result)


@pytest.mark.parametrize("sign", ["neighbours", "hausman"])
def test_either_sign_of_carry_over_makes_the_default_fall_back_on_independence(sign, rng, monkeypatch):
    monkeypatch.setattr(f"pyknock.conditional.carryover.{'_CARRYOVER' if sign == 'hausman' else '_ERRORS'}", np.inf)
    data = visits(rng)
    result, plain = run(*data), run(*data, **INDEPENDENCE)
    assert result.pvalues[0] == pytest.approx(plain.pvalues[0])
    assert "other visits" in result.notes[0]
    assert result.pvalues[1] < 1e-10


def test_the_default_keeps_its_precision_without_carry_over(rng):
    data = visits(rng, 300, lagged=0)
    default, plain = (run(*data, **options).effects.eval("upper - lower")[1] for options in ({}, INDEPENDENCE))
    assert default < 0.8 * plain


def test_a_working_correlation_is_refused_if_unknown_or_without_clusters(rng):
    X, y, patient = visits(rng, 50)
    with pytest.raises(ValueError, match="Give `clusters`"):
        run(X, y, None, **INDEPENDENCE)
    with pytest.raises(ValueError, match="`working_correlation` must be one of"):
        run(X, y, patient, working_correlation="ar1")


def test_the_selector_takes_a_working_correlation_and_loads_without_one(rng):
    X, y, patient = visits(rng, 50)
    selector = pyknock.ConditionalTestSelector(generator="gaussian", clusters=patient, random_state=0, **INDEPENDENCE)
    np.testing.assert_array_equal(selector.fit(X, y).pvalues_, run(X, y, patient, **INDEPENDENCE).pvalues)
    del selector.working_correlation
    assert pickle.loads(pickle.dumps(selector)).get_params()["working_correlation"] == "exchangeable"
