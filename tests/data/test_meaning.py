"""A value that means something else than it seems to is refused or pointed out, and a clean table passes in silence."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

import pyknock
from pyknock.data import read_table
from pyknock.data.gap_codes import far_codes, warn_of_gap_codes
from pyknock.data.meaning import check_table
from pyknock.data.survival import read_survival
from pyknock.study.description import Description
from pyknock.study.reading import read_study

RNG = np.random.default_rng(0)
NORMAL, AGES = RNG.standard_normal(300), RNG.integers(18, 91, 300)
SCALE = np.arange(300) % 5 + 1


def study(X, y, family="auto", **rows):
    return read_study(X, y, family, None, Description({"column_types": None, "exclude": None}, rows))


@pytest.fixture
def frame():
    return pd.DataFrame(np.random.default_rng(1).normal(50, 10, (60, 4)).round(1), columns=list("abcy"))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (NORMAL, [-9]),
        (NORMAL, [-999, 99]),
        (NORMAL, [1234.5]),
        (AGES, [999]),
        (AGES, [-1]),
        (AGES, [200]),
        (AGES[AGES < 86], [99]),
        (AGES, [-9, -8, -7]),
        (AGES, [777, 999]),
        (AGES, [-9, 997, 998, 999]),
        (26 + 4 * NORMAL, [99.9]),
        (37 + 0.5 * NORMAL, [0]),
        (1e4 * np.exp(NORMAL), [-9]),
        (SCALE, [9]),
        (SCALE, [8, 9]),
        (SCALE % 2, [9]),
        (SCALE % 3, [-9]),
    ],
)
def test_a_repeated_far_value_is_named(values, codes):
    x = np.r_[values, np.repeat(codes, 4), np.nan]
    assert far_codes(x) == codes
    with pytest.warns(UserWarning, match=f"'x1' has .*{codes[-1]:g} in {4 * len(codes)} of its rows.*with NA"):
        check_table(read_table(np.c_[np.arange(len(x)), x]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_t(2, (200, 300)).round(1),
        lambda rng: rng.poisson(0.3, (200, 300)),
        lambda rng: rng.integers(-1, 2, (200, 300)),
        lambda rng: rng.integers(-10, 11, (200, 300)),
        lambda rng: np.minimum(rng.integers(18, 110, (200, 300)), 99),
        lambda rng: rng.lognormal(3, 1, (200, 300)).round() * (rng.random((200, 300)) < 0.5),
    ],
    ids=["heavy tails", "counts", "signs", "differences", "top-coded", "zero-inflated"],
)
def test_ordinary_columns_give_no_warning(draw):
    check_table(read_table(draw(np.random.default_rng(0))))


@pytest.mark.filterwarnings("error")
def test_the_real_tables_give_no_warning(real_table, pytestconfig):
    names = json.loads((pytestconfig.rootpath.parent / "shared/data/real/tables.json").read_text())
    for name in [*names, "hiv"]:
        X, others = real_table(name)
        check_table(read_table(X.join(others.drop(columns="id", errors="ignore"))))
    for load in (datasets.load_digits, datasets.load_wine, datasets.load_diabetes):
        check_table(read_table(load(as_frame=True).frame))


def test_codes_are_sought_in_all_that_an_analysis_reads(frame):
    X, y, coded = frame[list("abc")], frame.y, frame.y.mask(frame.index < 3, 999)
    for arguments, name in [
        ({"X": X.assign(b=coded), "y": y}, "b"),
        ({"X": X, "y": coded.rename("pulse")}, "pulse"),
        ({"X": X, "y": np.c_[coded, np.ones(60)], "family": "cox"}, "y"),
        ({"X": X, "y": np.where(frame.index < 3, 9, SCALE[:60]), "family": "ordinal"}, "y"),
        ({"X": X.assign(w=coded), "y": y, "weights": "w"}, "w"),
    ]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            study(**arguments)
        assert [str(each.message).split()[1] for each in caught if "far from" in str(each.message)] == [repr(name)]
    with pytest.warns(UserWarning, match="'b' has 999"):
        pyknock.GaussianKnockoffs().fit(X.assign(b=coded))


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_code_is_named_before_its_family_refuses_it(frame, family):
    with pytest.warns(UserWarning, match="'y' has -9 in 20"), pytest.raises(ValueError, match="family needs"):
        study(frame, [0, 1, -9] * 20, family)


@pytest.mark.filterwarnings("error")
def test_a_code_may_be_declared_a_level():
    table = read_table(np.r_[SCALE, [9] * 5][:, None], "categorical")
    warn_of_gap_codes(table.values, table.columns)


@pytest.mark.parametrize("mark", ["NA", "", " ", "n/a", "?", "[Not Available]", "Missing"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_usual_mark_is_never_a_level_unannounced(frame, mark, dtype):
    labels = pd.Series(["low", "high", mark] * 20, dtype=dtype)
    for X, y in [(frame.assign(c=labels), frame.y), (frame, labels.rename("c"))]:
        with pytest.warns(UserWarning, match="'c' has the label .*used as a level"):
            study(X.drop(columns="y"), y)


@pytest.mark.parametrize("word", ["<0.05", "\N{LESS-THAN OR EQUAL TO} 0.05", ">900", "[Not Available]", "BLQ"])
@pytest.mark.parametrize("count", [3, 8, 30, 199])
@pytest.mark.parametrize("mark", ".,")
def test_a_word_among_measurements_is_refused_whatever_its_share(word, count, mark):
    cells = [f"{x:.3f}".replace(".", mark) for x in np.exp(NORMAL[:count])] + [word] * (200 - count)
    with pytest.raises(ValueError, match=f"'il6' holds numbers, but row {count + 1} ") as error:
        read_table(pd.DataFrame({"il6": cells}))
    assert repr(word) in str(error.value)
    assert read_table(pd.DataFrame({"il6": cells}), "categorical").columns[0].kind == "categorical"


@pytest.mark.parametrize("labels", [["0", "1", "2", "[Not Available]"], ["<5", "5", "6", "7"], ["<0.1", "0.2"]])
def test_a_stand_in_for_a_number_is_refused_among_few_values_too(labels):
    with pytest.raises(ValueError, match="holds numbers, but row"):
        read_table(pd.DataFrame({"x": labels * 20}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "labels",
    [
        ["0", "1", "2", "3+"],
        ["0", "1", ">1"],
        ["0.5", "1", "placebo"],
        ["<18", "18-65", ">65"],
        ["[0,5]", "(5,9]", "x"],
    ],
)
def test_codes_and_words_may_share_a_factor(labels):
    check_table(table := read_table(pd.DataFrame({"x": labels * 20})))
    assert table.columns[0].levels == tuple(sorted(labels))


def test_a_factor_that_was_made_of_measurements_is_pointed_out():
    cells = pd.Categorical([f"{x:.3f}" for x in np.exp(NORMAL[:100])] + ["<0.05"] * 200)
    with pytest.warns(UserWarning, match="'x' has numbers beside the label '<0.05'"):
        check_table(read_table(pd.DataFrame({"x": cells[80:]})))
    with pytest.raises(ValueError, match=r"row 101 .* has '<0\.05'"):
        read_table(pd.DataFrame({"x": cells}))


@pytest.mark.parametrize("cells", [["a", "b", "#REF!"], ["1", "2", "#DIV/0!"]])
def test_a_spreadsheets_error_is_refused_by_its_row(cells):
    with pytest.raises(ValueError, match=f"spreadsheet's error: row 3 .* has '{cells[2]}'"):
        read_table(pd.DataFrame({"x": cells * 20}))


def test_a_row_of_totals_is_refused_by_its_place(frame):
    total, mean = frame.sum().round().to_frame().T, frame.mean().to_frame().T
    tables = {61: [frame, total], 1: [total, frame], 21: [frame[:20], frame[:20].sum().to_frame().T, frame[20:]]}
    for row, parts in [*tables.items(), (61, [frame, total.assign(c=np.nan, y=np.nan), mean])]:
        table = pd.concat(parts, ignore_index=True)
        with pytest.raises(ValueError, match=rf"row {row} \(counting from 1\) holds the sums"):
            study(table[list("abc")], table.y)


def test_a_transposed_table_is_told_so(frame):
    X = frame.rename(index="S{}".format)
    for table, y in [(X.T, X.y), (X.T.to_numpy(), X.y.tolist()), (X.T, X.y[:50]), (X[:4].T, X.y[:4])]:
        with pytest.raises(ValueError, match=r"transpose it with `X\.T`"):
            study(table, y)
    with pytest.raises(ValueError, match="lengths must match"):
        study(X, X.y[:50])


@pytest.mark.parametrize("event", [[1.0, 0, 1], [1, 0, 1], [True, False, True]])
@pytest.mark.parametrize("time", [[5, 9, 2], [5.0, 9, 2]])
def test_records_are_read_in_either_order(time, event):
    y = pd.DataFrame({"time": time, "event": event})
    floats = isinstance(event[0], float) or (isinstance(time[0], int) and not isinstance(event[0], bool))
    for records in [y] if floats else [y, y[["event", "time"]]]:
        _, times, events = read_survival(records.to_records(index=False))
        assert (times.tolist(), events.tolist()) == ([5, 9, 2], [1, 0, 1])


def test_a_column_that_is_empty_wherever_y_exists_is_told_so(frame):
    X, y = frame[list("abc")].assign(c=frame.c[:20], b=frame.b[:23]), frame.y.mask(frame.index < 20)
    with (
        pytest.warns(UserWarning, match="y is missing"),
        pytest.warns(UserWarning, match="'c' is missing in every row"),
    ):
        notes = pyknock.conditional_test(X, y, random_state=0).to_frame().note.tolist()
    assert notes[1:] == [f"not tested: it has a value in {n} of the rows with an outcome" for n in ("only 3", "none")]


def test_all_numbers_are_held_to_one_limit(frame):
    X, large = frame[list("abc")], frame.y.mask(frame.index == 4, 1e200)
    for arguments in [
        {"y": large},
        {"y": np.c_[large, np.ones(60)], "family": "cox"},
        {"y": frame.y, "linear_offset": large},
    ]:
        with pytest.raises(ValueError, match=r"1e\+200, beyond 1e\+100, in row 5"):
            study(X, **arguments)


def test_a_word_among_survival_times_is_placed(frame):
    y = pd.DataFrame({"time": frame.y.astype(object).mask(frame.index == 7, "[Not Available]"), "event": 1})
    with pytest.raises(ValueError, match=r"row 8 .* has '\[Not Available\]'"):
        study(frame[list("abc")], y, "cox")
