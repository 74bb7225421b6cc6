import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

from pyknock.datasets import DESIGNS, load_hiv, make_design, make_outcome
from pyknock.datasets.hiv import DRUGS
from pyknock.diagnostics.diagnosis import diagnose


def test_the_published_counts(hiv_path):
    hiv = load_hiv(hiv_path)
    assert hiv.X.shape == (846, 186)
    assert load_hiv(hiv_path, min_count=1).X.shape == (846, 361)
    assert hiv.resistance.count().tolist() == [767, 328, 825, 515, 842, 793, 824]
    assert (len(hiv.tsm), hiv.is_tsm(hiv.X.columns, "mutation").sum(), hiv.is_tsm(hiv.X.columns).sum()) == (60, 53, 89)


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A local server with three made-up isolates in the published layout."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    rows = [["a", "b", "c", *DRUGS, *(f"P{k}" for k in range(1, 100))]]
    rows += [["i", "j", "k", "2.5", *["NA"] * 6, first, *["-"] * 98] for first in ("NA", ".", "#")]
    for name, text in {
        "DATA/PI_DATA.txt": "\r\n".join(map("\t".join, rows)),
        "MUTATIONLISTS/NP_TSM/PI": "1\tN R\n",
    }.items():
        (tmp_path / "site" / name).parent.mkdir(parents=True)
        (tmp_path / "site" / name).write_text(text)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_it_downloads_once_and_caches(site, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    hiv = load_hiv(url=site, min_count=1)
    assert hiv.X.to_dict("list") == {"P1.A": [1, 0], "P1.N": [1, 0]}
    assert hiv.tsm == {"P1.N", "P1.R"}
    pd.testing.assert_frame_equal(load_hiv(url=f"{site}/gone", min_count=1).X, hiv.X)


def test_the_other_address_is_tried_when_the_first_gives_a_page(site, tmp_path):
    root = tmp_path / "site"
    (root / "_wrapper" / "pages").mkdir(parents=True)
    for name in ("DATA", "MUTATIONLISTS"):
        (root / name).rename(root / "_wrapper" / "pages" / name)
    (root / "pages" / "DATA").mkdir(parents=True)
    (root / "pages" / "DATA" / "PI_DATA.txt").write_text("<html>Moved</html>")
    assert load_hiv(url=f"{site}/pages/", cache=tmp_path / "cache", min_count=1).tsm == {"P1.N", "P1.R"}


def test_a_failed_download_is_not_cached(site, tmp_path):
    with pytest.raises(OSError, match=r"Could not download.*404.*as `path`"):
        load_hiv(url=f"{site}/gone", cache=tmp_path / "cache")
    (tmp_path / "site" / "DATA" / "PI_DATA.txt").write_text("<html>Moved</html>")
    with pytest.raises(OSError, match="Could not download"):
        load_hiv(url=site, cache=tmp_path / "cache")
    with pytest.raises(FileNotFoundError, match=r"PI_DATA\.txt does not exist"):
        load_hiv(tmp_path / "cache")


@pytest.mark.parametrize("name", [name for name in DESIGNS if name not in ("hiv", "setting1")])
def test_exact_knockoffs_of_each_design_pass_the_tests(name):
    design = make_design(name, 300, 12, random_state=0)
    assert design.X.shape == (300, 12)
    assert diagnose(design.X, design.exact, 0).tests.p_value.min() > 0.005


def test_setting_1_has_the_correlations_that_the_paper_reports():
    tables = [make_design("setting1", random_state=seed).X for seed in range(5)]
    correlations = np.array([np.corrcoef(X.T)[np.triu_indices(100, 1)] for X in tables])
    assert (tables[0].shape, tables[0].min(), tables[0].max()) == ((200, 100), 0, 1)
    assert np.abs(correlations).mean() == pytest.approx(0.07, abs=0.01)
    assert correlations.max(axis=1).mean() == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(("kind", "count", "variance"), [("few", 4, 0.004), ("linear", 12, 1.08), ("bent", 12, 1.92),
                                                         ("pairs", 10, 1.7), ("rules", 11, 2.16)])  # fmt: skip
def test_the_protocols_outcomes_have_their_stated_size(kind, count, variance):
    y, truth = make_outcome(np.random.default_rng(0).standard_normal((20_000, 36)), kind, random_state=0)
    assert len(truth) == count
    assert y.var() == pytest.approx(1 + variance, rel=0.05)


def test_a_strong_outcome_has_four_terms_of_eight_standard_errors():
    X = make_design("ar1", 400, 30, random_state=0).X
    y, truth = make_outcome(X, "strong", random_state=0)
    assert len(truth) == 4
    np.testing.assert_allclose(y, make_outcome(X, "random", n_signals=4, size=8 / 20, random_state=0)[0])


def test_a_linear_outcome_has_the_stated_coefficients():
    X = make_design("ar1", 20_000, 8, random_state=0).X
    y, truth = make_outcome(X * 5, "positive", n_signals=3, size=0.5, random_state=0)
    np.testing.assert_allclose(np.linalg.lstsq(X, y)[0], 0.5 * np.isin(np.arange(8), truth), atol=0.04)


def rules_signal(X, seed, **options):
    """The sum of the standardised rules, without noise."""
    (once, truth), (twice, _) = (make_outcome(X, "rules", size=size, random_state=seed, **options) for size in (1, 2))
    return (twice - once).round(8), truth


def awkward_table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "factor": rng.choice(list("abcd"), 3000),
            "binary": rng.uniform(size=3000) < 0.5,
            "mostly_zero": rng.integers(1, 3, 3000) * (rng.uniform(size=3000) < 0.15),
            "mostly_one": 1.0 * (rng.uniform(size=3000) < 0.9),
            "gaps": np.where(rng.uniform(size=3000) < 0.3, np.nan, rng.integers(0, 3, 3000)),
            "count": rng.integers(0, 3, 3000),
        }
    )
    return X.assign(constant=1.0)


@pytest.mark.parametrize("n_signals", [None, 1, 6])
@pytest.mark.parametrize("seed", range(5))
def test_rules_depend_on_each_true_variable_and_on_no_other(seed, n_signals):
    X = awkward_table()
    signal, truth = rules_signal(X, seed, n_signals=n_signals)
    assert len(truth) == (n_signals or 3)

    def determines(columns, rows):
        keys = [X.constant[rows], *(X.iloc[:, j][rows] for j in columns)]
        return pd.Series(signal)[rows].groupby(keys, dropna=False).nunique().max() == 1

    assert determines(truth, X.constant == 1)
    assert not any(determines(truth[truth != j], X.gaps.notna()) for j in truth)


@pytest.mark.parametrize("seed", range(10))
def test_one_rule_is_a_step_at_a_middle_quantile(seed):
    X = np.random.default_rng(0).lognormal(size=(500, 1))
    signal = rules_signal(X, seed)[0]
    (step,) = np.flatnonzero(np.diff(signal[np.argsort(X[:, 0])]))
    assert 99 <= step < 400
    assert (signal.mean(), signal.std()) == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_rules_on_copies_of_a_column_are_neither_constant_nor_cancelled(seed):
    signal, truth = rules_signal(np.tile(np.arange(40)[:, None] % 2, 4), seed, n_signals=4)
    assert truth.tolist() == [0, 1, 2, 3]
    assert signal.std() == pytest.approx(4)


def test_rules_honour_the_number_of_variables_and_the_seed():
    X = np.random.default_rng(0).standard_normal((200, 30))
    for count in (0, 2, 30):
        y, truth = make_outcome(X, "rules", n_signals=count, random_state=1)
        assert len(set(truth)) == count
        np.testing.assert_array_equal(y, make_outcome(X, "rules", n_signals=count, random_state=1)[0])
    with pytest.raises(ValueError, match="only 30 of the 30 columns"):
        make_outcome(X, "rules", n_signals=31)
