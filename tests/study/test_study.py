"""Survival, counts and repeated measures, in both methods."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyknock
from pyknock import KnockoffWarning, conditional_test, select
from pyknock.conditional.evidence import PreparedTest
from pyknock.conditional.variable import VariableTest
from pyknock.data import Response
from pyknock.datasets import make_design
from pyknock.statistics import STATISTICS
from pyknock.statistics.solvers.path import assign_folds
from pyknock.study.problem import read_problem

METHODS = [select, conditional_test]
RNG = np.random.default_rng(11)
X = pd.DataFrame(make_design("wide", 400, 16, random_state=0).X).add_prefix("v")
SIGNS = np.tile([1, -1], 3)
ETA = X.iloc[:, :12:2].to_numpy() @ (0.6 * SIGNS)
TIME, EVENT = RNG.exponential(np.exp(-ETA)), RNG.uniform(size=400) < 0.8
SURVIVAL = np.c_[TIME, EVENT]
YEARS = np.exp(RNG.normal(size=400) + X.v15)
COUNTS = RNG.poisson(YEARS * np.exp(ETA))


def evidence(result):
    return result.W if hasattr(result, "W") else -np.log(result.pvalues)


def finds_the_truth(result):
    order = np.argsort(-np.nan_to_num(evidence(result)))
    return set(order[:6]) == set(range(0, 12, 2)) <= set(result.selected) and all(result.direction[:12:2] == SIGNS)


@pytest.mark.parametrize("method", METHODS)
def test_every_form_of_a_survival_outcome_gives_one_result(method):
    structured = np.rec.fromarrays([EVENT, TIME], names="event,time")
    result = method(X, structured, 0.2, random_state=0)
    assert finds_the_truth(result)
    for y in (SURVIVAL, pd.DataFrame({"t": TIME, "e": EVENT}), np.c_[np.full(400, -1), SURVIVAL]):
        again = method(X, y, 0.2, result.generator, family="cox", random_state=0)
        np.testing.assert_allclose(evidence(again), evidence(result), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("family", ["cox", "poisson"])
def test_every_statistic_takes_times_and_counts(statistic, family):
    y, exposure = (SURVIVAL, None) if family == "cox" else (COUNTS, YEARS)
    if statistic == "random_forest":  # On those it would pass by the luck of the draw. These are less noisy and skewed.
        rng, years = np.random.default_rng(0), 50 * YEARS**0.2
        if family == "cox":
            y = np.c_[rng.exponential(np.exp(-3 * ETA)), np.arange(400) % 20 > 0]
        else:
            y, exposure = rng.poisson(years * np.exp(ETA / 5)), years
    W = select(X, y, 0.2, "gaussian", statistic, family, exposure=exposure, random_state=0).W
    assert np.median(W[:12:2]) > 2 * np.median(np.abs(W[1::2]))


@pytest.mark.parametrize("method", METHODS)
def test_strata_and_exposure_take_away_what_they_explain(method):
    site = np.digitize(X.v15, [-0.5, 0.5])
    y = np.c_[TIME * 100.0**site, EVENT]
    y[site == 0, 1] = 0  # A stratum without events.
    assert evidence(method(X, y, 0.2, family="cox", random_state=0)).argmax() == 15
    assert finds_the_truth(method(X.assign(site=site), y, 0.2, family="cox", strata="site", random_state=0))
    result = method(X, COUNTS, 0.2, family="poisson", exposure=YEARS, random_state=0)
    assert finds_the_truth(result)
    again = method(X.assign(t=YEARS), COUNTS, 0.2, result.generator, family="poisson", exposure="t", random_state=0)
    np.testing.assert_array_equal(evidence(again)[:16], evidence(result))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.c_[TIME - 1, EVENT], {"family": "cox"}, "negative time in row"),
        (np.c_[TIME, 0 * EVENT], {"family": "cox"}, "no events"),
        (np.c_[TIME, EVENT + 1], {"family": "cox"}, "coding is unclear"),
        (np.c_[TIME, np.arange(400) % 3], {"family": "cox"}, "Competing risks"),
        (np.c_[TIME, TIME + 1], {"family": "cox"}, "Interval censoring"),
        (np.c_[EVENT, TIME], {"family": "cox"}, "look swapped"),
        (np.c_[TIME, TIME, EVENT], {"family": "cox"}, "not after the start"),
        (SURVIVAL, {}, 'family="cox"'),
        (TIME, {"family": "cox"}, "time and then event"),
        (TIME, {"strata": EVENT}, '`strata` needs `family="binomial"` or `family="cox"`'),
        (COUNTS, {"exposure": YEARS}, '`exposure` needs `family="poisson"`'),
        (COUNTS - 1, {"family": "poisson"}, "needs counts"),
        (COUNTS, {"family": "poisson", "exposure": np.log(YEARS)}, "not their logs"),
        (COUNTS + 1, {"family": "poisson", "exposure": YEARS * EVENT}, "is 0 in row"),
        (TIME, {"clusters": np.where(EVENT, np.arange(400), np.nan)}, "`clusters` is missing in"),
        (TIME, {"clusters": EVENT}, "too few `clusters`"),
        (TIME, {"clusters": "patient"}, "not a column"),
    ],
)
def test_bad_outcomes_name_their_cause(method, y, options, message):
    with pytest.raises(ValueError, match=message):
        method(X, y, **options)


@pytest.mark.parametrize("method", METHODS)
def test_a_time_of_zero_and_an_exposure_of_zero(method):
    assert finds_the_truth(
        method(X, np.c_[np.r_[0, 0, TIME[2:]], EVENT], 0.2, "gaussian", family="cox", random_state=0)
    )
    with pytest.warns(KnockoffWarning, match="`exposure` is 0 in"):
        result = method(X, COUNTS * EVENT, 0.2, "gaussian", family="poisson", exposure=YEARS * EVENT, random_state=0)
    assert result.n_rows == EVENT.sum()


def visits(rng):
    patient = np.repeat(np.arange(80), rng.integers(2, 9, 80))
    values = rng.standard_normal((80, 10))[patient]
    values[:, 5:] += rng.standard_normal((len(patient), 5))
    return pd.DataFrame(values).add_prefix("v"), patient


@pytest.mark.parametrize("kind", ["clustered", "overdispersed"])
def test_null_p_values_hold_their_level(kind, monkeypatch):
    """Without the trees, which can only raise a p-value. They learn the patients even without `clusters`."""
    monkeypatch.setattr(VariableTest, "adjust_for_shapes", lambda *_: None)
    rng = np.random.default_rng(0)
    frame, patient = visits(rng)
    problem, n = read_problem(frame), len(frame)
    test, shares = PreparedTest(problem, problem.fit("gaussian", 0), np.arange(n), 0), []
    for _ in range(40):
        if kind == "clustered":
            intercept, slope = rng.standard_normal((2, 80))[:, patient]
            y = intercept + slope * frame.v9.to_numpy() + rng.standard_normal(n)
            responses = Response(y, "gaussian", by_row={"clusters": patient}), Response(y, "gaussian")
        else:
            y = rng.poisson(np.exp(1 + 0.5 * frame.v9) * rng.gamma(0.7, size=n)) * (rng.uniform(size=n) < 0.6)
            responses = (Response(1.0 * y, "poisson"),)
        shares.append([np.sum(test(response).pvalues[:9] < 0.05) for response in responses])
    own, *ignoring = np.sum(shares, axis=0)
    assert own > 3
    assert stats.binomtest(int(own), 360, 0.05, "greater").pvalue > 1e-3
    assert all(count > 60 for count in ignoring)


def test_select_takes_clusters_only_where_knockoffs_are_valid():
    frame, patient = visits(np.random.default_rng(0))
    y = frame.v0 + RNG.standard_normal(len(frame))
    with pytest.raises(ValueError, match=r"cannot be drawn for these `clusters`.*`conditional_test`"):
        select(frame, y, clusters=patient)
    baseline = select(frame.iloc[:, :5], y, clusters=patient, random_state=0)
    assert (baseline.knockoffs.groupby(patient).nunique() == 1).all(axis=None)
    assert baseline.W.argmax() == 0
    assert finds_the_truth(select(X, SURVIVAL, 0.2, family="cox", clusters=np.arange(400) // 4, random_state=0))
    folds = assign_folds(Response(y.to_numpy(), "gaussian", by_row={"clusters": patient}), 5, np.random.default_rng(0))
    assert pd.Series(folds).groupby(patient).nunique().tolist() == [1] * 80
    assert set(folds) == set(range(5))


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_look_repeated_and_few_clusters_are_warned_of(method, recwarn):
    frame, patient = visits(np.random.default_rng(0))
    y, options = RNG.standard_normal(len(frame)), {"generator": "gaussian", "random_state": 0}
    shuffled = frame.assign(who=patient).sample(frac=1, random_state=0)
    method(X.assign(id=np.arange(400), site=np.arange(400) % 12), TIME, exclude=["id", "site"], **options)
    assert not recwarn
    for table, exclude in ((frame, None), (shuffled, "who"), (shuffled.rename(columns={"who": "id"}), "id")):
        with pytest.warns(KnockoffWarning, match="look like repeated measures"):
            method(table, y, exclude=exclude, **options)
    with pytest.warns(KnockoffWarning, match="only 10 `clusters`"):
        method(X, TIME, clusters=np.arange(400) % 10, **options)


def test_pbc_gives_bilirubin_and_not_the_treatment_without_r(real_table, tmp_path):
    pd.to_pickle(real_table("pbc"), tmp_path / "pbc")
    code = """import sys, pandas, pyknock
for seed in range(3):
    names = pyknock.conditional_test(*pandas.read_pickle('pbc'), family='cox', random_state=seed).names
    print('bili' in names, 'trt' in names, 'rpy2' in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path) == "True False False\n" * 3


def test_ratios_are_printed_by_their_names(tmp_path):
    result = conditional_test(X, SURVIVAL, generator="gaussian", family="cox", random_state=0)
    assert "hazard ratio" in repr(result)
    assert result.to_frame().hazard_ratio[0] == pytest.approx(np.exp(0.6), rel=0.25)
    pyknock.write_report(result, tmp_path / "report.html")
    assert "hazard ratio" in (tmp_path / "report.html").read_text()
    assert "rate ratio" in repr(conditional_test(X, COUNTS, generator="gaussian", family="poisson", exposure=YEARS))


def test_knockoffs_are_drawn_given_the_exposure():
    rng = np.random.default_rng(0)
    X, years = rng.standard_normal((400, 6)), np.exp(rng.standard_normal(400))
    X[:, 0] += np.log(years)
    result = pyknock.select(X, rng.poisson(years), family="poisson", exposure=years, random_state=0)
    assert np.corrcoef(np.asarray(result.knockoffs)[:, 0], np.log(years))[0, 1] > 0.55


def test_the_generator_does_not_learn_the_patients_by_heart():
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(60), 8)
    X, y = rng.standard_normal((60, 10))[patient], rng.standard_normal(480)
    Xk = conditional_test(X, y, clusters=patient, random_state=0).generator.sample()
    assert np.mean(np.diag(np.corrcoef(X.T, Xk.T), 10)) < 0.6
