import csv
import io
import re
import subprocess
import sys

import pandas as pd
import pytest

import pyknock
from pyknock.cli import main


@pytest.fixture
def table(linear, tmp_path, monkeypatch):
    X, _, y, _ = linear
    frame = pd.DataFrame(X.round(3)).add_prefix("v").rename(columns={"v0": "=1+1", "v1": "<b>"})
    frame = frame.assign(sex=["F", "M"] * 150, outcome=y.round(3))
    monkeypatch.chdir(tmp_path)
    frame.assign(name=[f"n{i}" for i in range(300)]).to_csv("data.csv", index=False)
    return frame


def run(capsys, command):
    code = main(command.split())
    return code, *capsys.readouterr()


def test_the_demo_finds_its_truth(tmp_path):
    output = subprocess.check_output([sys.executable, "-m", "pyknock", "demo"], text=True, cwd=tmp_path)
    assert int(re.search(r"Found (\d+) of the 15 true", output)[1]) >= 13


def test_select_matches_python_and_keeps_text_as_text(table, capsys, tmp_path):
    code, out, err = run(capsys, "select data.csv --response outcome --exclude name --seed 3 --report r.html")
    rows = list(csv.DictReader(io.StringIO(out)))
    expected = pyknock.select(table.drop(columns="outcome"), table.outcome, random_state=3)
    assert code == 0
    assert list(rows[0]) == ["variable", "W", "direction", "selected"]
    assert [row["variable"] for row in rows[:2]] == ["'=1+1", "<b>"]
    assert [float(row["W"]) for row in rows] == expected.W.tolist()
    assert [row["selected"] for row in rows] == ["true" if j in expected.selected else "false" for j in range(31)]
    assert "300 rows and 33 columns" in err
    assert "binary: sex" in err
    assert "<b>" not in (tmp_path / "r.html").read_text()


def test_boosting_matches_python(table, capsys):
    code, out, _ = run(capsys, "select data.csv --response outcome --exclude name --seed 3 --statistic boosting")
    expected = pyknock.select(table.drop(columns="outcome"), table.outcome, statistic="boosting", random_state=3)
    assert code == 0
    assert pd.read_csv(io.StringIO(out)).W.tolist() == pytest.approx(expected.W)


def test_the_test_matches_python(table, capsys):
    code, out, err = run(capsys, "test data.csv --response outcome --exclude name --seed 3 --report r.html")
    expected = pyknock.conditional_test(table.drop(columns="outcome"), table.outcome, random_state=3)
    found = pd.read_csv(io.StringIO(out))
    assert (code, found.variable[0]) == (0, "'=1+1")
    assert found.pvalue.tolist() == pytest.approx(expected.pvalues, rel=1e-12)
    assert "95% interval" in err


def test_survival_from_a_file_without_a_header(table, capsys):
    X = table.iloc[:, 2:8].set_axis([f"V{j}" for j in range(1, 7)], axis=1).assign(V7=["a", "b", "c"] * 100)
    y = pd.DataFrame({"time": (1.5**-table.v2 * (1 + table.v20.abs())).round(3), "event": table.v21 < 1})
    X.join(y).to_csv("bare.csv", index=False, header=False)
    assert "--no-header" in run(capsys, "test bare.csv --response V8")[2]
    code, out, _ = run(capsys, "test bare.csv --no-header --response V8 --event V9 --strata V7 --seed 1")
    expected = pyknock.conditional_test(X, y, family="cox", strata="V7", random_state=1).to_frame()[:6]
    assert code == 0
    assert pd.read_csv(io.StringIO(out)).hazard_ratio.tolist() == pytest.approx(expected.hazard_ratio.tolist())


def test_an_unknown_flag_gets_the_one_that_was_meant(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["test", "data.csv", "--response", "y", "--covarites", "age"])
    assert capsys.readouterr().err.endswith("has no flag --covarites. Did you mean --covariates?\n")


def test_generate_save_reuse_and_diagnose(table, capsys, tmp_path):
    generate = "generate data.csv --exclude name outcome --seed 5"
    assert run(capsys, f"{generate} --save model --output xk.csv")[:2] == (0, "")
    assert run(capsys, f"{generate} --model model")[1] == (tmp_path / "xk.csv").read_text()
    expected = pyknock.load("model").sample(table.drop(columns="outcome"), random_state=5)
    assert pd.read_csv("xk.csv").to_numpy().tolist() == expected.to_numpy().tolist()
    code, out, err = run(capsys, "diagnose data.csv xk.csv --seed 0")
    assert (code, len(out.splitlines())) == (0, 32)
    assert "Verdict: ok" in err


def test_groups_covariates_and_draws(table, capsys):
    flags = "--groups pair=v2,v3 --covariates sex --draws 2 --type v4=continuous --seed 0"
    found = pd.read_csv(io.StringIO(run(capsys, f"select data.csv --response outcome --exclude name {flags}")[1]))
    assert found.group[2:5].tolist() == ["pair", "pair", "v4"]
    assert found.W[2] == found.W[3]
    assert "sex" not in set(found.variable)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv --response y", "absent.csv: No such file"),
        ("data.csv --response Outcom", "no column 'Outcom'. The closest names are 'outcome'"),
        ("data.csv --response outcome", "'name' has 300 different labels.*--exclude"),
        ("data.csv --response outcome --exclude name --fdr 5", "--fdr must be a number strictly between"),
        ("data.csv --response outcome --exclude name --seed -1", "--seed must be"),
        ("data.csv --response outcome --exclude name --model data.csv", "not a pyknock model"),
        ("data.csv --response outcome --output data.csv", "would overwrite"),
        ("data.csv --response outcome --output no/folder.csv", "Cannot write"),
        ("data.csv --response outcome --type v4", "COLUMN=TYPE"),
    ],
)
def test_a_mistake_gets_one_message_and_exit_code_2(arguments, message, table, capsys):
    code, out, err = run(capsys, f"select {arguments}")
    assert (code, out) == (2, "")
    assert re.match(f"pyknock: error: .*{message}", err.splitlines()[-1])


def test_the_working_correlation_reaches_the_test_and_needs_clusters(table, capsys):
    table.iloc[:, -5:].assign(id=table.index // 3).to_csv("visits.csv", index=False)
    command = "test visits.csv --response outcome --generator gaussian --working-correlation independence"
    code, _, err = run(capsys, f"{command} --clusters id")
    assert code == 0
    assert "100 clusters, working independence" in err
    code, _, err = run(capsys, command)
    assert code == 2
    assert "Give --clusters" in err
