import gzip
import io
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock.cli.files import ReadOptions, read_contents

# PLINK's two bits for each count of the first allele, with -1 for a missing call.
BITS = {2: 0b00, -1: 0b01, 1: 0b10, 0: 0b11}


def write(counts, names=None, phenotype=None):
    """Write g.bed, g.bim and g.fam without bed-reader. A byte's first sample is in its lowest bits."""
    n, p = counts.shape
    packed = [
        sum(BITS[count] << 2 * k for k, count in enumerate(snp[start : start + 4]))
        for snp in counts.T.tolist()
        for start in range(0, n, 4)
    ]
    Path("g.bed").write_bytes(bytes([0x6C, 0x1B, 1, *packed]))
    names, phenotype = names or [f"rs{j}" for j in range(p)], phenotype or [1 + i % 2 for i in range(n)]
    Path("g.bim").write_text("".join(f"{'X' if j else 1}\t{names[j]}\t0\t{j + 100}\tA\tG\n" for j in range(p)))
    Path("g.fam").write_text("".join(f"f{i // 2} {i:03} 0 0 {1 + i // 3 % 2} {phenotype[i]}\n" for i in range(n)))


def read(**options):
    return read_contents(Path("g.bed"), ReadOptions(**options))


@pytest.fixture
def counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    counts = np.where(rng.random((62, 6)) < 0.03, -1, rng.binomial(2, 0.4, (62, 6)))
    write(counts)
    return counts


def as_frame(counts):
    return pd.DataFrame(np.where(counts < 0, np.nan, counts)).add_prefix("rs")


def test_bytes_are_counts_of_the_first_allele(counts):
    write(np.zeros((5, 2), int))
    Path("g.bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b11_10_01_00, 0b00_00_00_10, 0b00_00_11_11, 0b00_00_00_01]))
    contents = read()
    np.testing.assert_array_equal(contents.frame.T, [[2, np.nan, 1, 0, 1], [0, 0, 2, 2, np.nan]])
    assert contents.ids.tolist() == ["000", "001", "002", "003", "004"]


def test_positions_reach_the_command_and_the_fam_gives_no_candidates(counts, analysis):
    found = analysis("g.bed --response phenotype --clusters FID")
    assert list(found.X) == [*as_frame(counts), "FID"]
    assert found.y.tolist() == [0, 1] * 31
    expected = pd.DataFrame({"chromosome": list("1XXXXX"), "position": range(100, 106)}, as_frame(counts).columns)
    pd.testing.assert_frame_equal(found.input.positions, expected)


def test_the_test_matches_python_and_states_the_allele(counts, shell):
    write(counts := counts.clip(0))  # The Gaussian generator is quick, but takes no gaps.
    code, out, err = shell("test g.bed --response phenotype --covariates sex --generator gaussian --seed 1")
    X = as_frame(counts).assign(sex=[("male", "female")[i // 3 % 2] for i in range(62)])
    expected = pyknock.conditional_test(X, np.arange(62) % 2, covariates=["sex"], generator="gaussian", random_state=1)
    found = pd.read_csv(io.StringIO(out))
    assert code == 0
    assert found.pvalue.tolist() == pytest.approx(expected.pvalues[:6])
    assert found.iloc[1][["variable", "chromosome", "position", "counted_allele"]].tolist() == ["rs1", "X", 101, "A"]
    assert "31 cases (2 in the file) and 31 controls" in err


@pytest.mark.parametrize(
    ("cells", "na", "expected"),
    [
        ("1 2 0 -9 NA", None, [0, 1, np.nan, np.nan, np.nan]),
        ("1.0 2.0 0 -9.0 2", None, [0, 1, np.nan, np.nan, 1]),
        ("1 2 0 -9 2.5", None, [1, 2, 0, np.nan, 2.5]),
        ("1 2 0 -9 -99", ["-99"], [1, 2, 0, -9, np.nan]),
    ],
)
def test_the_phenotype_is_read_as_plink_reads_it(counts, cells, na, expected):
    write(counts[:5], phenotype=cells.split())
    np.testing.assert_array_equal(read(na=na).fam.phenotype.to_numpy(float, na_value=np.nan), expected)


def test_a_phenotype_of_0_and_1_is_not_taken_for_cases_and_controls(counts, analysis):
    write(counts, phenotype=[0, 1] * 31)
    with pytest.raises(ValueError, match=r"'phenotype' has only one value.*2 for a case"):
        analysis("g.bed --response phenotype")


def test_snps_without_a_name_of_their_own_are_all_kept(counts):
    write(counts, names=["rs1", "rs1", "rs1_1", ".", ".", "sex"])
    contents = read()
    assert list(contents.frame) == ["rs1_2", "rs1_3", "rs1_1", "X:103:A:G", "X:104:A:G", "sex_1"]
    assert contents.snps.index.equals(contents.frame.columns)
    np.testing.assert_array_equal(contents.frame, as_frame(counts))


def test_a_file_of_samples_comes_before_the_fam(counts, analysis):
    samples = pd.DataFrame({"who": [f"{i:03}" for i in range(62)], "phenotype": np.arange(62) / 2})
    samples[:1:-1].to_csv("s.csv", index=False)
    found = analysis("g.bed --samples s.csv --id who --response phenotype --covariates sex")
    assert found.y.tolist() == samples.phenotype[2:].tolist()
    assert found.X.sex[:2].tolist() == ["male", "female"]
    np.testing.assert_array_equal(found.X.iloc[:, :6], as_frame(counts)[2:])


def test_knockoffs_carry_the_iid(counts, shell):
    write(counts.clip(0))
    assert shell("generate g.bed --generator gaussian --seed 1 --output k.csv")[0] == 0
    assert Path("k.csv").read_text().startswith("IID,rs0,rs1,rs2,rs3,rs4,rs5\n000,")
    assert shell("diagnose g.bed k.csv --seed 1")[0] == 0


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("g.bim", None, "g.bim is missing"),
        ("g.fam", None, "g.fam is missing"),
        ("g.fam", lambda old: b"", "g.fam is empty"),
        ("g.bed", lambda old: old[:-1], "62 samples of g.fam and the 6 SNPs of g.bim need .* 99 bytes, but it has 98"),
        ("g.bed", lambda old: b"", "not a .bed file as PLINK 1.9 writes it"),
        ("g.bed", lambda old: old[:2] + b"\0" + old[3:], "--make-bed"),
        ("g.bed", gzip.compress, "Unpack it"),
        ("g.bim", lambda old: old[:-5], "Line 6 of g.bim has 4 fields"),
        ("g.bim", lambda old: old.partition(b"\n")[2], "5 SNPs of g.bim"),
        ("g.bim", lambda old: old.replace(b"101", b"q11"), "position of 'rs1' is 'q11'"),
        ("g.fam", lambda old: old.partition(b"\n")[2], "more than the 61 samples"),  # The size is still right.
    ],
)
def test_broken_files(counts, shell, file, change, message):
    if change:
        Path(file).write_bytes(change(Path(file).read_bytes()))
    else:
        Path(file).unlink()
    code, _, err = shell("generate g.bed")
    assert code == 2
    assert re.search(message, err)


def test_a_line_too_many_in_the_fam_is_seen_in_the_padding(counts):
    write(np.tile(counts[:6], 50))
    Path("g.fam").write_text("FID IID PAT MAT SEX PHENO\n" + Path("g.fam").read_text())
    with pytest.raises(ValueError, match="fewer than the 7 samples"):
        read()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("g.bed --transpose", "--transpose cannot be used with a .bed"),
        ("g.bed --skip 0", "--skip cannot be used with a .bed"),
        ("g.bed --id FID", "identified by their IID"),
        ("g.bed --id sample", "IID of its .fam"),
        ("g.bed --covariates IID", "never a variable"),
        ("g.bed --type sex=binary", "only if --covariates names it"),
        ("g.bed --covariates age", "g.fam has 'FID', 'sex', 'phenotype'"),
        ("g.bed --output g.fam", "would overwrite"),
        ("g", "give g.bed"),
    ],
)
def test_what_cannot_be_honoured_is_refused(counts, shell, flags, message):
    code, _, err = shell(f"generate {flags}")
    assert code == 2
    assert message in err


def test_without_bed_reader_the_error_names_the_extra(counts, shell, monkeypatch):
    monkeypatch.setitem(sys.modules, "bed_reader", None)
    code, _, err = shell("generate g.bed")
    assert code == 2
    assert "extra `plink` of pyknock-vae" in err


def test_a_real_chromosome_is_read_with_few_words(shared_data, analysis, capsys):
    folder = shared_data / "genotypes"
    found = analysis(f"{folder}/chr10.bed --samples {folder}/subjects.csv --id sample --response case")
    assert len(capsys.readouterr().err) < 1000
    assert found.input.positions.shape == (28_501, 2)
    assert found.y.tolist() == (pd.read_csv(folder / "chr10.fam", sep="\t", header=None)[5] - 1).tolist()
    last = np.unpackbits(np.fromfile(folder / "chr10.bed", np.uint8)[-250:], bitorder="little").reshape(-1, 2) @ [1, 2]
    np.testing.assert_array_equal(found.X.iloc[:, 28_500], np.array([2, np.nan, 1, 0])[last])


def test_locate_states_the_place_and_the_allele(counts, shell):
    noise = np.random.default_rng(1).normal(size=62)
    write(counts := counts.clip(0), phenotype=(10 * counts[:, 2] + noise).round(3).tolist())
    code, out, _ = shell("locate g.bed --response phenotype --covariates sex --seed 1 --report r.html")
    header, first, *_ = out.splitlines()
    assert code == 0
    assert header.endswith(",effect,chromosome,position,counted_allele")
    assert re.fullmatch("1,rs2,.*,X,102,A", first)
    assert "<td>102</td>" in Path("r.html").read_text()
