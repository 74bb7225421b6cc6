"""What a file says of its cells survives the reading."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from pyknock.cli.files import ReadOptions, read_file

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(50, 10, (40, 3)).round(1), columns=list("aby"))
WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta}


def read(name, **options):
    return read_file(Path(name), ReadOptions(**options))


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("mark", ["9", "9.0", "refused", "q=9", "q=refused"])
def test_na_reaches_a_code_by_its_value_or_its_label(kind, mark):
    labels = {"q": {1: "low", 2: "high", 9: "refused"}}
    WRITERS[kind](pd.DataFrame({"id": [8.0, 9, 10], "q": [1.0, 2, 9]}), "t", variable_value_labels=labels)
    q = read("t", na=[mark], id="id", matched=True)[0].q
    assert (q.cat.categories.tolist(), q.isna().tolist()) == (["low", "high"], [False, False, True])


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_a_mark_may_be_for_one_column(form):
    table = pd.DataFrame({"q": [1, 9, 2], "age": [9, 30, None], "site": ["x", "a=b", "y"]})
    getattr(table, f"to_{form.replace('xlsx', 'excel')}")(f"t.{form}", index=False)
    with pytest.warns(UserWarning, match="there is no column 'a'"):
        found = read(f"t.{form}", na=["q=9", "a=b"])[0]
    assert found.isna().to_numpy().tolist() == [[False] * 3, [True, False, True], [False, True, False]]


@pytest.mark.filterwarnings("always")
def test_na_leaves_the_usual_marks_among_numbers_and_announces_them_among_labels(shell):
    TABLE.assign(a=["NA", -9, *TABLE.a[2:]], site=["NA", "EU"] * 20).to_csv("t.csv", index=False)
    assert read("t.csv", na=["-9"])[0].a.isna().sum() == 2
    assert read("t.csv", na=["a=-9"])[0].site.isna().sum() == 20
    err = shell("generate t.csv --na -9 --generator gaussian")[2]
    assert "'site' has the label 'NA', which is used as a level. If it stands for a missing value, pass `--na" in err


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_labelled_value_among_numbers_is_pointed_out(analysis, kind):
    WRITERS[kind](TABLE.assign(a=[999, *TABLE.a[1:]]), "t", variable_value_labels={"a": {999: "Unknown"}})
    with pytest.warns(UserWarning, match=r"'a' \(999 is 'Unknown'\) is used as a number.*--na COLUMN=CODE"):
        assert analysis("t --response y").X.a[0] == 999
    assert analysis("t --response y --na Unknown").X.a.isna().sum() == 1
    for flags in ("--exclude a", "--type a=continuous"):
        analysis(f"t --response y {flags}")


def test_a_nominal_variable_is_a_factor_or_is_pointed_out(analysis):
    table = TABLE.assign(a=[4.0, *[1, 2, 3] * 13], b=[1.0, 2, 3, 4] * 10)
    labels = {"a": {1: "North", 2: "South", 3: "East"}}
    pyreadstat.write_sav(table, "t", variable_value_labels=labels, variable_measure=dict.fromkeys("ab", "nominal"))
    with pytest.warns(UserWarning, match=r"Column 'b' \(nominal in the file\)"):
        assert analysis("t --response y").X.a.cat.categories.tolist() == ["North", "South", "East", "4"]
    pyreadstat.write_dta(table, "t", variable_value_labels=labels)
    with pytest.warns(UserWarning, match="1 is 'North'.*--type COLUMN=categorical"):
        analysis("t --response y")


@pytest.mark.parametrize(
    ("top", "first"),
    [
        ("#Patient\tYears\tSize\tScore\n#STRING\tNUMBER\tNUMBER\tNUMBER\n#1\t1\t1\t1\n", "ID"),
        ("## a comment, with commas, here\n" * 400, "#ID"),
        ("# Made from a biom file\n\n", "#OTU ID"),
        ("", "#FID"),
        ("", "# of visits"),
    ],
    ids=["cBioPortal", "VCF", "QIIME", "PLINK 2", "a plain name"],
)
def test_comments_are_skipped_but_a_header_may_start_like_one(top, first):
    table = TABLE.rename(index="P{}".format).reset_index(names=first)
    Path("t").write_text(top + table.to_csv(sep="\t", index=False))
    found, notes = read("t")
    pd.testing.assert_frame_equal(found, table, check_dtype=False)
    assert any("comments" in note for note in notes) == bool(top)


def test_samples_may_be_named_with_a_hash():
    TABLE.rename(index="#{}".format).to_csv("t", header=False)
    assert len(read("t", header=False)[0]) == 40


@pytest.mark.parametrize("names", [["Total"], ["TOTAL:", "Mean", "SD"], ["Grand Total"]])
@pytest.mark.parametrize("form", ["csv", "excel"])
def test_summaries_below_a_table_are_skipped_with_a_note(names, form):
    table = pd.concat([TABLE, pd.DataFrame([TABLE.sum()] * len(names), names)])
    getattr(table, f"to_{form}")("t.xlsx", index_label="sample")
    found, notes = read("t.xlsx")
    pd.testing.assert_frame_equal(found, TABLE.reset_index(names="sample"))
    assert f"{names[-1]!r} from line 42 on was skipped" in notes[-1]


def test_total_may_be_a_level():
    TABLE.set_axis(["Partial", "Total"] * 20).to_csv("t", index_label="resection")
    assert len(read("t")[0]) == 40


def test_excels_error_cells_are_placed_unless_they_are_declared_gaps(analysis):
    TABLE.assign(a=["#N/A", "#DIV/0!", *TABLE.a[2:]]).to_excel("t.xlsx", index=False)
    with pytest.raises(ValueError, match=r"'a' holds a spreadsheet's error: row 2 .* has '#DIV/0!'"):
        analysis("t.xlsx --response y")
    assert analysis("t.xlsx --response y --na a=#DIV/0!").X.a.isna().sum() == 2
    analysis("t.xlsx --response y --exclude a")


@pytest.mark.parametrize(("kind", "form", "bad"), [("dta", "%td", 1e8), ("dta", "%tc", 1e18), ("sav", "DATE11", 1e15)])
def test_an_impossible_date_matters_only_if_it_is_used(analysis, kind, form, bad):
    WRITERS[kind](TABLE.assign(seen=[bad] + [2e4] * 39), "t", variable_format={"seen": form})
    pd.testing.assert_frame_equal(analysis("t --response y --exclude seen").X[["a", "b"]], TABLE[["a", "b"]])
    with pytest.raises(ValueError, match="'seen' holds dates"):
        analysis("t --response y")


def test_a_flag_names_the_event(analysis, shell):
    TABLE.assign(status=["1:DECEASED", "0:LIVING", None, "2:LOST"] * 10).to_csv("t", index=False)
    flags = "t --response y --even status"
    with pytest.warns(UserWarning, match="2 values count as censored"):
        np.testing.assert_array_equal(analysis(f"{flags} --event-label 1:DECEASED").y.status[:4], [1, 0, np.nan, 0])
    assert analysis(f"{flags} --event-label 1:DECEASED 2:LOST").y.status.sum() == 20
    with pytest.raises(ValueError, match=r"has no 'dead'\. It holds '1:DECEASED'"):
        analysis(f"{flags} --event-label dead")
    TABLE.assign(status=["1:DECEASED", "[Not Available]"] * 20).to_csv("t", index=False)
    with pytest.raises(ValueError, match="would count as censored"):
        analysis(f"{flags} --event-label 1:DECEASED")
    assert "--event-label" in shell(f"test {flags}")[2]
    assert "column of --event" in shell("test t --response y --event-label 1")[2]


def test_levels_may_hold_commas(analysis):
    TABLE.assign(a=["x,z", "w"] * 20).to_csv("t", index=False)
    assert analysis('t --response y --levels a="x,z",w').X.a.cat.categories.tolist() == ["x,z", "w"]


GENERATE = ["generate", "t", "--generator", "gaussian"]


def in_process(before, *flags, **options):
    code = f"import sys; from pyknock.cli import main; {before}; sys.exit(main(sys.argv[1:]))"
    return subprocess.run([sys.executable, "-c", code, *GENERATE, *flags], stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's /dev/full")
def test_a_full_disk_fails_the_run_and_is_named(shell):
    TABLE.to_csv("t", index=False)
    for flag in ("--output", "--save"):
        code, _, err = shell(" ".join([*GENERATE, flag, "/dev/full"]))
        assert (code, err.splitlines()[-1]) == (1, "pyknock: error: /dev/full: No space left on device.")
    with open("/dev/full", "w") as full:
        run = in_process("pass", stdout=full)
    assert (run.returncode, run.stderr.splitlines()[-1]) == (
        1,
        "pyknock: error: standard output: No space left on device.",
    )


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_terminated_run_leaves_the_old_file_and_no_other():
    TABLE.to_csv("t", index=False)
    Path("k.csv").write_text("old")
    during_the_write = "import shutil, signal; shutil.copymode = lambda *_: signal.raise_signal(signal.SIGTERM)"
    run = in_process(during_the_write, "--output", "k.csv")
    assert (run.returncode, sorted(os.listdir()), Path("k.csv").read_text()) == (
        128 + signal.SIGTERM,
        ["k.csv", "t"],
        "old",
    )
