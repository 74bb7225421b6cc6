import gzip
import io
import subprocess
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from openpyxl.chart import BarChart, Reference
from packaging.requirements import Requirement

from pyknock.cli.files import ReadOptions, read_file

CLEAN = "größe,sex,n\n1.5,M,3\n-2.25,F,\n1000.0,M,5\n,F,7\n"
EXPECTED = pd.DataFrame(
    {
        "größe": [1.5, -2.25, 1000.0, None],
        "sex": pd.Series(["M", "F", "M", "F"], dtype=object),
        "n": pd.array([3, None, 5, 7], dtype="Int64"),
    }
)


def excel(sheets, **options):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name in sheets:
            EXPECTED.to_excel(writer, sheet_name=name, index=False, **options)
    return buffer.getvalue()


def read(tmp_path, content, **options):
    (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_file(tmp_path / "table", ReadOptions(**options))[0]


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1000.0", '"1,000.0"'),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "cr": CLEAN.replace("\n", "\r"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "quoted": "".join(",".join(f'"{cell}"' for cell in line.split(",")) + "\n" for line in CLEAN.split()),
    "spaces": CLEAN.replace(",M,3", ", M ,3 ").replace("sex", " sex "),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "title": "Study 12, final\n\n" + CLEAN.replace("\n", ",\n").replace(",\n", "\n"),
    "padded title": "Study 12,,\n" + CLEAN,
    "row names": "".join(f'"{i or ""}",{line}\n' for i, line in enumerate(CLEAN.split())),
    "write.table": '"größe" "sex" "n"\n"1" 1.5 "M" 3\n"2" -2.25 "F" NA\n"3" 1000 "M" 5\n"4" NA "F" 7\n',
    **{
        f"gap {gap}": CLEAN.replace("F,\n", f"F,{gap}\n").replace("\n,F", f"\n{gap},F")
        for gap in ("NA", "NaN", ".", "?")
    },
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "excel": excel(["data"], startrow=2, startcol=1),
    "parquet": EXPECTED.to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, form):
    pd.testing.assert_frame_equal(read(tmp_path, FORMS[form]).astype({"sex": object}), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "options", "first"),
    [
        ('a,b\n"1,234",1\n"5,678",2\n', "decimals or for thousands.*--decimal", {"decimal": "."}, 1234),
        ("a;b\n1.234;1\n5.678;2\n", "decimals or for thousands.*--decimal", {"decimal": "."}, 1.234),
        ("a;b\n1,5;1.5\n2,5;2.5\n", "decimal mark is unclear", {"decimal": ","}, 1.5),
        ("0.5,1.5\n2.5,3.5\n", "holds numbers, not column names.*--skip 0", {"skip": 0}, 2.5),
        (excel(["one", "two"]), "'one', 'two' all hold data.*--sheet", {"sheet": "two"}, 1.5),
    ],
    ids=["comma", "point", "both", "no header", "sheets"],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(tmp_path, content, message, options, first):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)
    assert read(tmp_path, content, **options).iloc[0, 0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table here"),
        (CLEAN + "1,M\n", "Line 6 has 2 fields"),
        (CLEAN + "1,M,2,3\n", "Line 6 has 4 fields"),
        (CLEAN + CLEAN, "Line 6 repeats the header"),
        ("a,a\n1,2\n", "named 'a'"),
        (CLEAN.encode() + b"1,\xff,2\n", "UTF-8 but for a stray byte on line 6"),
        (FORMS["gzip"][:-9], "truncated or corrupt gzip"),
        (FORMS["parquet"][:-9], "Parquet file is truncated"),
        (FORMS["excel"][:200], "not a readable Excel"),
        (bytes(range(256)) * 3, "not a text, Excel, Parquet"),
    ],
    ids=range(10),
)
def test_broken_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_a_chart_sheet_is_passed_over(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(excel(["data"])))
    chart = BarChart()
    chart.add_data(Reference(book["data"], min_col=3, min_row=2, max_row=5))
    book.create_chartsheet("figure", 0).add_chart(chart)
    book.save(buffer := io.BytesIO())
    pd.testing.assert_frame_equal(read(tmp_path, buffer.getvalue()), read(tmp_path, excel(["data"])))


def test_gap_markers_can_be_replaced(tmp_path):
    assert read(tmp_path, "region,n\nNA,-99\nEU,1\n", na=["-99"]).to_dict("list") == {
        "region": ["NA", "EU"],
        "n": [None, 1],
    }


def test_labels_that_look_alike_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="'sex', the labels 'F', 'F.', 'M', 'm' look alike"):
        read(tmp_path, CLEAN + "1,m,1\n1,F.,1\n")


@pytest.mark.parametrize(
    "content",
    ["1.1\n1.10\n01\n1\n1.2a\n".replace("\n", ",5\n"), '"1.1",5\n"1.10",5\n"01",5\n"1",5\n"1.2",5\n'],
    ids=["beside text", "quoted"],
)
def test_labels_that_look_like_numbers_stay_as_written(tmp_path, content):
    assert read(tmp_path, "code,n\n" + content).code.tolist()[:4] == ["1.1", "1.10", "01", "1"]


@pytest.mark.parametrize(
    "content",
    [
        "3,1,4\n1,5,9\n2,6,5\n",
        "b,30.8,u,+\na,58.7,y,-\nb,24.5,u,+\nb,27.8,u,+\n",
        "0.5,1.5\n2.5,3.5\n",
        "1,1\n0,1\n0,0\n",
    ],
)
def test_a_file_without_a_header_names_the_flag(tmp_path, content):
    with pytest.raises(ValueError, match="--no-header"):
        read(tmp_path, content)
    expected = pd.read_csv(io.StringIO(content), header=None).rename(columns=lambda j: f"V{j + 1}")
    assert read(tmp_path, content, header=False).to_dict("list") == expected.to_dict("list")


@pytest.mark.parametrize("index", [[0, 1, 2], [0, 0, 1], pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])])
@pytest.mark.parametrize("names", [[0, 1, 2, 3, 4], list("abcde")])
def test_what_pandas_writes_reads_back(tmp_path, index, names):
    rows = [[1.5e-7, 1, True, 'say "no", twice', 2], [np.nan, 0, False, "None", 1], [3e20, 1, True, "x", 0]]
    frame = pd.DataFrame(rows, index, names)
    found = read(tmp_path, frame.to_csv())
    assert list(found) == list(map(str, names))
    pd.testing.assert_frame_equal(
        found, frame.set_axis(found.columns, axis=1).reset_index(drop=True), check_dtype=False
    )


@pytest.mark.needs_r
@pytest.mark.parametrize("writer", ["write.csv", "write.csv2", "write.table"])
def test_what_r_writes_reads_back(tmp_path, writer):
    code = f"""x <- data.frame(a = c(1.5, NA, 1e5, -2e-7), b = c("NA", NA, 'a "b" c', "EU"),
      ok = c(TRUE, NA, FALSE, TRUE), code = c("1.1", "1.10", "2", "2"),
      row.names = c("1", "1.1", "2", "7")); {writer}(x)"""
    found = read(tmp_path, subprocess.check_output(["Rscript", "-e", code]))
    assert found.astype(object).where(found.notna(), None).to_dict("list") == {
        "a": [1.5, None, 1e5, -2e-7],
        "b": ["NA", None, 'a "b" c', "EU"],
        "ok": [True, None, False, True],
        "code": ["1.1", "1.10", "2", "2"],
    }


def test_stata_spss_and_sas_files_keep_labels_and_declared_gaps(tmp_path):
    frame = pd.DataFrame({"arm": [2.0, 1, 9, 3], "pain": [0.0, 4, 10, 99], "site": ["a", "", "b", "refused"]})
    labels = {"arm": {1: "low", 2: "none", 3: "high", 9: "unknown"}, "pain": {0: "no pain", 10: "worst"}}
    missing = {"arm": [9], "pain": [{"lo": 90, "hi": 99}], "site": ["refused"]}
    pyreadstat.write_sav(frame, tmp_path / "sav", variable_value_labels=labels, missing_ranges=missing)
    gappy = pd.DataFrame({"arm": [2.0, 1, np.nan, 3], "pain": [0.0, 4, 10, np.nan], "site": ["a", "", "b", ""]})
    stata = gappy.assign(pain=pd.Series([0.0, 4.0, 10.0, "a"], dtype=object))
    pyreadstat.write_dta(stata, tmp_path / "dta", variable_value_labels=labels, missing_user_values={"pain": ["a"]})
    gappy.to_stata(tmp_path / "old", write_index=False, value_labels=labels)
    pyreadstat.write_xport(gappy, tmp_path / "xpt")
    for name in ("sav", "dta", "old", "xpt"):
        found = read_file(tmp_path / name, ReadOptions())[0]
        assert found.arm.dropna().tolist() == ([2, 1, 3] if name == "xpt" else ["none", "low", "high"])
        np.testing.assert_array_equal(found.pain, gappy.pain)
        assert found.site.isna().tolist() == [False, True, False, True]
    with pytest.raises(ValueError, match="SPSS file cannot be read"):
        read(tmp_path, (tmp_path / "sav").read_bytes()[:200])


@pytest.mark.parametrize(("name", "version"), [("pyreadstat", "1.3.3"), ("python-calamine", "0.2.3")])
def test_readers_that_fail_these_tests_are_not_allowed(name, version, pytestconfig):
    """That pyreadstat does not export PyreadstatError, and that python-calamine stops on a chart sheet."""
    declared = tomllib.loads(pytestconfig.inipath.read_text())["project"]["dependencies"]
    (requirement,) = (each for each in map(Requirement, declared) if each.name == name)
    assert version not in requirement.specifier


def test_a_flag_is_honoured_or_said_to_be_unused(tmp_path):
    with pytest.warns(UserWarning, match="--sheet means nothing for a Parquet file"):
        assert read(tmp_path, FORMS["parquet"], sheet="one", na=["5"]).n.isna().tolist() == [False, True, True, False]
