import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from safetensors import numpy as safetensors

import pyknock
from pyknock.generators.vae.network.heads import fill_gaps
from pyknock.generators.vae.network.runtime import as_array, as_tensor

FIXTURES = Path(__file__).parent / "fixtures"
MODEL = FIXTURES / "version1.pyknock"


@pytest.mark.parametrize("version", ["version1", "version2", "version3"])
def test_a_stored_file_keeps_its_law(version):
    """The stored moments are those of 3,000 draws by the code that wrote the file, with labels as level numbers."""
    generator, stored = pyknock.load(FIXTURES / f"{version}.pyknock"), pd.read_csv(FIXTURES / f"{version}_moments.csv")
    values = generator.read(pd.read_csv(FIXTURES / f"{version}_table.csv")).values
    draws = np.array([generator.draw(values, np.random.default_rng(seed)).ravel() for seed in range(300)])
    varies = (stored.sd > 1e-6).to_numpy()
    errors = ((draws.mean(axis=0) - stored["mean"]) / stored.sd)[varies] * np.sqrt(300 / 1.1)
    assert 0.85 < np.sqrt(np.mean(errors**2)) < 1.15
    assert abs(np.median((draws.std(axis=0) / stored.sd)[varies]) - 1) < 0.02
    np.testing.assert_allclose(draws[0, ~varies], stored["mean"][~varies], atol=1e-3)


def test_the_version_3_file_has_spreads_and_a_critic():
    model = pyknock.load(FIXTURES / "version3.pyknock")._model
    assert model.network.spreads is not None
    assert model.critics


def test_a_version_2_file_draws_alike_once_saved_again(tmp_path):
    old, X = pyknock.load(FIXTURES / "version2.pyknock"), pd.read_csv(FIXTURES / "version2_table.csv")
    old.save(tmp_path / "model")
    assert pyknock.load(tmp_path / "model").sample(X, random_state=0).equals(old.sample(X, random_state=0))


def test_a_version_1_file_has_every_type_of_column():
    kinds = {"continuous", "binary", "count", "ordinal", "categorical", "zero_inflated"}
    assert set(pyknock.load(MODEL).column_types_.values()) == kinds


@pytest.mark.parametrize("name", ["vae", "catvae"])
def test_a_network_pickled_as_numpy_arrays_is_the_same_function(name):
    """Beside it is each row's ELBO at zero noise, by the code that wrote it, that of model files of version 2."""
    generator, elbo = pickle.loads((FIXTURES / "version2.pickle").read_bytes())[name]
    values, model = generator.read(pd.read_csv(FIXTURES / "version1_table.csv")).values, generator._model
    model.network.latent = model.network.latent.carrying(2)  # As in training. It changes the ELBO, and no draw.
    noise = as_tensor(np.zeros((len(values), model.network.latent.width)))
    found = model.network(model.network.batch(*fill_gaps(model.layout.encode(values)), noise))
    np.testing.assert_allclose(as_array(found), elbo, rtol=1e-3)


def test_a_pickled_recipe_keeps_its_means():
    generator, means = pickle.loads((FIXTURES / "version2.pickle").read_bytes())["recipe"]
    draw = generator.sample(np.tile(np.eye(12, 3), (2000, 1)), random_state=1)
    np.testing.assert_allclose(draw.mean(axis=0), means, atol=0.02)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda b: b"", "not a pyknock model"),
        (lambda b: b"\x80\x04K\x01.", "not a pyknock model"),
        (lambda b: b[:100], "truncated or corrupt"),
        (lambda b: b[:-1], "truncated or corrupt"),
        (lambda b: b[:9000] + bytes([b[9000] ^ 1]) + b[9001:], "truncated or corrupt"),
        (lambda b: b.replace(b'"pyknock_format":"1"', b'"pyknock_format":"4"'), "version 4, which is newer.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(damage, message, tmp_path):
    (tmp_path / "model").write_bytes(damage(MODEL.read_bytes()))
    with pytest.raises(ValueError, match=message):
        pyknock.load(tmp_path / "model")


def test_the_file_holds_no_rows(tmp_path):
    X = np.random.default_rng(0).standard_normal((1237, 4))
    pyknock.VAEKnockoffs(random_state=0).fit(X).save(tmp_path / "model")
    content = (tmp_path / "model").read_bytes()
    assert not any(1237 in array.shape for array in safetensors.load(content).values())
    assert sum(value.tobytes() in content or str(value)[:12].encode() in content for value in X.flat) <= 2 * 4


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "model").write_text("old")

    def fill_the_disk(path, content):
        with path.open("wb") as file:
            file.write(content[:10])
        raise OSError("No space left on device")

    generator = pyknock.load(MODEL)
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        generator.save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_version_2_file_keeps_its_tilt():
    """It was fitted to a table of this law, with `hidden_layers=()`. Without the tilt the correlation is near 0."""
    X = np.random.default_rng(1).standard_normal((2000, 6))
    X[:, 2] += 0.7 * np.abs(X[:, 0])
    Xk = pyknock.load(FIXTURES / "version2.pyknock").sample(X, random_state=0)
    original, knockoff = np.corrcoef([np.abs(X[:, 0]), X[:, 2], Xk[:, 2]])[0, 1:]
    assert knockoff == pytest.approx(original, abs=0.1)
