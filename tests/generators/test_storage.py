from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from safetensors import numpy as safetensors

import pyknock

FIXTURES = Path(__file__).parent / "fixtures"
MODEL = FIXTURES / "version1.pyknock"


def test_a_version_1_file_keeps_its_law():
    """The stored moments are those of 3,000 draws by the code that wrote the file, with labels as level numbers."""
    generator, stored = pyknock.load(MODEL), pd.read_csv(FIXTURES / "version1_moments.csv")
    values = generator.read(pd.read_csv(FIXTURES / "version1_table.csv")).values
    draws = np.array([generator.draw(values, np.random.default_rng(seed)).ravel() for seed in range(300)])
    varies = (stored.sd > 1e-6).to_numpy()
    errors = ((draws.mean(axis=0) - stored["mean"]) / stored.sd)[varies] * np.sqrt(300 / 1.1)
    assert 0.85 < np.sqrt(np.mean(errors**2)) < 1.15
    assert abs(np.median((draws.std(axis=0) / stored.sd)[varies]) - 1) < 0.02
    np.testing.assert_allclose(draws[0, ~varies], stored["mean"][~varies], atol=1e-3)


def test_a_version_1_file_opens_and_a_seed_gives_the_stored_draw():
    X, expected = (pd.read_csv(FIXTURES / f"version1_{name}.csv") for name in ("table", "knockoffs"))
    generator = pyknock.load(MODEL)
    assert set(generator.column_types_.values()) == {
        "continuous",
        "binary",
        "count",
        "ordinal",
        "categorical",
        "zero_inflated",
    }
    # Another processor may round a near-tie the other way.
    assert (generator.sample(X, random_state=1).fillna(-1) == expected.fillna(-1)).mean(axis=None) > 0.97


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda b: b"", "not a pyknock model"),
        (lambda b: b"\x80\x04K\x01.", "not a pyknock model"),
        (lambda b: b[:100], "truncated or corrupt"),
        (lambda b: b[:-1], "truncated or corrupt"),
        (lambda b: b[:9000] + bytes([b[9000] ^ 1]) + b[9001:], "truncated or corrupt"),
        (lambda b: b.replace(b'"pyknock_format":"1"', b'"pyknock_format":"3"'), "version 3, which is newer.*Upgrade"),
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
