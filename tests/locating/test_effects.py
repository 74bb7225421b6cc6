import numpy as np
import pytest

from pyknock.data.columns import Column
from pyknock.locating.effects import name_shape

X = np.linspace(-3, 3, 61)


@pytest.mark.parametrize(
    ("effect", "words"),
    [
        (2 * X + 5, "rises"),
        (-X, "falls"),
        (1.0 * (X > 1.05), "steps up above 1"),
        (-1.0 * (X > -2.05), "steps down above -2.1"),
        (np.exp(X), "rises along a curve"),
        (np.exp(-X), "falls along a curve"),
        ((X - 0.5) ** 2, "falls, then rises from about 0.5"),
        (-np.abs(X + 0.5), "rises, then falls from about -0.5"),
        (np.sin(4 * X), "goes up and down"),
    ],
)
def test_a_shape_gets_its_name(effect, words):
    assert name_shape(X, effect, Column("x")) == words


def test_levels_are_named_by_their_labels():
    codes = np.arange(30.0) % 3
    assert name_shape(codes, (codes - 0.9) ** 2, Column("x", "categorical", ("u", "v", "w"))) == (
        "highest for 'w', lowest for 'v'"
    )
    assert name_shape(codes % 2, -(codes % 2), Column("x", "binary", ("F", "M"))) == "higher for 'F' than for 'M'"


def test_large_values_are_written_out():
    assert name_shape(X * 1e4, 1.0 * (X > 1.05), Column("x")) == "steps up above 10000"
