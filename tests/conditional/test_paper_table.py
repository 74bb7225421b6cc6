"""The table for a paper, and how a result shows its level, its open intervals and what was detectable."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pyknock
from pyknock._plotting import new_axes
from pyknock.conditional.table import at_level

N = 200
COLUMNS = ["variable", "term", "estimate", "std_error", "lower", "upper"]
RATIOS = ["odds_ratio", "ratio_lower", "ratio_upper"]
LAST = ["pvalue", "qvalue", "selected", "detectable", "regression", "note"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"bmi": rng.normal(26, 4, N), "grade": rng.choice(["G1", "G2", "<G3>"], N), "age": rng.random(N)})
    X = X.assign(flag=np.arange(N) < 2, dose=rng.normal(size=N))
    return X, pd.Series(np.where(X.bmi + rng.normal(0, 4, N) > 26, "yes", "no"), name="relapse")


@pytest.fixture(scope="module")
def result(data):
    return pyknock.conditional_test(*data, covariates=["age"], random_state=0)


@pytest.fixture
def staged(result):
    """A result with set figures: an ordinary effect, two one-sided intervals, and one that was not selected."""
    effects = pd.DataFrame(
        [
            ("bmi", "per unit", 0.5, 0.3, 0.7, 4.0, 0.1, np.inf, np.nan),
            ("grade", "G1 vs G0", np.nan, np.log(3), np.inf, np.nan, 0.5, np.inf, np.nan),
            ("grade", "G2 vs G0", np.nan, -np.inf, np.log(0.25), np.nan, np.nan, np.inf, np.nan),
            ("dose", "per unit", 0.0, -0.2, 0.2, 2.0, 0.1, 20, np.log(1.5)),
        ],
        columns=["variable", "term", "effect", "lower", "upper", "sd", "se", "dof", "detectable"],
    )
    return replace(result, effects=effects, selected=np.array([0, 1]), model="From a <logistic> regression.")


def test_the_table_has_a_row_for_each_term_and_one_for_an_untested_variable(result):
    table, frame = result.to_table(), result.to_frame().set_index("variable")
    assert list(table) == [*COLUMNS, *RATIOS, *LAST]
    assert list(table.variable) == ["bmi", "grade", "grade", "flag", "dose"]
    assert table.note[3].startswith("not tested") and table.loc[3, COLUMNS[2:]].isna().all()
    np.testing.assert_array_equal(table.drop(index=3)[COLUMNS[2:]], result.effects[["effect", "se", "lower", "upper"]])
    np.testing.assert_allclose(table[RATIOS], np.exp(table[["estimate", "lower", "upper"]]))
    for name in ("pvalue", "qvalue", "selected"):
        assert list(table[name]) == list(frame[name][table.variable])


def test_a_number_has_no_ratio_and_a_group_is_named(data):
    X = data[0][["dose", "age", "bmi"]]
    table = pyknock.conditional_test(X[["dose", "age"]], X.bmi, 0.1, "gaussian", groups=["a", "a"]).to_table()
    assert list(table) == [*COLUMNS, *LAST, "group"] and list(table.group) == ["a", "a"]


def test_a_result_without_any_effect_has_a_table_at_any_level(data):
    empty = pyknock.conditional_test(data[0][["bmi", "age"]], np.arange(N) < 4, 0.1, "gaussian", confidence=0.9)
    assert list(empty.to_table(0.99).variable) == ["bmi", "age"] and "not tested" in repr(empty)
    empty.plot(new_axes())


@pytest.mark.parametrize("dof", [5, np.inf])
def test_another_level_is_students_interval(dof):
    low, high = stats.t.interval(0.95, dof, 2, 0.5)
    effects = pd.DataFrame({"lower": [low], "upper": [high], "se": 0.5, "dof": dof})
    np.testing.assert_allclose(at_level(effects, 0.95, 0.8).iloc[0, :2], stats.t.interval(0.8, dof, 2, 0.5))


def test_the_level_of_the_call_is_used_everywhere_and_changes_no_pvalue(data, result, tmp_path):
    other = pyknock.conditional_test(*data, covariates=["age"], random_state=0, confidence=0.995)
    pd.testing.assert_frame_equal(other.to_table(), result.to_table(0.995))
    pd.testing.assert_frame_equal(other.to_table(0.95), result.to_table())
    assert other.to_frame().lower[0] == other.to_table().lower[0] < result.to_frame().lower[0]
    pyknock.write_report(other, tmp_path / "report.html")
    for text in (repr(other), other.plot(new_axes()).get_xlabel(), (tmp_path / "report.html").read_text()):
        assert "99.5% interval" in text


@pytest.mark.parametrize("level", [95, 0, 1, "0.9", np.nan])
def test_a_level_that_is_no_fraction_is_refused(level, data, result):
    for call in (lambda: result.to_table(level), lambda: pyknock.conditional_test(*data, confidence=level)):
        with pytest.raises(ValueError, match=r"`confidence` must be .* such as 0\.95"):
            call()


def test_a_result_stored_without_standard_errors_invents_none(result):
    old = replace(result, effects=result.effects[["variable", "term", "effect", "lower", "upper", "sd"]])
    for name in ("confidence", "model", "adjusted_for", "added_terms", "n_fitted", "about", "n_events"):
        del vars(old)[name]
    table = old.to_table(0.95)
    assert table[["std_error", "detectable", "regression"]].isna().all(axis=None)
    assert table.lower.equals(result.to_table().lower)
    assert "95% interval" in repr(old) and "etectable" not in repr(old)
    with pytest.raises(ValueError, match="stored without standard errors"):
        old.to_table(0.9)


def test_an_open_end_stays_open_and_a_bound_without_an_error_is_not_moved_by_guess(staged):
    table = staged.to_table(0.99)
    assert (table.upper[1], table.ratio_upper[1], table.lower[2], table.ratio_lower[2]) == (np.inf, np.inf, -np.inf, 0)
    assert table.lower[1] == pytest.approx(np.log(3) - 0.5 * (stats.norm.ppf(0.995) - stats.norm.ppf(0.975)))
    assert np.isnan(table.upper[2])
    assert replace(staged, effects=staged.effects.drop(index=1)).direction[1] == -1


def test_the_printout_and_the_report_show_open_intervals_the_model_and_what_was_detectable(staged, tmp_path):
    pyknock.write_report(staged, tmp_path / "report.html")
    printed, page = repr(staged), (tmp_path / "report.html").read_text()
    for text in ("above 3.00", "below 0.250", "1.50", "Detectable is the odds ratio"):
        assert text in printed and text in page
    assert staged.model in printed and "From a &lt;logistic&gt; regression." in page
    assert not {"nan", "inf"} & set(printed.split()) and max(map(len, printed.splitlines())) <= 110


def test_the_plot_draws_open_ends_as_arrows_and_marks_what_was_detectable(staged):
    ax = staged.plot(new_axes())
    marks = {line.get_marker(): np.asarray(line.get_xdata(), dtype=float) for line in ax.lines}
    assert len(ax.get_yticks()) == 4
    assert marks["<"] < 0.25 and np.exp(4 * 0.7) < marks[">"] < ax.get_xlim()[1]
    np.testing.assert_allclose(marks["|"][np.isfinite(marks["|"])], [1.5**2, 1.5**-2])


def test_to_frame_points_to_the_table_outside_its_cells(result):
    frame = result.to_frame()
    assert list(frame.note) == result.notes and len(frame) == 5
    assert "to_table()" in repr(frame) and "to_table()" in frame._repr_html_() and "to_table" not in frame.to_csv()
    assert type(frame.copy()) is type(pickle.loads(pickle.dumps(frame))) is pd.DataFrame
    assert type(replace(result, effects=result.effects.head(1)).to_frame()) is pd.DataFrame
