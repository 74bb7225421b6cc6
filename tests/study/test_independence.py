"""The warnings about copied rows, a drift along the rows, and a giant cluster."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import pyknock
from benchmarks.tables import PROTOCOL
from pyknock._checks import KnockoffWarning
from pyknock.datasets import make_outcome
from pyknock.families import FAMILIES
from pyknock.study.description import COLUMN_ARGUMENTS, ROW_ARGUMENTS, Description
from pyknock.study.reading import read_study

COPIES, DRIFT, GIANT = "identical in X and y", "drift together", "the median cluster"
SEEDS = range(3)
N = 1500
PLACE = np.linspace(0, 1, N)
SHAPES = {"linear": 3.5 * (PLACE - 0.5), "step": 2.0 * (PLACE > 0.6) - 1, "wave": 1.4 * np.sin(4 * np.pi * PLACE)}
TABLES = {
    "numbers": lambda rng: rng.normal(size=(400, 5)),
    "gaps": lambda rng: np.where(rng.uniform(size=(400, 6)) < 0.2, np.nan, rng.normal(size=(400, 6))),
    "items": lambda rng: rng.integers(1, 6, (500, 12)),
    "genotypes": lambda rng: rng.binomial(2, 0.3, (500, 25)),
    "flags and a measurement": lambda rng: np.c_[rng.normal(size=400), rng.integers(2, size=(400, 4))],
}
BY_CHANCE = {
    "three flags": lambda rng: rng.integers(2, size=(300, 3)),
    "every pattern of six flags": lambda rng: rng.integers(2, size=(2000, 6)),
    "rare flags": lambda rng: 1 * (rng.uniform(size=(500, 30)) < 0.02),
    "related items": lambda rng: np.clip((rng.normal(size=(800, 8)) + rng.normal(size=(800, 1))).round(), -2, 2),
    "few haplotypes": lambda rng: (rng.uniform(size=(12, 40)) < 0.3)[rng.integers(12, size=(2, 300))].sum(axis=0),
    "blank rows": lambda rng: rng.exponential(size=(200, 5)) * rng.integers(2, size=(200, 1)),
    "replicated design": lambda rng: np.tile(np.indices([2] * 8).reshape(8, -1).T, (2, 1)),
}


def said(X, y, family="auto", **arguments):
    """The warnings of these three kinds."""
    description = Description.among(dict.fromkeys([*COLUMN_ARGUMENTS, *ROW_ARGUMENTS]) | arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", KnockoffWarning)
        read_study(X, y, family, None, description)
    return " ".join(str(w.message) for w in caught if re.search(f"{COPIES}|{DRIFT}|{GIANT}", str(w.message)))


def outcome(eta, family, rng):
    if family == "cox":
        time, end = rng.exponential(np.exp(-eta)), rng.exponential(3, len(eta))
        return np.c_[np.minimum(time, end), time < end]
    if family == "multinomial":
        return np.argmax(np.c_[eta, -eta, 0 * eta] + rng.gumbel(size=(len(eta), 3)), axis=1)
    if family == "ordinal":
        return np.digitize(eta + rng.logistic(size=len(eta)), [-1, 0, 1])
    if family == "poisson":
        return rng.poisson(np.exp(eta / 2))
    return 1 * (eta + rng.logistic(size=len(eta)) > 0) if family == "binomial" else eta + rng.normal(size=len(eta))


@pytest.mark.parametrize("share", [0.1, 1])
@pytest.mark.parametrize("table", TABLES)
def test_copies_are_named_wherever_they_stand(table, share):
    for rng in map(np.random.default_rng, SEEDS):
        X = TABLES[table](rng)
        y, count = rng.integers(2, size=len(X)), int(share * len(X))
        source = rng.permutation(np.r_[: len(X), :count])
        frame = pd.DataFrame(X[source]).assign(id=np.arange(len(source)))
        copy, first = re.search(r"row (\d+) repeats row (\d+)", said(frame, y[source], exclude=["id"])).groups()
        assert source[int(copy) - 1] == source[int(first) - 1]
        assert not said(X, y)
        assert not said(X[source], y[source], clusters=source)


@pytest.mark.parametrize("family", FAMILIES)
def test_resampled_rows_are_copies_in_every_family_and_across_clusters(family):
    rng = np.random.default_rng(0)
    X, source = rng.normal(size=(300, 4)), rng.integers(300, size=300)
    y = outcome(X[:, 0], family, rng)
    assert COPIES in said(X[source], y[source], family)
    assert "in another cluster" in said(X[source], y[source], family, clusters=np.arange(300) // 3)


@pytest.mark.parametrize("table", BY_CHANCE)
def test_repeats_by_chance_are_no_copies_until_the_table_is_doubled(table):
    for rng in map(np.random.default_rng, SEEDS):
        X = BY_CHANCE[table](rng)
        y = outcome(2 * (X[:, 0] - X[:, 0].mean()), "binomial", rng)
        assert not said(X, y)
        assert len(np.unique(X, axis=0)) < 10 or COPIES in said(np.r_[X, X], np.r_[y, y])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", SHAPES)
def test_a_drift_is_named_only_if_it_is_shared_and_unexplained(shape, family):
    rng, drift = np.random.default_rng(0), SHAPES[shape]
    steady = rng.normal(size=(N, 5))
    X = steady + np.outer(drift, [0, 1, 0, 0, 0])
    y = outcome(X[:, 0] + drift, family, rng)
    assert f"the column 'x1' {DRIFT}" in said(X, y, family)
    assert not said(steady, y, family)
    assert not said(X, outcome(X[:, 1] + np.abs(X[:, 1]), family, rng), family)
    assert not said(np.c_[X, PLACE + rng.normal(0, 0.01, N)], y, family)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_column_of_batches_explains_their_drift(family):
    rng, batch = np.random.default_rng(0), np.arange(N) * 6 // N
    X, level = rng.normal(size=(N, 5)), np.array([-1, 1, 1.5, -1.5, 0, 1])[batch]
    X[:, 1] += level
    y = outcome(X[:, 0] + level, family, rng)
    assert DRIFT in said(X, y, family)
    assert not said(np.c_[X, batch], y, family)
    assert not said(X, y, family, covariates=pd.DataFrame({"batch": pd.Categorical(batch)}))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_sorted_table_has_no_drift(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 5))
    X[:, 1] += X[:, 0] ** 2
    X[:, 4] = X[:, 4] > 0
    y = outcome(2 * np.abs(X[:, 0]) - 1 + X[:, 3], family, rng)
    first = y.reshape(N, -1)[:, 0]
    for keys in ([first], [first, X[:, 4]], [X[:, 0]], [X[:, 0], X[:, 4]]):
        order = np.lexsort(keys)
        assert not said(X[order], y[order], family)


def test_a_drift_is_found_in_a_long_table_and_in_a_wide_one():
    rng = np.random.default_rng(0)
    for n, p in ((25_000, 3), (300, 2000)):
        X, drift = rng.normal(size=(n, p)), np.linspace(-1.7, 1.7, n)
        X[:, -1] += drift
        assert f"'x{p - 1}' {DRIFT}" in said(X, drift + rng.normal(size=n))


def test_a_class_that_thinning_loses_is_no_trouble():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(50_000, 2)), rng.integers(1, 3, 50_000)
    y[1:3] = 0
    assert not said(X, y, "multinomial")


def test_clusters_of_neighbouring_rows_are_no_drift():
    clusters = np.arange(1000) // 25
    for rng in map(np.random.default_rng, SEEDS):
        X = rng.normal(size=(1000, 6)) + rng.normal(size=(40, 6))[clusters]
        assert not said(X, X[:, 0] + rng.normal(size=40)[clusters] + rng.normal(size=1000), clusters=clusters)


@pytest.mark.parametrize(
    ("sizes", "giant"),
    [([300] + [3] * 40, True), ([200, 190] + [4] * 50, True), ([50] * 5, False), ([30] + [2] * 300, False)],
)
def test_a_giant_cluster_is_named(sizes, giant):
    rng = np.random.default_rng(0)
    site = rng.permutation(np.repeat([f"site {k}" for k in range(len(sizes))], sizes))
    X, y = pd.DataFrame(rng.normal(size=(len(site), 3))), rng.normal(size=len(site))
    for message in said(X, y, clusters=site), said(X.assign(site=site), y, clusters="site"):
        assert (f"'site 0' holds {sizes[0]} of" in message) if giant else not message


@pytest.mark.parametrize("method", [pyknock.conditional_test, pyknock.select])
def test_both_methods_warn(method):
    table = np.tile(np.random.default_rng(0).normal(size=(100, 13)), (2, 1))
    with pytest.warns(KnockoffWarning, match=COPIES):
        method(table[:, 1:], table[:, 0], generator="gaussian", random_state=0)


@pytest.mark.parametrize(
    "name",
    [
        *PROTOCOL,
        "pima",
        "pbc",
        "pbcseq",
        "wdbc",
        "sonar",
        "satellite",
        "uscrime",
        "birthwt",
        pytest.param("spam", marks=pytest.mark.needs_r("kernlab")),
    ],
)
def test_the_real_tables_are_silent(name, real_table):
    X, others = real_table(name)
    clusters = others["id"] if name == "pbcseq" else None
    if name in ("support", "pbc"):
        assert not said(X, others, "cox")
    elif others.shape[1]:
        assert not said(X, others.iloc[:, 0], clusters=clusters)
    for kind in ("logistic", "nonlinear"):
        assert not said(X, make_outcome(X, kind, random_state=0)[0], clusters=clusters)


@pytest.mark.parametrize("generator", [None, "vae"])
def test_the_advice_suits_a_method_without_a_generator_or_clusters(generator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(100, 5))).add_prefix("v").assign(id=np.arange(100)).loc[np.arange(400) // 4]
    y = np.r_[np.nan, rng.normal(size=100).repeat(4)[1:]]
    description = Description.among(dict.fromkeys([*COLUMN_ARGUMENTS, *ROW_ARGUMENTS]) | {"exclude": ["id"]})
    with pytest.warns(KnockoffWarning) as caught:
        read_study(X.reset_index(drop=True), y, "auto", generator, description)
    missing, repeats, copies = (str(each.message) for each in caught)
    assert ("train the generator" in missing) == (generator is not None)
    assert ("Keep one row of each subject" in repeats) == (generator is None)
    for advice in (repeats, copies):
        assert advice.endswith(
            "`clusters`." if generator else "`clusters`, which `conditional_test` and `select` take."
        )
