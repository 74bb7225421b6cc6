import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import pyknock
from pyknock import CatVAEKnockoffs, VAEKnockoffs
from pyknock.data import read_table
from pyknock.datasets import make_design
from pyknock.generators import storage
from pyknock.generators.vae.encoding import layout


@pytest.mark.parametrize("kind", [VAEKnockoffs, CatVAEKnockoffs])
@pytest.mark.parametrize("options", [{}, {"repair": False, "match_marginals": False}])
def test_types_are_inferred_and_kept(kind, options, clinic):
    generator = kind(random_state=0, **options).fit(clinic)
    assert list(generator.column_types_.values()) == [
        "continuous", "continuous", "binary", "count", "ordinal", "categorical", "binary", "zero_inflated", "continuous"
    ]  # fmt: skip
    for rows in (clinic, clinic[:1]):
        Xk = generator.sample(rows)
        assert Xk.dtypes.equals(clinic.dtypes)
        assert Xk.index.equals(rows.index)
        assert (Xk.crp > 0).all()
        assert (Xk[["visits", "dose"]] >= 0).all(axis=None)
    Xk = generator.sample()
    assert abs((Xk.dose == 0).mean() - (clinic.dose == 0).mean()) < 0.1
    assert abs(Xk.visits.mean() / clinic.visits.mean() - 1) < 0.2
    assert (Xk.site.value_counts(normalize=True) - clinic.site.value_counts(normalize=True)).abs().max() < 0.1
    assert (Xk != clinic).mean().min() > 0.15


COLUMNS = {
    "normal": lambda z, rng: z * 10.0 ** rng.integers(-12, 13),
    "float32": lambda z, rng: np.exp(z).astype("float32"),
    "heavy": lambda z, rng: z / rng.uniform(0.001, 1, len(z)),
    "share": lambda z, rng: 1 / (1 + np.exp(z)),
    "bool": lambda z, rng: z > 0,
    "rare": lambda z, rng: (z == z.max()).astype("uint8"),
    "two values": lambda z, rng: np.where(z > 0, -0.3, 1.7),
    "count": lambda z, rng: rng.poisson(np.exp(z + 1)),
    "reads": lambda z, rng: rng.poisson(np.exp(3 * z + 5)) * (z > -0.5),
    "nullable": lambda z, rng: pd.array(rng.poisson(3, len(z)), dtype="Int16"),
    "ordered": lambda z, rng: pd.cut(z, 4),
    "text": lambda z, rng: rng.choice(["a", "é", "=1"], len(z)),
    "constant": lambda z, rng: np.full(len(z), 2.5),
}


@pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=7), st.integers(10, 90), st.booleans(), st.booleans()
)
def test_any_mixed_table_keeps_its_form(kinds, n, gaps, match):
    rng = np.random.default_rng(n)
    shared = rng.standard_normal(n)
    X = pd.DataFrame(
        {f"{kind} {j}": COLUMNS[kind](shared + rng.standard_normal(n), rng) for j, kind in enumerate(kinds)}
    )
    X = X.mask(rng.uniform(size=X.shape) < 0.15) if gaps else X
    untouched = X.copy()
    generator = VAEKnockoffs(epochs=3, match_marginals=match, random_state=0).fit(X)
    Xk = generator.sample(random_state=1)
    pd.testing.assert_frame_equal(X, untouched)
    assert Xk.dtypes.equals(X.dtypes)
    pd.testing.assert_frame_equal(Xk.isna(), X.isna())
    for kind, name in zip(kinds, X, strict=True):
        drawn = Xk[name].dropna()
        if kind in ("bool", "rare", "two values", "ordered", "text", "constant"):
            assert set(drawn) <= set(X[name].dropna())
        if kind in ("count", "reads", "nullable"):
            assert ((drawn >= 0) & (drawn % 1 == 0)).all()
        if kind in ("share", "float32"):
            assert drawn.between(0, 1 if kind == "share" else np.inf).all()
    pd.testing.assert_frame_equal(storage.from_bytes(storage.to_bytes(generator)).sample(X, random_state=1), Xk)


def test_a_rare_column_keeps_its_count_so_is_never_constant():
    X = (np.random.default_rng(0).uniform(size=(200, 30)) < 0.02) | np.eye(200, 30, dtype=bool)
    draws = VAEKnockoffs(random_state=0).fit(X).sample(n_repeats=20)
    assert draws.dtype == bool
    assert (draws.sum(axis=1) == X.sum(axis=0)).all()


def test_types_can_be_overridden():
    X = np.random.default_rng(0).poisson(4, (200, 3))
    generator = VAEKnockoffs(column_types={0: "categorical", 1: "continuous"}, random_state=0).fit(X)
    assert list(generator.column_types_.values()) == ["categorical", "continuous", "count"]
    with pytest.raises(ValueError, match="'x0' was fitted as categorical, but now has the unknown level or value 99"):
        generator.sample(np.array([[99, 1, 1]]))


def test_a_level_that_training_never_saw_is_refused(clinic):
    generator = VAEKnockoffs(epochs=1, random_state=0).fit(clinic[clinic.site != "Oslo"])
    with pytest.raises(ValueError, match=r"'site'.*unknown level or value 'Oslo'"):
        generator.sample(clinic)


def test_scales_from_tiny_to_huge_give_the_same_knockoffs():
    X, scales = make_design("factor", 200, 12, random_state=0).X, np.geomspace(1e-12, 1e12, 12)
    plain, scaled = (VAEKnockoffs(random_state=0).fit(data).sample() for data in (X, X * scales))
    assert np.corrcoef(plain.ravel(), (scaled / scales).ravel())[0, 1] > 0.999


def test_options_are_used_and_training_stops_early(capsys):
    X = make_design("curved", 600, 40, random_state=0).X
    options = {"latent_dim": 3, "hidden_layers": (7,), "activation": "tanh", "batch_size": 32, "weight_decay": 0}
    generator = VAEKnockoffs(epochs=400, progress=True, random_state=0, **options).fit(X)
    history = generator.history_
    assert (generator.latent_dim_, generator.hidden_layers_) == (3, (7,))
    assert 5 < history.epoch.max() < 400
    assert history.validation_elbo.max() > history.validation_elbo[0] + 0.5
    assert "Training" in capsys.readouterr().err
    assert VAEKnockoffs(epochs=2, random_state=0).fit(X).history_.epoch.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "option",
    [{"epochs": 0}, {"latent_dim": 2.5}, {"hidden_layers": 64}, {"activation": "x"}, {"device": "abacus"},
     {"learning_rate": -1}, {"repair": "no"}, {"temperature": 0}, {"n_categories": 1}],
)  # fmt: skip
@pytest.mark.filterwarnings("ignore::pyknock.KnockoffWarning")
def test_a_bad_option_is_named(option, linear):
    for X in (linear[0], np.ones((20, 2))):  # The second needs no network.
        with pytest.raises(ValueError, match=f"`{next(iter(option))}`"):
            CatVAEKnockoffs(**option).fit(X)


@pytest.mark.parametrize("rate", [100, 1e12])
def test_divergence_is_an_error(rate, linear):
    generator = VAEKnockoffs(learning_rate=rate, random_state=0)
    with pytest.raises(pyknock.DivergenceError, match="learning_rate"):
        generator.fit(linear[0])
    assert not generator.__sklearn_is_fitted__()


@pytest.mark.filterwarnings("ignore:The paper's")
@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode, lambda: torch.device("meta")])
def test_the_callers_torch_settings_do_not_matter(mode, clinic):
    def draws():
        recipe = pyknock.recipes.liu_zheng("setting1", epochs=1, random_state=0).fit(clinic[["weight", "crp"]])
        fits = [recipe, *(kind(epochs=2, random_state=0).fit(clinic) for kind in (VAEKnockoffs, CatVAEKnockoffs))]
        loaded = [storage.from_bytes(storage.to_bytes(fit)) for fit in fits]
        return pd.concat([fit.sample(clinic[fit.feature_names_in_]) for fit in loaded])

    expected = draws()
    torch.set_default_dtype(torch.float64)
    try:
        with mode():
            pd.testing.assert_frame_equal(draws(), expected, check_exact=True)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_a_memory_map_is_streamed(tmp_path, monkeypatch):
    import tracemalloc

    X = make_design("factor", 60_000, 20, random_state=0).X.astype("float32")
    np.save(tmp_path / "X.npy", X)
    generator = VAEKnockoffs(epochs=2, random_state=0).fit(X[:1000])
    monkeypatch.setattr(layout, "_CHUNK_ENTRIES", 1)
    out = np.lib.format.open_memmap(tmp_path / "Xk.npy", "w+", X.dtype, X.shape)
    expected = generator.sample(X, random_state=0)
    tracemalloc.start()
    generator.sample(np.load(tmp_path / "X.npy", mmap_mode="r"), random_state=0, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(out, expected)
    assert peak < X.nbytes
    with pytest.raises(ValueError, match="would overwrite X"):
        generator.sample(X, out=X)


def test_chunks_do_not_tie_knockoffs_to_the_order_of_rows(monkeypatch):
    X = np.random.default_rng(0).standard_normal((9000, 3))
    X = X[np.argsort(X[:, 0])]
    monkeypatch.setattr(layout, "_CHUNK_ENTRIES", 1)
    assert abs(np.corrcoef(X[:, 0], VAEKnockoffs(random_state=0).fit(X).sample()[:, 0])[0, 1]) < 0.2


@pytest.mark.parametrize("form", [np.asfortranarray, lambda X: pd.DataFrame(np.asfortranarray(X), copy=False)])
def test_a_large_table_is_read_in_place_with_the_same_result(form, linear, monkeypatch):
    X, _, y, _ = linear
    expected = pyknock.select(X, y, generator=VAEKnockoffs(epochs=2), random_state=0)
    monkeypatch.setattr("pyknock.data.table._SHARED_ENTRIES", 0)
    X = form(X)
    assert np.shares_memory(read_table(X).values, X)
    np.testing.assert_array_equal(pyknock.select(X, y, generator=VAEKnockoffs(epochs=2), random_state=0).W, expected.W)
    assert not np.shares_memory(VAEKnockoffs(epochs=1).fit(X).read().values, X)


def test_values_of_another_width_never_reach_compiled_loops(linear):
    generator = VAEKnockoffs(epochs=1, random_state=0).fit(linear[0])
    with pytest.raises(ValueError, match="30 columns were fitted"):
        generator.draw(linear[0][:, :5], np.random.default_rng(0))
