import warnings

import matplotlib
import pandas as pd
import pytest
from matplotlib import font_manager

from pyknock.conditional import plots

LETTER = "\N{SCRIPT SMALL G}"  # DejaVu Sans lacks it, and the STIX fonts that come with matplotlib have it.


def test_a_name_falls_back_to_a_font_that_has_its_letters(tmp_path):
    assert not font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_char_index(ord(LETTER))
    rows = pd.DataFrame(
        {"label": [f"dose {LETTER}", "größe"], "effect": 1.0, "lower": 0.0, "upper": 2.0, "selected": True}
    )
    ax = plots.forest(rows, "title", None, None)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax.figure.savefig(tmp_path / "plot.png")
    rare, plain = (label.get_fontfamily() for label in ax.get_yticklabels())
    assert (rare[:-1], plain) == (matplotlib.rcParams["font.family"],) * 2
    ax.get_yticklabels()[0].set_fontfamily(plain)
    with pytest.warns(UserWarning, match="Glyph"):
        ax.figure.savefig(tmp_path / "plot.png")
