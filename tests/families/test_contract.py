"""What every registered family must do, alone and in clusters."""

import numpy as np
import pytest

import pyknock
from pyknock.families import FAMILIES, family_class
from pyknock.families.clustered import Clustered
from pyknock.families.reading import family_of, read_response

N = 600
CLUSTERS = np.arange(N) // 3
pytestmark = pytest.mark.parametrize("name", FAMILIES)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def outcome(name, signal, rng):
    """The first form of outcome that the family reads. Each rises with ``signal``."""
    level = signal + rng.logistic(size=N)
    if family_class(name).survival:
        return np.c_[np.exp(-level), rng.uniform(size=N) < 0.7]
    for y in (np.digitize(level, [-1, 1]), np.digitize(level, [0]), np.exp(level / 4)):
        try:
            read_response(y, name)
        except ValueError:
            continue
        return y
    pytest.fail(f"Add a form of outcome that the family {name} reads.")


def parts(name, rng, shared=0.0):
    """The family's comparisons, for rows that have an intercept of sd ``shared`` in common with their cluster."""
    y = outcome(name, shared * rng.standard_normal(N)[CLUSTERS], rng)
    return [part for _, part in family_of(read_response(y, name)).comparisons()]


def directions(working, rng, count):
    """Random directions with mean 0, each of length 1 under the curvature."""
    terms = rng.standard_normal((count, len(working.weights)))
    terms -= np.average(terms, axis=1, weights=working.weights)[:, None]
    return terms / np.sqrt(np.diag(working.gram(terms)))[:, None]


def law_of(family, working, direction):
    return family.null_law(working, direction, *family.noise(working, direction, working.residual, direction.size - 1))


def test_the_score_and_the_curvature_are_the_likelihoods_derivatives(name, rng):
    for family in parts(name, rng):
        terms = rng.standard_normal((3, len(family.start())))
        eta, step = family.start() + 0.3 * terms[0], 1e-5
        working = family.working(eta)
        slopes = [(family.loss(eta - step * term) - family.loss(eta + step * term)) / (2 * step) for term in terms]
        np.testing.assert_allclose(terms @ working.residual, slopes, atol=1e-4)
        changes = [family.working(eta - step * t).residual - family.working(eta + step * t).residual for t in terms]
        np.testing.assert_allclose(working.weigh(terms), np.array(changes) / (2 * step), atol=1e-4)
        np.testing.assert_allclose(working.gram(terms), working.weigh(terms) @ terms.T, atol=1e-8)
        shares = working.contributions(terms, working.residual)
        np.testing.assert_allclose(shares.sum(axis=1), slopes, atol=1e-4)


@pytest.mark.parametrize("clustered", [False, True])
def test_the_null_variance_is_that_of_the_scores(name, clustered, rng):
    for family in parts(name, rng, shared=2.0 * clustered):
        family = Clustered(family, CLUSTERS, family.start()) if clustered else family
        working = family.working(family.start())
        scores = [
            each @ working.residual / np.sqrt(law_of(family, working, each[None]).covariance[0, 0])
            for each in directions(working, rng, 500)
        ]
        assert 0.7 < np.mean(np.square(scores)) < 1.3


def test_the_effect_is_found_and_printed_by_its_name(name, rng):
    X, effect = rng.standard_normal((N, 3)), family_class(name).effect
    y = outcome(name, X[:, 0], rng)
    for clusters in (None, CLUSTERS):
        result = pyknock.conditional_test(X, y, 1e-5, "gaussian", name, clusters=clusters, random_state=0)
        assert result.selected.tolist() == [0]
        assert effect.meaning
        assert effect.meaning in " ".join(repr(result).split())
        assert (effect.ratio or "effect") in repr(result).split("\n\n")[1].splitlines()[0]


def test_clusters_of_one_row_keep_the_likelihood_the_effect_and_the_tails(name, rng):
    for family in parts(name, rng):
        eta = family.start() + 0.3 * rng.standard_normal(len(family.start()))
        wrapped, working = Clustered(family, np.arange(N), eta), family.working(eta)
        assert (wrapped.effect, wrapped.loss(eta)) == (family_class(name).effect, family.loss(eta))
        np.testing.assert_array_equal(wrapped.working(eta).residual, working.residual)
        arguments = working, directions(working, rng, 1), working.residual, len(eta) - 2
        np.testing.assert_equal(vars(wrapped.null_law(*arguments).noise), vars(family.null_law(*arguments).noise))


def test_a_variance_does_not_collapse_where_its_few_clusters_have_no_noise(name, rng):
    for family in parts(name, rng, shared=1.0):
        wrapped = Clustered(family, CLUSTERS, family.start())
        working, few = wrapped.working(family.start()), CLUSTERS[family.rows] < 10
        direction = directions(working, rng, 1) * few
        direction /= np.sqrt(working.gram(direction))
        quiet = np.where(few, 0.0, working.residual)
        variance = wrapped.null_law(working, direction, quiet, len(few) - 2).covariance[0, 0]
        assert variance > 0.5 * wrapped.dispersion(working)
