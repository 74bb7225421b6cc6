import gzip
from pathlib import Path

import pandas as pd
import pytest

from pyknock.cli.files import ReadOptions, read_contents

TEXT = "gene,007,b,c\nTP53,1.5,NA,-2\n1007,3,4,5\nsex,F,M,F\n"
EXPECTED = pd.DataFrame({"TP53": [1.5, None, -2], "1007": [3, 4, 5], "sex": pd.Series(list("FMF"), dtype=object)})
CELLS = pd.DataFrame([line.split(",") for line in TEXT.split()[1:]], columns=TEXT.split()[0].split(","))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_contents(tmp_path / "table", ReadOptions(**{"transpose": True, **options}))

    return read


FORMS = {
    "named corner": TEXT,
    "empty corner": TEXT.removeprefix("gene"),
    "short header": TEXT.removeprefix("gene,").replace(",", "\t"),
    "short header, trailing delimiters": TEXT.removeprefix("gene,").replace("\n", ",\n"),
    "title above a short header": "Expression\n\n" + TEXT.removeprefix("gene,"),
    "write.table": '"007" "b" "c"\n"TP53" 1.5 NA -2\n"1007" 3 4 5\n"sex" "F" "M" "F"\n',
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "title and margins": "Expression,,,,,\n" + "".join(f",{line},\n" for line in TEXT.split()),
    "parquet": CELLS.to_parquet(),
    "parquet with an index": CELLS.set_index("gene").to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_variable_gets_its_own_type(read, form):
    contents = read(FORMS[form])
    pd.testing.assert_frame_equal(contents.frame, EXPECTED)
    assert contents.ids.tolist() == ["007", "b", "c"]


def test_without_a_header_the_first_column_still_names_the_variables(read):
    contents = read(TEXT.partition("\n")[2], header=False)
    pd.testing.assert_frame_equal(contents.frame, EXPECTED)
    assert contents.ids is None


def test_a_row_can_identify_the_samples(read):
    contents = read(TEXT + "patient,01,1,2\n", id="patient")
    assert (list(contents.frame), contents.ids.tolist()) == (list(EXPECTED), ["01", "1", "2"])


def test_numbers_name_samples_only_if_they_ascend_or_are_matched(read):
    text = "gene,12,7,9\na,1,20,3\nb,30,5,16\n"
    with pytest.raises(ValueError, match="--skip 0"):
        read(text)
    assert read(text, matched=True).ids.tolist() == ["12", "7", "9"]
    assert read(text.replace("12", "2")).ids.tolist() == ["2", "7", "9"]


def test_a_column_that_describes_the_variables_is_no_sample(read):
    text = "probe,symbol,a,b\np1,TP53,1,2\np2,ABL1,3,4\np3,BCR,5,6\n"
    with pytest.raises(ValueError, match="'symbol' has words where the others have numbers"):
        read(text)
    assert read(text, matched=True).frame.to_numpy().tolist() == [[1, 3, 5], [2, 4, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT + "TP53,1,2,3\n", "More than one row is named 'TP53'"),
        (TEXT + ",1,2,3\n", "The row after 'sex' has no name"),
        (TEXT + "ABL1,1,2\n", "Line 5 has 3 fields"),
        (TEXT.replace(",c", ",b"), "More than one sample on line 1 is named 'b'"),
        (TEXT.replace(",b", ","), "Column 3 has values, but the header gives its sample no name"),
        ("gene\na\nb\n", "no column after it"),
        (EXPECTED.to_parquet(), "must name the variables in text"),
    ],
    ids=range(7),
)
def test_broken_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [("a,b,c\n1.5,2,3\n-4,5,6\n", "names, though it holds numbers"), (TEXT + "Total,1,2,3\n", "'Total', was taken as")],
)
def test_doubtful_names_are_pointed_out(read, content, message):
    with pytest.warns(UserWarning, match=message):
        read(content)


def test_a_forgotten_flag_is_named(shell):
    Path("x.csv").write_text(TEXT)
    assert "pass --transpose" in shell("test x.csv --response sex")[2]


def test_a_real_expression_table_reads_with_its_samples_in_columns(read, shared_data):
    packed = (shared_data / "real" / "leukaemia.csv.gz").read_bytes()
    rows = [line.split(",") for line in gzip.decompress(packed).decode().splitlines()]
    lines = ["\t".join(f"s{i}" for i in range(len(rows) - 1)), *map("\t".join, zip(*rows, strict=True))]
    frame = read("\n".join(lines)).frame
    assert (frame.shape, frame.columns.tolist()) == ((79, 12_626), rows[0])
    assert frame.iloc[-1].tolist() == [rows[-1][0], *map(float, rows[-1][1:])]
