import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pyknock
from pyknock.cli.arguments import build_parser

RNG = np.random.default_rng(0)
IDS = pd.Index([f"{i:03}" for i in range(60)], name="patient")
X = pd.DataFrame(RNG.normal(size=(60, 5)).round(2), IDS).add_prefix("g")
CLINICAL = pd.DataFrame(
    {
        "y": (X.g0 + RNG.normal(size=60)).round(2),
        "age": RNG.normal(60, 9, 60).round(1),
        "event": [0, 1, 1] * 20,
        "site": ["a", "b"] * 30,
        "comment": ["fine", "Fine", "fine."] * 20,
    },
    IDS,
)
JOIN = "--samples s.csv --id patient"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """The clinical table is in another order, lacks the first two patients, and has one more."""
    monkeypatch.chdir(tmp_path)
    X.to_csv("x.csv")
    X.T.to_csv("t.tsv", sep="\t", index_label=False)
    pd.concat([CLINICAL[:1:-1], CLINICAL[:1].rename(index={"000": "0"})]).to_csv("s.csv")


@pytest.mark.parametrize("file", ["x.csv", "t.tsv --transpose"])
def test_samples_are_joined_by_identifier(shell, file):
    code, out, err = shell(f"test {file} {JOIN} --response y --covariates age --generator gaussian --seed 1")
    expected = pyknock.conditional_test(
        X.join(CLINICAL.age)[2:], CLINICAL.y[2:], covariates=["age"], generator="gaussian", random_state=1
    )
    found = pd.read_csv(io.StringIO(out))
    assert (code, found.variable.tolist()) == (0, list(X))
    assert found.pvalue.tolist() == pytest.approx(expected.pvalues[:5])
    assert "Matched 58 samples" in err
    assert f"2 only in {file.split()[0]}, left out: '000', '001'" in err
    assert "1 only in s.csv, left out: '0'" in err
    assert "'000' is not '0'" in err
    assert "look alike" not in err  # No flag names that column.


def test_every_flag_finds_its_column(analysis):
    found = analysis(f"x.csv {JOIN} --response age --event event --strata site --clusters patient --exclude comment")
    assert found.y.to_numpy().tolist() == CLINICAL[["age", "event"]][2:].to_numpy().tolist()
    assert set(found.X) - set(X) == {"site", "patient", "comment"}
    assert (found.shared["exclude"], found.outcome["strata"]) == (["comment"], ["site"])
    assert found.input.positions is None


def test_alone_the_identifier_is_kept_out_and_may_repeat(analysis):
    X.join(CLINICAL.y).rename(index=lambda name: name[:2]).to_csv("visits.csv")
    found = analysis("visits.csv --id patient --response y")
    assert (list(found.X), found.shared["exclude"]) == ([*X, "patient"], ["patient"])
    assert analysis("visits.csv --id patient --response y --clusters patient").shared["exclude"] == []


@pytest.mark.parametrize("kind", ["xlsx", "sav", "parquet", "indexed parquet"])
def test_a_whole_number_from_a_typed_file_matches_its_digits(analysis, kind):
    X.rename(index=int).to_csv("x.csv")
    frame = CLINICAL.rename(index=float)[::-1].reset_index()
    if kind == "xlsx":
        frame.to_excel("s.xlsx", index=False)
    elif kind == "sav":
        pyreadstat.write_sav(frame, "s.sav")
    else:
        (frame if kind == "parquet" else frame.set_index("patient")).to_parquet("s.parquet")
    assert analysis(f"x.csv --samples s.{kind.split()[-1]} --id patient --response y").y.tolist() == list(CLINICAL.y)


def test_row_names_identify_samples_but_row_numbers_do_not(analysis):
    CLINICAL[::-1].to_csv("named.csv", index_label="")
    assert analysis("t.tsv --transpose --samples named.csv --response y").y.tolist() == list(CLINICAL.y)
    X.reset_index(drop=True).to_csv("numbered.csv")
    with pytest.raises(ValueError, match=r"numbered\.csv has no column 'patient'.*unnamed column"):
        analysis(f"numbered.csv {JOIN} --response y")


def test_a_first_column_of_values_is_not_taken_for_names(analysis):
    pd.DataFrame(np.arange(300).reshape(5, 60), columns=IDS[::-1]).to_csv("t.csv", index=False)
    with pytest.raises(ValueError, match="must name the variables, but it is that of the sample '059'"):
        analysis(f"t.csv --transpose {JOIN} --response y")


def test_a_bad_cell_is_placed_by_its_identifier(analysis):
    CLINICAL.astype(object).replace({"age": {CLINICAL.age["007"]: "old"}})[7::-1].to_csv("s.csv")
    with pytest.raises(ValueError, match="'age' holds numbers, but the sample '007' has 'old'"):
        analysis(f"x.csv {JOIN} --response y --covariates age")


@pytest.mark.filterwarnings("always")
def test_plinks_mark_for_a_gap_is_pointed_out(analysis, shell):
    CLINICAL.assign(y=CLINICAL.y.mask(CLINICAL.event == 0, -9), age=np.arange(60) % 19 - 9).to_csv("s.csv")
    test = f"test x.csv {JOIN} --generator gaussian --response"
    assert re.search("'y' has -9 in 20 of its rows.*--samples-na", shell(f"{test} y")[2])
    assert analysis(f"x.csv {JOIN} --response y --samples-na -9").y.isna().sum() == 20
    assert analysis(f"x.csv {JOIN} --response age").y.min() == -9
    for flags in ("age", "y --samples-na -9"):
        code, _, err = shell(f"{test} {flags}")
        assert (code, "far from" in err) == (0, False)


def test_each_file_has_its_own_reading_flags(analysis):
    Path("s.csv").write_text("patient;y\n000;1.234\n001;-99\n")
    with pytest.raises(ValueError, match=r"s\.csv.*with --samples-decimal"):
        analysis(f"x.csv {JOIN} --response y")
    with pytest.warns(UserWarning, match="--na is for x.csv alone, so in 'y'.*--samples-na"):
        assert analysis(f"x.csv {JOIN} --response y --samples-decimal , --na -99").y.tolist() == [1234, -99]
    assert analysis(f"x.csv {JOIN} --response y --samples-decimal . --samples-na -99").y.isna().tolist() == [0, 1]


@pytest.mark.parametrize(
    ("samples", "flags", "message"),
    [
        ("patient,y\n7,1\n8,2\n", f"x.csv {JOIN}", "No identifier is in both.*'007' is not '7'"),
        ("patient,y\n007,1\n007,2\n", f"x.csv {JOIN}", "s.csv: more than one sample has the identifier '007'"),
        ("patient,y\n007,1\n,2\nNA,3\n", f"x.csv {JOIN}", "s.csv: the identifier is blank.* 2 of .*number 2"),
        ("patient,y,g1\n007,1,2\n", f"x.csv {JOIN}", "'g1' is in both x.csv and s.csv.*--exclude"),
        ("patient,y,g1\n007,1,2\n", f"x.csv {JOIN} --covariates g1", "--covariates: 'g1' is in both"),
        ("Patient,y\n007,1\n", f"x.csv {JOIN}", "s.csv has no column 'patient'. The closest names are 'Patient'"),
        (None, "x.csv --samples s.csv", "--samples needs --id"),
        (None, f"t.tsv {JOIN}", "Pass --transpose"),
        (None, f"x.csv {JOIN} --transpose --skip 0", "Leave out --transpose"),
        (None, f"x.csv {JOIN} --covariates patient", "'patient' is the identifier"),
        (None, f"x.csv {JOIN} --covariates Age", "no column 'Age'. The closest names are 'age'"),
        (None, f"x.csv {JOIN} --groups both=g1,age", "'age' .* only if --covariates names it"),
        (None, f"x.csv {JOIN} --output s.csv", "would overwrite"),
        (None, "x.csv --id nobody", "--id: x.csv has no column 'nobody'"),
        (None, "t.tsv --transpose --id patient", "identified by its header"),
        (None, "x.csv --samples-skip 0", "--samples-skip is for the file of --samples"),
    ],
)
def test_a_mistake_is_named(shell, samples, flags, message):
    if samples:
        Path("s.csv").write_text(samples)
    code, out, err = shell(f"select {flags} --response y")
    assert (code, out) == (2, "")
    assert re.match(f"pyknock: error: .*{message}", err.splitlines()[-1])


@pytest.mark.parametrize("file", ["x.csv", "t.tsv --transpose"])
def test_knockoffs_keep_the_identifiers_and_are_paired_by_them(shell, file):
    flags, transposed = f"{JOIN} --covariates site --seed 1", "--transpose" in file
    assert shell(f"generate {file} {flags} --generator gaussian --output k.csv")[0] == 0
    knockoffs = pd.read_csv("k.csv", dtype=str).set_index("patient")
    assert (knockoffs.columns if transposed else knockoffs.index).tolist() == list(IDS[2:])
    expected = shell(f"diagnose {file} k.csv {flags}")[1]
    (knockoffs.iloc[:, ::-1] if transposed else knockoffs[::-1]).to_csv("k.csv")
    assert shell(f"diagnose {file} k.csv {flags}")[:2] == (0, expected)
    unjoined = "" if transposed else "--id patient"
    assert "no knockoffs for 2 of the samples" in shell(f"diagnose {file} k.csv {unjoined}")[2]


def test_abbreviations_outlive_newer_flags():
    command = "test x --res y --sa m --t=a=binary --w independence"
    options = build_parser().parse_args(command.split())
    assert (options.save, options.type, options.working_correlation) == ("m", ["a=binary"], "independence")
