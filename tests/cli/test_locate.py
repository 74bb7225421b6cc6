import io
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyknock


@pytest.fixture
def study(tmp_path):
    """The outcome depends on a, which has a twin."""
    z = np.random.default_rng(0).normal(size=(200, 7)).round(3)
    frame = pd.DataFrame(z[:, :6], columns=list("abcdef")).assign(twin=z[:, 0], y=(3 * z[:, 0] + z[:, 6]).round(3))
    frame.to_csv(tmp_path / "data.csv", index=False)
    return frame


def test_it_matches_python_with_samples_in_columns(study, shell):
    study = study.rename(index="p{}".format)
    study.drop(columns=["y", "f"]).T.to_csv("genes.tsv", sep="\t", index_label="gene")
    study[["y", "f"]][::-1].to_csv("clinic.csv", index_label="patient")
    flags = "--transpose --samples clinic.csv --id patient --response y --covariates f --fdr 0.001 --seed 1"
    code, out, err = shell(f"locate genes.tsv {flags} --report r.html")
    expected = pyknock.locate(study[[*"abcde", "twin", "f"]], study.y, 0.001, covariates=["f"], random_state=1)
    assert code == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(out)), expected.to_frame().drop(columns="column"), check_dtype=False
    )
    assert expected.names == ["a", "twin"]
    assert expected.headline in err
    assert expected.headline in Path("r.html").read_text()


def test_no_set_gives_a_header_and_each_note_is_said_once(study, shell, monkeypatch):
    def locate(*arguments, real=pyknock.locate, **options):
        warnings.warn("A caution.", pyknock.KnockoffWarning, stacklevel=1)
        return replace(real(*arguments, **options), notes=["A caution.", "A remark."])

    def calibrate(X, *, method, covariates, **_):
        return f"Calibrated {method} given {covariates}."

    monkeypatch.setattr(pyknock, "locate", locate)
    monkeypatch.setattr(pyknock, "calibrate", calibrate)
    code, out, err = shell(
        "locate data.csv --response y --covariates a --exclude twin --fdr 0.001 --seed 1 --calibrate"
    )
    assert (code, out) == (0, "set,variable,share,inclusion,correlation,probability,effect\n")
    assert err.count("A caution.") == err.count("A remark.") == 1
    assert "Calibrated locate given ['a']." in err


@pytest.mark.parametrize("flag", ["--clusters", "--groups"])
def test_clusters_and_groups_are_refused_before_any_file_is_read(flag, shell):
    code, _, err = shell(f"locate absent.csv --response y {flag} auto")
    assert code == 2
    assert f"`pyknock locate` cannot honour {flag}" in err


def test_select_gives_the_hint_that_leads_here(study, shell):
    code, _, err = shell("select data.csv --response y --exclude twin --generator gaussian --seed 1")
    assert code == 0
    assert " ".join(err.split()).partition("Nothing was selected")[2].count("`pyknock locate` looks for sets") == 1
