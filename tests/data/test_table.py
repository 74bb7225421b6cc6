import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import pyknock
from pyknock.data import read_like, read_table
from pyknock.families.reading import read_response

N = 100
RNG = np.random.default_rng(0)
BASE = pd.DataFrame({"a": RNG.normal(size=N), "b": RNG.normal(size=N)})


def test_a_frame_comes_back_as_it_went_in(clinic):
    clinic["nullable"] = pd.array([None, *range(299)], dtype="Int32")
    clinic["flag"] = pd.array([True, None, False] * 100, dtype="boolean")
    clinic["text"] = pd.array(["x", None, "y"] * 100, dtype="string")
    clinic["band"] = pd.cut(clinic.weight, 3)
    clinic.index = [0, 1] * 150
    table = read_table(clinic)
    pd.testing.assert_frame_equal(table.restore(table.values), clinic)


def test_polars_and_sparse_come_back_in_kind():
    frame = pl.DataFrame(
        {
            "n": pl.Series([1, None, 3] * 9, dtype=pl.UInt8),
            "e": pl.Series(["u", "v", "w"] * 9, dtype=pl.Enum(["w", "v", "u"])),
            "s": ["p", None, "q"] * 9,
            "f": pl.Series([0.5, 1.5, None] * 9, dtype=pl.Float32),
            "d": [0.25, None, 2.0] * 9,
            "b": [True, False, None] * 9,
        }
    )
    table = read_table(frame)
    assert table.restore(table.values).equals(frame)
    assert table.restore(table.values).schema == frame.schema
    for kind in (sparse.csr_matrix, sparse.csc_array):
        table = read_table(kind(np.eye(4, dtype="int8")))
        restored = table.restore(table.values)
        assert type(restored) is kind
        assert restored.dtype == "int8"


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"patient {i}" for i in range(N)], "'odd' has 100 different labels.*identifier or free text"),
        (pd.date_range("2020-01-01", periods=N), "'odd' holds dates"),
        (["2020-01-02", "2021-03-04"] * 50, "'odd' holds dates"),
        ([*map(str, range(41)), "n.d.", *map(str, range(58))], "'odd' holds numbers, but row 42 .*'n.d.'"),
        ([0, 1] * 49 + [1, "yes"], "row 100 .*'yes'"),
        ([str(i % 30) for i in range(N)], "numbers stored as text"),
        ([0.5] * 6 + [np.inf] * 94, "'odd' of X has an infinite value in row 7"),
        ([[1]] * N, "nested"),
        (np.ones(N) * 1j, "complex"),
    ],
)
def test_what_is_not_a_variable_is_named(column, message):
    with pytest.raises(ValueError, match=message):
        read_table(BASE.assign(odd=column))
    assert read_table(BASE.assign(odd=column), exclude=["odd"]).names == ["a", "b"]


def test_a_numbered_identifier_is_refused_unless_declared():
    frame = BASE.assign(patient_id=np.arange(N) + 1000)
    with pytest.raises(ValueError, match="'patient_id' looks like an identifier"):
        read_table(frame)
    assert read_table(frame, {"patient_id": "continuous"}).values.shape == (N, 3)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros(5), "matrix or data frame"),
        ("data.csv", "of type str"),
        (np.zeros((0, 3)), "empty"),
        ([[1, 2], [3]], "differ in length"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "More than one column is named 'a'"),
        (sparse.csr_array((10**6, 10**4)), "too large"),
        (np.broadcast_to(0.0, (20, 10**6)), "too large"),
    ],
)
def test_bad_shapes(X, message):
    with pytest.raises(ValueError, match=message):
        read_table(X)


def test_new_rows_are_matched_by_name_and_label(clinic):
    table = read_table(clinic)
    shuffled = clinic[clinic.columns[::-1]].assign(site=clinic.site.cat.reorder_categories(["東京", "Oslo", "Köln"]))
    again = read_like(shuffled, table.columns, by_name=True)
    np.testing.assert_array_equal(again.values, table.values)
    pd.testing.assert_frame_equal(again.restore(again.values), shuffled)
    with pytest.raises(ValueError, match="missing the column 'age'"):
        read_like(clinic.drop(columns="age"), table.columns, True)
    with pytest.raises(ValueError, match="'sex' has the unknown level 'X'"):
        read_like(clinic.assign(sex="X"), table.columns, True)


@pytest.mark.parametrize(
    ("y", "family"),
    [
        ([0.1, 2, 3] * 9, "gaussian"),
        ([3, 7] * 9, "binomial"),
        ([True, False] * 9, "binomial"),
        (list("abc") * 9, "multinomial"),
    ],
)
def test_family_is_inferred(y, family):
    assert read_response(y).family == family


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.ones(N), {}, "y is constant"),
        (np.arange(N - 1), {}, "100 rows but y has 99"),
        (pd.Series(np.arange(N), index=np.arange(N)[::-1]), {}, "different indexes"),
        (np.r_[np.inf, np.arange(N - 1)], {}, "infinite value in row 1"),
        (np.r_[np.arange(5), np.full(N - 5, np.nan)], {}, "Too few rows"),
        (np.zeros((N, 2)), {}, "single column"),
        (np.arange(N), {"family": "binomial"}, "needs two values"),
        (["a", "b"] * 49 + ["a", "c"], {}, "'c' of y occurs only once"),
        (np.arange(N), {"fdr": 10}, "`fdr` must be a number strictly between 0 and 1"),
        (np.arange(N), {"random_state": -1}, "`random_state`"),
        (np.arange(N), {"column_types": {"aa": "count"}}, "'aa'.*closest names are 'a'"),
        (np.arange(N), {"column_types": {"a": "count"}}, "'a' cannot be count"),
    ],
)
def test_select_names_the_cause(y, options, message):
    with pytest.raises(ValueError, match=message):
        pyknock.select(BASE, y, **options)


def test_constant_duplicated_collinear_and_one_hot_columns_are_named_and_never_selected(linear):
    X, _, y, truth = linear
    frame = pd.DataFrame(X).add_prefix("v")
    twin = f"v{truth[0]}"
    frame = frame.assign(flat=3.0, twin=2 * frame[twin] + 1, total=frame.v28 + frame.v29)
    frame = frame.join(pd.get_dummies(np.arange(300) % 3, prefix="arm", dtype=int))
    with pytest.warns(pyknock.KnockoffWarning) as caught:
        result = pyknock.select(frame, y, 0.2, random_state=0)
    text = " ".join(str(warning.message) for warning in caught)
    assert "'flat' is constant" in text
    assert f"cannot be selected: '{twin}', 'twin'" in text
    assert "collinear, so they cannot be selected: 'v28', 'v29', 'total'" in text
    assert "one-hot block, so they cannot be selected one by one: 'arm_0', 'arm_1', 'arm_2'" in text
    assert not result.W[[truth[0], *range(28, 36)]].any()
    assert len(result.selected) >= 10
    with pytest.warns(pyknock.KnockoffWarning):
        assert "twin" in pyknock.select(frame, y, 0.2, groups={"pair": [twin, "twin"]}, random_state=0).names
