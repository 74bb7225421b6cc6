"""The quick way to read a column must agree with the rules for a single cell."""

from itertools import product

import pytest

from pyknock.cli.files.bare_numbers import read_bare
from pyknock.cli.files.spelling import as_number


def test_a_bare_number_has_the_value_that_its_cell_has():
    for cell in ("".join(letters) for size in range(1, 5) for letters in product("01.,e-+|_", repeat=size)):
        if (found := read_bare([cell])) is not None:
            assert found.values.tolist() == [as_number(cell, found.mark or ".")], cell


@pytest.mark.parametrize(
    ("cells", "dtype", "telling"),
    [
        (["1", "-2"], "int64", []),
        (["1", ""], "Int64", []),
        (["1", "1e3"], "float64", []),
        (["1", "1" * 16], "float64", []),
        (["1", "1.234", "0.123"], "float64", ["0.123"]),
        (["1", "1,234", ""], "float64", ["1,234"]),
    ],
)
def test_the_type_and_the_cell_that_shows_the_decimal_mark(cells, dtype, telling):
    found = read_bare(cells)
    assert (found.values.dtype, found.telling) == (dtype, telling)
