import os
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from sklearn.base import clone

import pyknock
from pyknock.interop import r
from pyknock.interop.session import evaluate, rpy2_requirement, start, to_r

pytestmark = [pytest.mark.needs_r, pytest.mark.filterwarnings("ignore:R warning")]
PRODUCTS = "function(X, Xk, y, power = 1) abs(crossprod(X, y))^power - abs(crossprod(Xk, y))^power"


def test_r_source_and_functions_get_the_data_unchanged(linear):
    X, Xk, y, _ = linear
    for function in (PRODUCTS, evaluate(PRODUCTS)):
        np.testing.assert_allclose(r.statistic(function, power=2)(X, Xk, y), (X.T @ y) ** 2 - (Xk.T @ y) ** 2)


def test_the_seed_decides_and_rs_own_state_is_restored(linear):
    X, _, y, _ = linear
    noise = r.generator("function(X) matrix(rnorm(length(X)), nrow(X))")
    statistic = r.statistic("function(X, Xk, y) colSums(Xk) + runif(ncol(X))")
    state = evaluate("function() { if (!exists('.Random.seed')) runif(1); .Random.seed }")
    before = list(state())
    with pytest.warns(pyknock.KnockoffWarning, match="look invalid"):
        W = [pyknock.select(X, y, 0.1, noise, statistic, random_state=seed).W for seed in (0, 0, 1)]
    assert np.array_equal(W[0], W[1])
    assert not np.array_equal(W[0], W[2])
    assert list(state()) == before


def test_rpy2s_converters_are_left_alone(linear):
    start()
    from rpy2.robjects import conversion

    before = dict(conversion.get_conversion().py2rpy.registry)
    r.statistic(PRODUCTS)(*linear[:3])
    assert dict(conversion.get_conversion().py2rpy.registry) == before


@pytest.mark.needs_r("knockoff")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial", "cox"])
def test_knockoffs_statistics_in_every_family(family, linear):
    X, rng = linear[0][:, :16], np.random.default_rng(0)
    signal = X[:, :12:2].sum(axis=1)
    noisy = signal + rng.standard_normal(300)
    y = {
        "gaussian": noisy,
        "binomial": noisy > 0,
        "poisson": rng.poisson(np.exp(0.4 * signal)),
        "multinomial": pd.cut(noisy, [-99, -1, 1, 99], labels=list("abc")),
        "cox": pd.DataFrame({"time": rng.exponential(np.exp(-signal)), "status": rng.uniform(size=300) < 0.8}),
    }[family]
    result = pyknock.select(
        X, y, 0.2, statistic=r.statistic("stat.glmnet_coefdiff", family=family, cores=1), random_state=0
    )
    assert set(np.argsort(-result.W)[:6]) == set(range(0, 12, 2)) <= set(result.selected)


@pytest.mark.needs_r("knockoff")
def test_knockoffs_generator_and_constant_columns(linear):
    X, _, y, truth = linear
    X[:, 29] = 1
    with pytest.warns(pyknock.KnockoffWarning, match="'x29' is constant"):
        result = pyknock.select(
            X, y, 0.2, r.generator("create.second_order"), r.statistic("stat.glmnet_lambdasmax"), random_state=0
        )
    assert result.W[29] == 0
    assert np.isin(truth, result.selected).mean() > 0.5


def test_the_family_reaches_a_statistic_or_is_said_not_to(linear):
    X, Xk, y, _ = linear
    for formals in ("family = 'gaussian'", "..."):
        value = "family" if "=" in formals else "list(...)$family"
        statistic = r.statistic(f"function(X, Xk, y, {formals}) rep(nchar({value}), ncol(X))")
        assert pyknock.select(X, y > 0, statistic=statistic, family="binomial", knockoffs=Xk).W[0] == len("binomial")
    with pytest.warns(pyknock.KnockoffWarning, match="takes no `family`"):
        pyknock.select(X, 1 * (y > 0), statistic=r.statistic(PRODUCTS), family="binomial", knockoffs=Xk)
    with pytest.raises(ValueError, match="bound to 'poisson'"):
        pyknock.select(X, y > 0, statistic=r.statistic(PRODUCTS, family="poisson"), family="binomial", knockoffs=Xk)


def test_a_function_of_this_session_runs_here_whatever_the_jobs(linear):
    X, Xk, y, _ = linear
    evaluate(f"assign('my_products', {PRODUCTS}, globalenv())")
    for function in ("my_products", "function(X, Xk, y) my_products(X, Xk, y)", evaluate(PRODUCTS)):
        with pytest.warns(pyknock.KnockoffWarning, match="`n_jobs` is taken as 1"):
            result = pyknock.select(X, y, statistic=r.statistic(function), knockoffs=[Xk, Xk], n_jobs=2)
        np.testing.assert_allclose(result.W, np.abs(X.T @ y) - np.abs(Xk.T @ y))
    assert r.statistic(PRODUCTS).portable


@pytest.fixture
def define():
    """Defines functions in R's workspace for one test."""
    names = []

    def assign(name, source):
        names.append(name)
        evaluate("function(name, source) assign(name, eval(parse(text = source)), globalenv())")(
            *map(to_r, (name, source))
        )

    yield assign
    evaluate("function(names) rm(list = names, envir = globalenv())")(to_r(names))


@pytest.mark.parametrize(
    ("name", "function"),
    [("stat.glmnet_lambdasmax", "stat.glmnet_lambdasmax"), ("colSums", "function(X, Xk, y) colSums(X)")],
)
def test_another_process_never_takes_a_namesake_for_a_statistic_of_this_session(name, function, define, linear):
    X, Xk, y, _ = linear
    define(name, "function(X, ...) rep(7, ncol(X))")
    statistic = r.statistic(function)
    assert set(statistic(X, Xk, y)) == {7}
    with pytest.raises(RuntimeError, match=f"`{name}` belongs to the R session"):
        pyknock.select(X, y, statistic=lambda *data: statistic(*data), knockoffs=[Xk, Xk], n_jobs=2)


def test_another_process_never_takes_a_namesake_for_a_generator_of_this_session(define, linear):
    X, _, y, _ = linear
    define("create.second_order", "function(X) X[nrow(X):1, ]")
    generator = r.RGenerator("create.second_order")
    np.testing.assert_array_equal(clone(generator).fit(X).sample(), X[::-1])
    with pytest.raises(RuntimeError, match=r"`create\.second_order` belongs to the R session"):
        Parallel(2)([delayed(pyknock.select)(X, y, generator=generator)])


@pytest.mark.needs_r("knockoff")
def test_a_name_that_comes_to_hide_knockoffs_is_refused(define, linear):
    X, Xk, y, _ = linear
    statistic = r.statistic("stat.glmnet_lambdasmax")
    define("stat.glmnet_lambdasmax", PRODUCTS)
    with pytest.raises(RuntimeError, match="now has a function of that name too"):
        statistic(X, Xk, y)


@pytest.mark.needs_r("knockoff")
@pytest.mark.parametrize("name", ["stat.glmnet_coefdiff", "stat.glmnet_lambdadiff", "stat.glmnet_lambdasmax"])
def test_glmnet_is_told_to_treat_tied_times_as_breslow_does(name, linear):
    X, Xk, rng = linear[0][:, :4], linear[1][:, :4], np.random.default_rng(0)
    y = pd.DataFrame({"time": np.ceil(rng.exponential(np.exp(-X[:, 0]))), "status": rng.uniform(size=300) < 0.8})

    def W(**options):
        if name.endswith("coefdiff"):
            options["cores"] = 1  # The warnings of forked workers are lost.
        return r.statistic(name, **options)(X, Xk, y, 0, family="cox")

    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*tie-handling")
        np.testing.assert_array_equal(W(), W(**{"cox.ties": "breslow"}))
        np.testing.assert_array_equal(W(), W(family="cox"))
    if evaluate('packageVersion("glmnet") >= "5.0"')[0]:
        assert not np.array_equal(W(), W(**{"cox.ties": "efron"}))


@pytest.mark.parametrize(("version", "wanted"), [("4.2.2", "==3.5.17"), ("4.5.1", ">=3.5.17"), ("4.6.0", ">=3.6.7")])
def test_rpy2_is_chosen_by_the_version_of_r(version, wanted, monkeypatch):
    monkeypatch.setattr(subprocess, "check_output", lambda *_, **__: f"R version {version} (2026-04-24)")
    assert rpy2_requirement() == f"rpy2{wanted}"


def test_an_unused_argument_does_not_print_the_data(linear):
    with pytest.raises(RuntimeError, match=r"unused argument \(weights\)$"):
        r.statistic(PRODUCTS, weights=linear[2])(*linear[:3])


def test_r_errors_and_missing_packages_are_explained(linear):
    with pytest.raises(RuntimeError, match="R error in R function: no good"):
        r.statistic("function(X, Xk, y) stop('no good')")(*linear[:3])
    with pytest.raises(ImportError, match=r'install.packages\("absentpackage"\)'):
        r.statistic("absentpackage::stat")
    with pytest.raises(ValueError, match="neither the name nor the source"):
        r.statistic("stats::absent")


@pytest.mark.parametrize(
    ("rpy2", "environment", "message"),
    [
        (None, {"R_HOME": "/nonexistent"}, "R was not found"),
        ("raise ModuleNotFoundError(name='rpy2')", {}, "rpy2 is not installed"),
        ("raise ImportError('undefined symbol: R_getVar')", {}, "does not match the installed R"),
    ],
)
def test_a_broken_setup_names_the_fix(rpy2, environment, message, tmp_path):
    if rpy2:
        (tmp_path / "rpy2.py").write_text(rpy2)
    code = "import pyknock; pyknock.interop.r.statistic('f')"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
    )
    assert message in run.stderr.splitlines()[-1]


def test_starting_r_leaves_the_library_path_of_child_processes_alone():
    code = "import os, pyknock.interop.session as s; s.start(); print(os.environ['LD_LIBRARY_PATH'])"
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"LD_LIBRARY_PATH": "/mine"}, text=True
    )
    assert output.strip() == "/mine"
