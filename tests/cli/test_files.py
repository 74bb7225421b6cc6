import gzip
import io

import pandas as pd
import pytest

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
        (bytes(range(256)) * 3, "not a text, Excel or Parquet"),
    ],
    ids=range(10),
)
def test_broken_files(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_gap_markers_can_be_replaced(tmp_path):
    assert read(tmp_path, "region,n\nNA,-99\nEU,1\n", na=["-99"]).to_dict("list") == {
        "region": ["NA", "EU"],
        "n": [None, 1],
    }


def test_labels_that_look_alike_are_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="'sex', the labels 'F', 'F.', 'M', 'm' look alike"):
        read(tmp_path, CLEAN + "1,m,1\n1,F.,1\n")
