"""Every result names its outcome, counts the events and the gaps, and says what a sign refers to."""

import html

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.study.description import COLUMN_ARGUMENTS, Description
from pyknock.study.reading import read_study

pytestmark = pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")
N = 120
ROWS = np.arange(N)
X = pd.DataFrame(np.random.default_rng(0).normal(size=(N, 4)), columns=list("abcd"))
LABELS = pd.Series(np.where(ROWS % 4, "control", "<case>"), name="status")
SURVIVAL = pd.DataFrame({"days": 1.0 + ROWS, "died": ROWS % 3 == 0})


def study(X, y, family="auto", exclude=None, **rows):
    return read_study(X, y, family, None, Description({**dict.fromkeys(COLUMN_ARGUMENTS), "exclude": exclude}, rows))


@pytest.mark.parametrize(
    ("y", "family", "n_events", "said"),
    [
        (X.a.rename("sbp"), "auto", None, "is sbp. Signs and effects refer to its mean."),
        (pd.DataFrame(X.a.to_numpy()), "auto", None, "is y."),
        (LABELS, "auto", 90, "is status: 'control' in 90 rows and '<case>' in 30 rows."),
        (LABELS.to_frame(), "multinomial", 90, "refer to the chance of status = 'control'."),
        (LABELS.astype(pd.CategoricalDtype(["control", "<case>"])), "auto", 30, "chance of status = '<case>'."),
        (np.array(list("ppqr"))[ROWS % 4], "auto", None, "'r' in 30 rows, 'q' in 30 rows and 'p' in 60 rows. The var"),
        (1.0 * (ROWS < 30), "auto", 30, "and 0 in 90 rows. Signs and effects refer to the chance of y = 1. "),
        (0.5 * (ROWS < 30), "binomial", 30, "is y: 0.5 in 30 rows and 0 in 90 rows."),
        (ROWS % 8, "multinomial", None, "with 8 classes."),
        (ROWS % 3, "poisson", 120, "is y, with 120 events. Signs and effects refer to the rate."),
        (SURVIVAL, "cox", 40, "is (days, died), with 40 events. Signs and effects refer to the hazard."),
        (np.asarray(SURVIVAL.to_records(index=False)), "auto", 40, "is (days, died), with 40 events."),
    ],
)
def test_the_outcome_is_described(y, family, n_events, said):
    found = study(X, y, family)
    assert said in found.about and found.about.endswith("no gaps.")
    assert found.n_events == n_events


def test_gaps_are_counted_in_the_rows_and_columns_that_are_used():
    gappy, y = X.copy(), X.a.rename("sbp").where(ROWS > 0)
    gappy.loc[:2, ["a", "b"]] = gappy.loc[:50, "d"] = np.nan
    about = study(gappy, y, exclude=["d"]).about
    assert "missing in 1 further row." in about and "4 gaps, in 2 of the 119 rows" in about


def test_rows_without_exposure_are_not_called_missing():
    assert "missing" not in study(X, ROWS % 3, "poisson", exposure=1.0 * (ROWS > 0)).about


def test_a_polars_series_has_a_name_too():
    polars = pytest.importorskip("polars")
    assert "is sbp." in study(X, polars.Series("sbp", X.a.where(ROWS > 0).to_numpy())).about


@pytest.mark.parametrize("method", [pyknock.conditional_test, pyknock.select, pyknock.locate])
def test_every_printout_and_report_has_it(method, tmp_path):
    result = method(X, LABELS, random_state=0, **({} if method is pyknock.locate else {"generator": "gaussian"}))
    pyknock.write_report(result, tmp_path / "report.html")
    assert (result.about, result.n_events) == (study(X, LABELS).about, 90)
    assert result.about in " ".join(repr(result).split())
    assert html.escape(result.about) in (tmp_path / "report.html").read_text()


def test_select_says_which_way_the_labels_of_a_variable_go():
    sex = np.where(X.b > 0, "male", "female")
    result = pyknock.select(X[["a", "c"]].assign(sex=sex), X.a + 5 * (X.b > 0), 0.5, offset=0, random_state=0)
    assert result.direction[2] == 1 and "sex from 'female' to 'male'" in " ".join(repr(result).split())
