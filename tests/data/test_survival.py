"""Times that differ only by rounding error."""

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.data.survival import read_survival, with_times
from pyknock.families.cox import Cox
from pyknock.families.reading import read_response
from pyknock.interop.session import evaluate, to_numbers, to_r
from pyknock.statistics.plugin import MatrixStatistic

RNG = np.random.default_rng(0)
AGE = RNG.uniform(40, 80, 300).round(1)
ENTRY = 0.1 * RNG.integers(0, 4, 300)
EXIT = ENTRY + 0.1 * RNG.integers(1, 6, 300)
START, STOP = (AGE + ENTRY) - AGE, (AGE + EXIT) - AGE
EVENT = 1.0 * (RNG.uniform(size=300) < 0.7)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_rounding_error_is_tied_and_real_differences_are_kept_in_any_unit(unit):
    start, stop, _ = read_survival(np.c_[START * unit, STOP * unit, EVENT])
    ranks = [np.unique(times, return_inverse=True)[1] for times in (np.r_[start, stop], np.r_[ENTRY, EXIT].round(1))]
    assert len(np.unique(STOP)) > 10
    assert np.array_equal(*ranks)


def test_an_interval_of_rounding_error_is_refused():
    with pytest.raises(ValueError, match=r"row 2 .* only by rounding error"):
        read_survival(np.array([[0, 1, 1], [0.3, 0.1 + 0.2, 0], [0, 2, 1]]))


@pytest.mark.parametrize(
    "form",
    [
        lambda t: np.c_[t, EVENT],
        lambda t: pd.DataFrame({"start": 0, "stop": t, "event": EVENT > 0}),
        lambda t: np.rec.fromarrays([EVENT > 0, t], names="event,time"),
    ],
    ids=["array", "frame", "structured"],
)
def test_tied_times_go_back_into_a_copy_of_y(form):
    y = form(STOP)
    start, time, _ = read_survival(y)
    pd.testing.assert_frame_equal(pd.DataFrame(with_times(y, start, time)), pd.DataFrame(form(time)))
    pd.testing.assert_frame_equal(pd.DataFrame(y), pd.DataFrame(form(STOP)))


def test_a_foreign_statistic_gets_the_tied_times():
    seen = []

    def statistic(X, Xk, y, seed, family):
        seen.append(y)
        return np.zeros(X.shape[1])

    X, foreign = np.random.default_rng(1).normal(size=(300, 12)), MatrixStatistic(statistic, "own", True, False)
    pyknock.select(X, np.c_[STOP, EVENT], family="cox", generator="gaussian", statistic=foreign, random_state=0)
    assert len(np.unique(seen[0][:, 0])) == len(np.unique(EXIT.round(1)))


@pytest.mark.needs_r("survival")
@pytest.mark.parametrize("unit", [0.01, 1, 1e6])
@pytest.mark.parametrize("late_entry", [False, True])
def test_the_ties_and_the_likelihood_are_those_of_coxph(unit, late_entry):
    # Differences on both sides of the tolerance, some of which form chains.
    stop = unit * STOP + max(unit, 1) * 10 ** np.random.default_rng(1).uniform(-10, -6, 300)
    y = np.c_[unit * START, stop, EVENT][:, int(not late_entry) :]
    surv = "do.call(survival::Surv, unname(as.data.frame(y)))"
    tied = to_numbers(evaluate(f"function(y) c(unclass(survival::aeqSurv({surv})))")(to_r(y)))
    response = read_response(y, "cox")
    assert np.array_equal(tied, np.r_[response.start if late_entry else [], response.time, EVENT])
    fit = evaluate(f"function(y, age) with(survival::coxph({surv} ~ age), c(coefficients, loglik[2]))")
    slope, likelihood = to_numbers(fit(to_r(y), to_r(AGE)))
    assert Cox(response, efron=True).loss(slope * AGE) == pytest.approx(-likelihood, rel=1e-9)


@pytest.mark.needs_r("survival")
def test_coxph_refuses_an_interval_of_rounding_error_too():
    code = "survival::coxph(survival::Surv(c(0, 0.3, 0), c(1, 0.1 + 0.2, 2), c(1, 0, 1)) ~ c(1, 2, 4))"
    assert to_numbers(evaluate(f"as.numeric(grepl('effective length 0', try({code}, silent = TRUE)))")) == 1
