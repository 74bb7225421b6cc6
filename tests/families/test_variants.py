"""The likelihoods that weights, offsets, trials, matched sets and a treatment give, against closed forms."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, special

from benchmarks import studies
from pyknock.conditional.outcome import Model
from pyknock.conditional.treatment.family import Modified
from pyknock.data import Response
from pyknock.families.matched import Matched
from pyknock.families.reading import family_of

N = 120
PLAIN = ["gaussian", "binomial", "poisson", "cox", "ordinal"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def family(name, rng, **rows):
    eta = rng.standard_normal(N)
    if name == "matched":
        outcome = studies.STUDIES["matched, 1 case in 4"].draw(eta, eta[None], rng)
    elif name == "trials":
        outcome = studies.STUDIES["trials"].draw(eta, eta[None], rng)
    else:
        outcome = studies.Outcome(rng.poisson(2, N), name) if name == "poisson" else studies.plain(name, eta, rng)
    if name == "cox":
        outcome.y[:, 0] = np.ceil(5 * outcome.y[:, 0])
    ((_, found),) = family_of(replace(outcome, rows=outcome.rows | rows).response).comparisons()
    return found


def check_derivatives(family, rng, atol=1e-4):
    terms, step = rng.standard_normal((3, N)), 1e-3
    eta = family.start() + 0.5 * terms[0]
    working = family.working(eta)
    slopes = [(family.loss(eta - step * term) - family.loss(eta + step * term)) / (2 * step) for term in terms]
    changes = [family.working(eta - step * t).residual - family.working(eta + step * t).residual for t in terms]
    close = {"atol": atol, "rtol": 1e-3}
    np.testing.assert_allclose(terms @ working.residual, slopes, **close)
    np.testing.assert_allclose(working.weigh(terms), np.array(changes) / (2 * step), **close)
    np.testing.assert_allclose(working.gram(terms), working.weigh(terms) @ terms.T, atol=1e-8)
    return working.contributions(terms, working.residual).sum(axis=1), slopes


@pytest.mark.parametrize("name", [*PLAIN, "trials", "matched"])
def test_weights_and_offsets_keep_the_derivatives(name, rng):
    weights = {} if name == "matched" else {"weights": rng.lognormal(size=N)}
    shares, slopes = check_derivatives(family(name, rng, linear_offset=rng.standard_normal(N), **weights), rng)
    np.testing.assert_allclose(shares, slopes, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("name", [*PLAIN, "trials", "matched"])
def test_a_treatments_effect_has_the_derivatives_of_the_profile_likelihood(name, rng):
    inner = family(name, rng)
    prognosis = Model.constant(inner.start()).plus(rng.standard_normal((4, N)), np.zeros((4, 2), int))
    check_derivatives(Modified(inner, rng.random(N) < 0.6, prognosis), rng, atol=0.02)


@pytest.mark.parametrize("name", ["gaussian", "binomial", "poisson", "ordinal"])
def test_a_whole_weight_has_the_likelihood_of_so_many_rows(name, rng):
    counts, eta = rng.integers(1, 4, N), rng.standard_normal(N)
    weighted, rows = family(name, rng, weights=1.0 * counts), np.repeat(np.arange(N), counts)
    repeated = family_of(replace(weighted.response.take(rows), by_row={}))
    assert weighted.loss(eta) * counts.mean() == pytest.approx(repeated.loss(eta[rows]))


@pytest.mark.parametrize("name", ["ordinal", "trials", "matched"])
def test_firths_residual_is_the_gradient_of_half_the_log_determinant(name, rng):
    own, terms, eta = family(name, rng), rng.standard_normal((3, N)), 0.5 * rng.standard_normal(N)

    def penalty(eta):
        return np.linalg.slogdet(own.working(eta).gram(terms))[1] / 2

    gradient = [(penalty(eta + step) - penalty(eta - step)) / 2e-2 for step in 1e-2 * np.eye(N)]
    working = own.working(eta)
    np.testing.assert_allclose(
        own.firth_residual(working, terms, np.linalg.inv(working.gram(terms))), gradient, atol=1e-4
    )


@pytest.mark.parametrize("spread", [0.0, 1.0, 6.0])
@pytest.mark.parametrize(("size", "cases"), [(2, 1), (5, 1), (5, 4), (4, 2), (9, 3), (14, 7)])
def test_a_matched_set_has_the_law_that_listing_all_its_outcomes_gives(size, cases, spread, rng):
    eta, y = spread * rng.standard_normal(size), 1 * (np.arange(size) < cases)
    outcomes = np.array([np.isin(np.arange(size), each) for each in combinations(range(size), cases)], float)
    chances = special.softmax(outcomes @ eta)
    matched = Matched(Response(y, "binomial", by_row={"strata": np.zeros(size, int)}))
    assert matched.loss(eta) == pytest.approx(-np.log(chances[0]), abs=1e-8)
    working = matched.working(eta)
    np.testing.assert_allclose(working.residual, y - chances @ outcomes, atol=1e-8)
    exact = np.cov(outcomes.T, aweights=chances, bias=True)
    np.testing.assert_allclose(working.gram(np.eye(size)), exact, atol=1e-8 if cases in (1, size - 1) else 0.03)


def test_a_large_set_has_the_likelihood_of_the_recursion(rng):
    eta = 2 * rng.standard_normal(800)
    y = 1 * (rng.random(800) < special.expit(eta - 1))
    sums = np.r_[0.0, np.full(y.sum(), -np.inf)]  # The logs of the elementary symmetric polynomials.
    for each in eta:
        sums[1:] = np.logaddexp(sums[1:], sums[:-1] + each)
    matched = Matched(Response(y, "binomial", by_row={"strata": np.zeros(800, int)}))
    assert matched.loss(eta) == pytest.approx(sums[-1] - y @ eta, abs=1e-7)


@pytest.mark.parametrize("spread", [0.0, 1.0, 8.0])
def test_the_cuts_of_an_ordered_outcome_maximise_its_likelihood(spread, rng):
    ordinal, eta = family("ordinal", rng), spread * rng.standard_normal(N)

    def loss(steps):
        cuts = np.r_[-np.inf, np.cumsum(np.r_[steps[0], np.exp(steps[1:])]), np.inf]
        lower, upper = cuts[[ordinal.codes, ordinal.codes + 1]] - eta
        return -np.sum(special.log_expit(upper) + special.log_expit(-lower) + np.log1p(-np.exp(lower - upper)))

    assert ordinal.loss(eta) == pytest.approx(optimize.minimize(loss, np.zeros(4)).fun, abs=1e-5)
