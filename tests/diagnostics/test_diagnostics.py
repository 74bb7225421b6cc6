import re

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pyknock
from pyknock import calibrate, diagnose
from pyknock.datasets import make_design
from pyknock.generators.numeric import NumericGenerator


@pytest.fixture(scope="module")
def factor():
    design = make_design("factor", 600, 20, random_state=0)
    return design.X, design.exact


def test_verdicts(factor):
    X, exact = factor
    left, singular, right = np.linalg.svd(X, full_matrices=False)
    cases = [
        (exact, "ok"),
        (pyknock.VAEKnockoffs(random_state=0).fit(X).sample(), "ok"),
        (np.random.default_rng(0).permuted(X, axis=0), "invalid"),
        (X[::-1], "invalid"),
        (left[:, :5] * singular[:5] @ right[:5], "invalid"),
        (X, "powerless"),
    ]
    assert [diagnose(X, Xk, random_state=0).verdict for Xk, _ in cases] == [verdict for _, verdict in cases]
    assert "No fault was found. That is not proof" in diagnose(X, exact, random_state=0).message


def test_the_faulty_column_is_named(factor):
    X, Xk = (pd.DataFrame(table).add_prefix("v") for table in factor)
    found = diagnose(X, Xk.assign(v7=Xk.v7 + 1.5), random_state=0)
    assert (found.verdict, found.worst[0]) == ("invalid", "v7")
    assert "worst columns are 'v7'" in found.message


def test_gaussian_knockoffs_of_binary_data_are_invalid():
    X = make_design("ar1bin", 400, 10, random_state=0).X
    assert diagnose(X, pyknock.GaussianKnockoffs(random_state=0).fit(X).sample(), 0).verdict == "invalid"


def test_p_values_are_calibrated_for_exact_knockoffs():
    designs = [make_design("mixed", 100, 6, random_state=seed) for seed in range(40)]
    p = np.array([diagnose(d.X, d.exact, seed).tests.p_value for seed, d in enumerate(designs)])
    assert ((p <= 0.1).mean(axis=0) <= 0.25).all()
    assert (np.abs(p[:, :4].mean(axis=0) - 0.5) < 0.15).all()


def test_group_knockoffs_are_judged_by_group():
    X, groups = make_design("blocks", 600, 20, random_state=0).X, np.arange(20) // 5
    Xk = pyknock.GaussianKnockoffs(random_state=0).fit(X, groups=groups).sample()
    assert [diagnose(X, Xk, 0, groups=given).verdict for given in (groups, None)] == ["ok", "invalid"]


class Shuffler(NumericGenerator):
    def __init__(self, column_types=None, random_state=None):
        self.column_types, self.random_state = column_types, random_state

    def _fit_numbers(self, values, groups, names, rng):
        pass

    def _draw_numbers(self, values, rng):
        return rng.permuted(values, axis=0)


def test_calibration_passes_a_good_generator_and_fails_a_bad_one():
    X = make_design("ar1", 400, 60, random_state=0).X
    good, bad = (calibrate(X, generator, n_signals=15, n_draws=10, random_state=0) for generator in ("vae", Shuffler()))
    assert good.holds
    assert good.table.scenario.tolist() == ["random", "positive", "nonlinear", "few", "bent", "pairs"]
    assert good.table.power[:2].min() > 0.6
    assert bad.fdr > 0.2
    assert "exceeds its target" in repr(bad)


def test_the_conditional_test_can_be_calibrated():
    X = make_design("ar1", 300, 12, random_state=0).X
    found = calibrate(X, "gaussian", method="conditional_test", scenarios="few", size=0.5, n_draws=10, random_state=0)
    assert found.holds
    assert (
        found.power > 0.9 > 0.2 > calibrate(X, "gaussian", scenarios="few", size=0.5, n_draws=10, random_state=0).power
    )
    with pytest.raises(ValueError, match="has no `statistic`"):
        calibrate(X, statistic="random_forest", method="conditional_test")


def test_the_report_is_self_contained_and_keeps_text_as_text(linear, tmp_path):
    X, _, y, truth = linear
    names = [f"v{j}" for j in range(30)]
    names[truth[0]], names[truth[1]] = "<script>alert(1)</script>", r"$\frac$ 東京"
    frame = pd.DataFrame(X, columns=names)
    result = pyknock.select(frame, y, 0.2, n_draws=3, random_state=123456)
    calibration = calibrate(frame, result.generator, n_draws=2, random_state=0)
    pyknock.write_report(result, tmp_path / "report.html", calibration=calibration)
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert re.findall(r'(?:src|href)="([^:]*)', page) == ["data"] * 5
    assert "123456" in page
    assert pyknock.__version__ in page
    assert not pyplot.get_fignums()


def test_the_plot_shows_w_and_the_threshold(linear):
    X, Xk, y, _ = linear
    result = pyknock.select(X, y, knockoffs=Xk, random_state=0)
    ax = result.plot()
    assert sorted(bar.get_height() for bar in ax.patches) == sorted(result.W)
    assert result.threshold in [line.get_ydata()[0] for line in ax.lines]
    assert set(result.names) <= {label.get_text() for label in ax.get_xticklabels()}
    pyplot.close("all")


def test_a_tie_to_a_curve_that_the_knockoffs_miss_is_a_fault():
    rng = np.random.default_rng(0)
    X, exact = rng.standard_normal((2, 1500, 8))
    X[:, 1] += 1.5 * np.abs(X[:, 0])
    exact[:, :2] = X[:, :2]
    shuffled = rng.permuted(X, axis=0)  # The columns are uncorrelated, so this keeps every second moment.
    found = pyknock.diagnose(X, shuffled, 0)
    assert found.tests.set_index("test").fault["ties"]
    assert found.verdict == "invalid"
    assert set(found.worst[:2]) == {"x0", "x1"}
    assert not pyknock.diagnose(X, exact, 0).tests.fault.any()


@pytest.mark.parametrize("seed", range(2))
def test_the_classifier_tells_knockoffs_of_the_wrong_shape(seed):
    X, exact = np.random.default_rng(seed).standard_normal((2, 600, 5))
    tests = pyknock.diagnose(X, np.sign(exact), seed).tests
    assert (tests.p_value[tests.test == "classifier"] < 1e-6).all()
