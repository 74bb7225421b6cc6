"""Fits against R's survival, glmnet, lm and glm."""

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.data import Response
from pyknock.data.features import standardise
from pyknock.datasets import make_design
from pyknock.families.cox import Cox
from pyknock.families.reading import family_of
from pyknock.interop.session import evaluate, to_numbers, to_r
from pyknock.statistics.solvers.newton import NewtonPath

pytestmark = pytest.mark.needs_r("survival", "glmnet")
N = 1500
RNG = np.random.default_rng(7)
X = standardise(make_design("ar1", N, 6, random_state=0).X.T.copy()).T
ETA = X @ [0.6, 0, -0.4, 0, 0, 0.1]
TIME = np.ceil(10 * RNG.exponential(np.exp(-ETA)))  # Whole numbers, so that many are tied.
EVENT = 1.0 * (RNG.uniform(size=N) < 0.7)
START = np.floor(TIME * RNG.uniform(0, 0.8, N))
STRATA = RNG.integers(3, size=N)
EXPOSURE = RNG.uniform(0.2, 3, N)
COUNTS = 1.0 * RNG.poisson(EXPOSURE * np.exp(ETA))
LEVEL = ETA + RNG.standard_normal(N)
CASE = 1.0 * (ETA + RNG.logistic(size=N) > 0)
RESPONSES = {
    "Surv(time, event)": Response(EVENT, "cox", time=TIME),
    "stratifySurv(Surv(start, time, event), site)": Response(
        EVENT, "cox", time=TIME, start=START, by_row={"strata": STRATA}
    ),
    "counts": Response(COUNTS, "poisson", by_row={"exposure": EXPOSURE}),
    "event": Response(EVENT, "binomial", (0, 1)),
}


def in_r(code):
    data = {"X": X, "time": TIME, "event": EVENT, "start": START, "site": STRATA, "years": EXPOSURE, "counts": COUNTS}
    data |= {"level": LEVEL, "case": CASE}
    helpers = "Surv <- survival::Surv; strata <- survival::strata; stratifySurv <- glmnet::stratifySurv"
    return to_numbers(evaluate(f"function(data) with(data, {{ {helpers}; {code} }})")(to_r(data)))


@pytest.mark.parametrize("y", RESPONSES)
def test_the_lasso_is_glmnets(y):
    response = RESPONSES[y]
    family = family_of(response)
    path = NewtonPath(X.T.copy(), 0, family, family, np.arange(N), 1e-8)
    path.move_to(penalty := 0.1 * path.largest)
    offset = "log(years)" if y == "counts" else "NULL"
    options = f"family = '{response.family}', offset = {offset}, standardize = FALSE, thresh = 1e-13"
    options += ", cox.ties = 'breslow'"  # From version 5, glmnet offers another.
    expected = in_r(f"as.vector(glmnet::glmnet(X, {y}, {options}, lambda = {penalty} * c(4, 2, 1))$beta[, 3])")
    np.testing.assert_allclose(path.beta[0], expected, atol=1e-3)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_likelihood_its_curvature_and_its_score_residuals_are_coxphs(ties):
    family, beta = Cox(list(RESPONSES.values())[1], ties == "efron"), np.linspace(-0.3, 0.4, 6)
    start = f"init = seq(-0.3, 0.4, length.out = 6), iter.max = 0, ties = '{ties}', x = TRUE"
    expected = in_r(
        f"fit <- survival::coxph(Surv(start, time, event) ~ X + strata(site), {start}); "
        "c(fit$loglik[2], solve(fit$var), residuals(fit, 'score'))"
    )
    working = family.working(X @ beta)
    assert -family.loss(X @ beta) == pytest.approx(expected[0])
    np.testing.assert_allclose(working.gram(X.T).ravel(), expected[1:37], rtol=1e-6)
    np.testing.assert_allclose((working.weigh(X.T) @ X).ravel(), expected[1:37], rtol=1e-6)
    np.testing.assert_allclose(working.contributions(X.T, working.residual).ravel(), expected[37:], atol=1e-7)


@pytest.mark.parametrize(
    ("fit", "y", "options"),
    [
        ("survival::coxph(Surv(time, event) ~ X)", np.c_[TIME, EVENT], {"family": "cox"}),
        ("survival::coxph(Surv(start, time, event) ~ X + strata(site))", np.c_[START, TIME, EVENT],
         {"family": "cox", "strata": STRATA}),
        ("survival::coxph(Surv(time, event) ~ X, cluster = seq_along(time) %% 500)", np.c_[TIME, EVENT],
         {"family": "cox", "clusters": np.arange(N) % 500}),
        ("glm(counts ~ X + offset(log(years)), poisson)", COUNTS, {"family": "poisson", "exposure": EXPOSURE}),
        ("lm(level ~ X)", LEVEL, {"family": "gaussian"}),
        ("glm(case ~ X, binomial)", CASE, {"family": "binomial"}),
    ],
    ids=["cox", "strata", "clusters", "poisson", "linear", "logistic"],
)  # fmt: skip
def test_effects_and_standard_errors_are_those_of_the_regression(fit, y, options):
    slopes, errors = in_r(f"fit <- {fit}; c(tail(coef(fit), 6), tail(sqrt(diag(vcov(fit))), 6))").reshape(2, 6)
    result = pyknock.conditional_test(pd.DataFrame(X), y, generator="gaussian", random_state=0, **options)
    assert not result.adjusted_for
    np.testing.assert_allclose(result.effects.effect / errors, slopes / errors, atol=1e-3)
    # With clusters, the sandwich has a correction for small samples that coxph's lacks.
    np.testing.assert_allclose(result.effects.se, errors, rtol=0.05 if "clusters" in options else 1e-3)
