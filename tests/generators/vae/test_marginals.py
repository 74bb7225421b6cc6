import numpy as np
import pytest

from pyknock._arrays import ranking
from pyknock.data import read_table
from pyknock.generators.vae.adjustments.marginals import decode_matched, matched_column, rearranged
from pyknock.generators.vae.encoding.coding import fit_coders
from pyknock.generators.vae.encoding.layout import FeatureLayout


def test_columns_in_batches_are_coded_as_one_by_one(clinic):
    rng = np.random.default_rng(0)
    table = read_table(clinic.mask(rng.uniform(size=clinic.shape) < 0.1).assign(whole=rng.normal(1e6, 1, 300)))
    layout = FeatureLayout(fit_coders(table, rng), np.arange(10))
    features, keys = layout.encode(table.values), rng.standard_normal((300, layout.count), dtype="float32")
    drawn = (keys > 0).astype("float32")
    plain, matched = layout.decode(table.values, drawn), decode_matched(layout, table.values, drawn, keys)
    for j, (coder, places, x) in enumerate(zip(layout.coders, layout.places, table.values.T, strict=True)):
        np.testing.assert_allclose(features[:, places].T, coder.encode(x), rtol=1e-6)
        seen = ~np.isnan(x)
        np.testing.assert_array_equal(plain[seen, j], coder.decode(x, drawn.T[places])[seen])
        np.testing.assert_array_equal(matched[seen, j], matched_column(coder, x, drawn.T[places], keys.T[places])[seen])


@pytest.mark.parametrize("n", [0, 1, 2, 33, 70_000])
def test_ranking_is_the_stable_argsort(n):
    rng = np.random.default_rng(n)
    x, some = rng.standard_normal(n), rng.uniform(size=n) < 0.2
    odd = [np.where(some, value, x.round()) for value in (np.inf, -np.inf, 1e30, 0.0, -0.0)]
    keys = np.array([*odd, x, 1e-40 * x, np.exp(8 * x), np.ones(n)], dtype="float32")
    np.testing.assert_array_equal(ranking(keys), np.argsort(keys, kind="stable"))


def test_rearranged_values_follow_the_keys_and_leave_gaps():
    columns = np.array([[30, np.nan, 10, 20], [1, 1, 0, 2]])
    keys = np.array([[-1, -2, 5, 0.5], [4, 3, 2, 1]])
    np.testing.assert_array_equal(rearranged(columns, keys), [[10, np.nan, 30, 20], [2, 1, 1, 0]])
