"""The picture and the report of a `LocateResult`. The results are made from plain values, as R makes them."""

import html
import itertools

import numpy as np
import pandas as pd
import pytest

import pyknock
from pyknock._plotting import new_axes
from pyknock.diagnostics.calibration import Calibration
from pyknock.locating.result import ASSUMPTION

ODD = ["$\\nope{$", "<script>&", "_a\\$b$"]


def located(sizes, p=40, chromosomes=None, **fields):
    """Sets of these ``sizes`` from the first columns on. The last column is a covariate."""
    sets = np.split(np.arange(sum(sizes)), np.cumsum(sizes))[:-1]
    shares = [np.arange(size, 0, -1) / (size * (size + 1) / 2) for size in sizes]
    probabilities, inclusion = np.linspace(1, 0.8, len(sizes)), np.r_[np.full(p - 1, 0.01), np.nan]
    for members, share, probability in zip(sets, shares, probabilities, strict=True):
        inclusion[members] = probability * share
    columns, positions = [*ODD, *(f"v{j}" for j in range(3, p))], None
    if chromosomes:
        labels = [chromosomes[j * len(chromosomes) // (p - 1)] for j in range(p - 1)]
        places = {"chromosome": [*labels, None], "position": np.r_[101_234_567 + 1000 * np.arange(p - 1), np.nan]}
        positions = pd.DataFrame(places, index=columns)
    values = {
        **{"sets": sets, "probabilities": probabilities, "shares": shares, "inclusion": inclusion},
        **{"correlations": [np.ones(size) for size in sizes], "effects": ["rises with <i>"] * len(sizes)},
        **{"columns": columns, "positions": positions, "covariates": ["<u>age"], "quantity": "the mean"},
        **{"converged": True, "errors": np.zeros(len(sizes)), "n_chains": 4, "n_draws": 400, "notes": []},
        **{"fdr": 0.1, "family": "gaussian", "n_rows": 200, "seed": 987654},
    }
    return pyknock.LocateResult(**values | fields)


def texts(items):
    return [item.get_text() for item in items]


def test_members_are_grouped_by_set():
    result, ax = located([3, 1, 20]), new_axes()
    assert result.plot(ax) is ax
    assert texts(ax.texts) == ["set 1: >0.99", "set 2: 0.90", "set 3: 0.80"]
    assert texts(ax.get_yticklabels())[3:] == [*(f"v{j}" for j in range(3, 11)), "the best of 13 more"]
    assert [bar.get_width() for bar in ax.patches if bar.get_alpha() is None] == pytest.approx(result.inclusion[:12])
    assert [bar.get_width() for bar in ax.patches if bar.get_alpha()] == pytest.approx(result.probabilities)


def test_chromosomes_are_in_natural_order():
    ax = located([1, 1], chromosomes=["chrMT", "chr10", "chrX", "scaffold", "chr2", "chr1"]).plot(new_axes())
    assert texts(ax.get_xticklabels()) == ["1", "2", "10", "X", "MT", "scaffold"]
    points = np.concatenate([each.get_offsets() for each in ax.collections])
    assert np.abs(ax.get_xticks() - points[points[:, 1].argmax(), 0]).argmin() == 4
    assert texts(ax.texts)[1] == "2: <script>&"


@pytest.mark.parametrize("chromosomes", [None, [""], ["1", "$X$"]], ids=str)
@pytest.mark.parametrize(("sizes", "p"), [([], 4), ([1, 1, 1, 5000, *[9] * 40], 28_501)], ids=["empty", "huge"])
def test_any_result_is_drawn_without_overlapping_names(sizes, p, chromosomes):
    ax = located(sizes, p, chromosomes).plot()
    ax.figure.draw_without_rendering()
    assert len(ax.texts) == 25 if sizes else "no set" in ax.get_title()
    for labels in (ax.texts, ax.get_yticklabels()):
        boxes = [label.get_window_extent() for label in labels]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_report_has_everything_and_keeps_text_as_text(tmp_path):
    result = located([3, 1], chromosomes=["<b>"], notes=["Mind <em>."])
    table = pd.DataFrame({"scenario": ["rules"], "fdr": 0.0625, "fdr_se": 0.01, "power": 0.5, "power_se": 0.1})
    pyknock.write_report(result, tmp_path / "r.html", calibration=Calibration(table, 0.1, None, "locate"))
    page = (tmp_path / "r.html").read_text()
    assert not [tag for tag in ("<script>", "<b>", "<i>", "<u>", "<em>") if tag in page]
    wanted = [result.headline, result.legend, ASSUMPTION, *result.notes, *ODD, "101,234,567", "987654", "0.0625", "1/k"]
    assert not [text for text in wanted if text not in html.unescape(page)]
    assert page.count("<img") == 2


def test_the_report_of_no_set_and_a_refused_diagnosis(tmp_path):
    result = located([])
    with pytest.raises(ValueError, match="`diagnosis` is of knockoffs"):
        pyknock.write_report(result, tmp_path / "r.html", diagnosis=object())
    pyknock.write_report(result, tmp_path / "r.html")
    assert "Located no set" in (tmp_path / "r.html").read_text()
