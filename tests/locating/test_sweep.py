"""The chain's law against importance sampling from the prior, which shares no move or update with it."""

import numpy as np
import pandas as pd
import pytest

from pyknock.data import read_table
from pyknock.families.reading import read_response, single_index
from pyknock.locating import chain, terms
from pyknock.locating.design import make_design
from pyknock.locating.guide import make_guide
from pyknock.locating.marginal import Likelihood
from pyknock.locating.sweep import Prior, sweep

N = 60
PRIOR = Prior(
    further=0.6,
    degrees=np.array([0.5, 0.3, 0.2]),
    forms=np.array([0.2, 0.1, 0.3, 0.1, 0.1, 0.2]),
    rows=np.array([0.3, 0.1, 0.2, 0.2, 0.2]),
    urn=np.array([1.0, 0.5, 0.5, 1.0]),
    concentration=3.0,
    precision=25.0,
)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    a, b, c = rng.standard_normal((3, N))
    gappy = np.where(rng.uniform(size=N) < 0.3, np.nan, c + a)
    return read_table(pd.DataFrame({"a": a, "b": b / 2 - a, "c": gappy, "d": rng.choice(list("uvw"), N)}))


@pytest.fixture(scope="module")
def design(table):
    return make_design(table, np.arange(4), np.arange(0), 4)


def summary(models):
    """Whether each variable is used, and the numbers of terms, factors, steps and centred factors.

    The numbers are capped, since importance sampling sees too few large models.
    """
    factors = np.concatenate([np.empty((0, terms.N_FIELDS), int), *models])
    steps, centred = factors[:, terms.FORM] == terms.STEP, factors[:, terms.ORIGIN] == terms.AT_MEAN
    used = np.bincount(factors[:, terms.VARIABLE], minlength=4) > 0
    return [*used, *np.minimum([len(models), len(factors), steps.sum(), centred.sum()], [3, 4, 2, 3])]


@pytest.fixture(scope="module")
def prior_draws(design):
    """Summaries of models from the prior, and for each some linear predictors. The intercept has the same precision."""
    rng, found = np.random.default_rng(1), []
    out, scratch = np.empty((2, N), np.float32)

    def pick(shares):
        return np.searchsorted(np.cumsum(shares), rng.uniform() * np.sum(shares))

    for count in rng.geometric(1 - PRIOR.further, 30_000) - 1:
        urn, model, eta = PRIOR.urn.copy(), [], np.outer(rng.standard_normal(16), np.ones(N))
        for _ in range(count):
            factors = []
            for _ in range(pick(PRIOR.degrees) + 1):
                variable, form = pick(urn), pick(PRIOR.forms)
                urn[variable] += 1
                origin = pick([0.2, 0.4, 0.4] if form == terms.STEP else [0.8, 0.1, 0.1])
                factors.append([variable, form, pick(PRIOR.rows), origin, *rng.integers(terms.N_KNOTS, size=2)])
            model.append(np.array(factors))
            if not terms.evaluate_term(design.variables, model[-1], out, scratch):
                break
            eta += np.outer(rng.standard_t(4, 16), out)
        else:
            found.append((summary(model), np.float32(eta / np.sqrt(PRIOR.precision))))
    return tuple(map(np.array, zip(*found, strict=True)))


def run(design, y, trials, normal):
    """Summaries of a chain's models. Only the tightness of the terms is drawn between sweeps."""
    rng, parts = np.random.default_rng(2), [single_index(read_response(y))]
    slots = chain.terms_of(chain.start_chain(design, parts, rng).model, design, 60)
    space, guide = chain.new_workspace(slots, 1), make_guide(design, parts)
    space.current.live[0], space.precision[0] = True, PRIOR.precision
    likelihood = Likelihood(y[None] * 1.0, np.full((1, N), trials), np.zeros((1, N)), normal)
    space.quadratic.weights[:], space.quadratic.pull[:] = trials, trials * y
    found, marks = [], np.zeros((1, 4), dtype=bool)
    for _ in range(9000):
        sweep(design.variables, slots, likelihood, PRIOR, guide, space, 1.0, 60, marks, rng)
        live = np.flatnonzero(space.current.live)[1:]
        found.append(summary([slots.factors[slot, : slots.degree[slot]] for slot in live]))
    return np.array(found, dtype=float)


@pytest.mark.parametrize("kind", ["no data", "normal", "logistic"])
def test_the_chain_has_the_law_of_the_posterior(kind, table, design, prior_draws):
    summaries, etas = prior_draws
    y = 0.25 * table.values[:, 0] + np.random.default_rng(3).standard_normal(N)
    if kind == "logistic":
        y, trials = 1.0 * (y > 0), 1.0
        log_weights = etas @ y - np.log1p(np.exp(etas)).sum(axis=2)
    else:
        trials = 1e-9 if kind == "no data" else 1.0
        log_weights = -trials * ((y - etas) ** 2).sum(axis=2) / 2
    weights = np.exp(log_weights - log_weights.max()).sum(axis=1)
    weights /= weights.sum()
    expected = weights @ summaries
    drawn = run(design, y, trials, kind != "logistic")
    batches = drawn.reshape(30, -1, drawn.shape[1]).mean(axis=1)
    errors = np.sqrt(batches.var(axis=0, ddof=1) / 30 + weights**2 @ (summaries - expected) ** 2)
    assert np.all(errors < 0.09 * np.maximum(expected, 0.5))
    assert np.all(np.abs(drawn.mean(axis=0) - expected) < 4.5 * errors)
