"""`locate` on small tables whose effects are so clear that any seed finds them."""

import pickle
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.datasets import load_breast_cancer, load_diabetes

import pyknock
from pyknock import KnockoffWarning
from pyknock.families import FAMILIES
from pyknock.locating import sampling

N = 300


@pytest.fixture(autouse=True)
def shorter_chains(monkeypatch):
    monkeypatch.setattr("pyknock.locating.search.FULL", sampling.Effort(4, 10, (6, 12, 24)))
    warnings.filterwarnings("ignore", "The chains still disagree")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.standard_normal((N, 8)), columns=list("abcdefgh"))


def sure(result, least=0.98):
    """The sets that no small stroke of luck explains."""
    found = zip(result.sets, result.probabilities, strict=True)
    return sorted(sorted(result.columns[j] for j in each) for each, probability in found if probability > least)


def effects(result):
    return {result.columns[each[0]]: effect for each, effect in zip(result.sets, result.effects, strict=True)}


def test_look_alikes_share_a_set_and_a_distinct_column_stands_alone(X, rng):
    X["b"] = X.a + 0.003 * rng.standard_normal(N)
    result = pyknock.locate(X, X.a - X.c + rng.standard_normal(N), random_state=0)
    assert sure(result) == [["a", "b"], ["c"]]
    frame = result.to_frame().set_index("variable")
    assert 0.25 < frame.share["a"] < 0.75
    assert frame.share["a"] + frame.share["b"] == pytest.approx(1)
    assert frame.effect["b"].startswith("rises")
    assert frame.effect["c"].startswith("falls")
    assert np.all(np.diff(result.probabilities) <= 0)
    assert result.probabilities.mean() >= 0.9
    assert result.names == [X.columns[j] for j in result.selected] == sorted(frame.index)
    assert "few variables matter" in repr(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_each_shape_is_found_and_named_and_no_neighbour_makes_up_for_it(X, rng):
    X["f"], X["g"] = (X[name] + 0.5 * rng.standard_normal(N) for name in "ab")
    y = 3 * (X.a > 0.5) + 2 * np.abs(X.b) + 1.5 * X.c * X.d + 0.5 * rng.standard_normal(N)
    result = pyknock.locate(X, y, random_state=0)
    assert sure(result) == [["a"], ["b"], ["c"], ["d"]]
    said = effects(result)
    assert said["a"].startswith("steps up above 0.")
    assert said["b"].startswith("falls, then rises")
    assert (said["c"], said["d"]) == ("interacts with 'd'", "interacts with 'c'")


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_a_line_and_a_factor(family, X, rng):
    X["b"] = pd.Categorical(rng.choice(["x", "y", "z"], N))
    eta = (1.5 * X.a + 3 * (X.b == "y") - 1).to_numpy()
    y = {
        "gaussian": eta + rng.standard_normal(N),
        "binomial": rng.uniform(size=N) < special.expit(1.5 * eta),
        "multinomial": np.argmax(np.c_[1.5 * eta, np.zeros((N, 2))] + rng.gumbel(size=(N, 3)), axis=1),
        "poisson": rng.poisson(np.exp(eta / 2)),
        "cox": np.c_[rng.exponential(np.exp(-eta)), rng.uniform(size=N) < 0.7],
        "ordinal": np.digitize(eta + rng.logistic(size=N), [-1, 1]),
    }[family]
    result = pyknock.locate(X, y, family=family, random_state=0)
    assert sure(result) == [["a"], ["b"]]
    assert "for 'y'" in effects(result)["b"]
    if family != "multinomial":
        assert effects(result)["a"].startswith("rises")
        assert effects(result)["b"].startswith("highest for 'y'")


@pytest.mark.parametrize("role", ["covariates", "strata", "exposure"])
def test_a_confounder_is_adjusted_for_in_each_role(role, X, rng):
    level = rng.integers(3, size=N)
    X["b"] = level + 0.4 * rng.standard_normal(N)
    y, options = {
        "covariates": (X.a + 3.0 * (level == 1) + level + rng.standard_normal(N), {role: pd.Series(level, name="z")}),
        "strata": (np.c_[rng.exponential(np.exp(-X.a - 2 * level)), np.ones(N)], {role: level, "family": "cox"}),
        "exposure": (rng.poisson(np.exp(X.a / 2 + level)), {role: np.exp(level), "family": "poisson"}),
    }[role]
    assert sure(pyknock.locate(X, y, **options, random_state=0)) == [["a"]]
    del options[role]
    assert ["b"] in sure(pyknock.locate(X, y, **options, random_state=0))


def test_columns_keep_their_places_beside_covariates_and_excluded_or_constant_ones(X, rng):
    X["c"] = 1.0
    y = (X.b + X.f + rng.standard_normal(N)).mask(np.arange(N) < 5)
    with pytest.warns(KnockoffWarning, match="missing in 5 rows"):
        result = pyknock.locate(X, y, covariates="b", exclude="a", positions=np.arange(8) * 10, random_state=0)
    assert result.sets[0].tolist() == [5]
    np.testing.assert_array_equal(result.inclusion[[0, 1, 2, 5]], [np.nan, np.nan, 0, 1])
    assert (result.n_rows, result.covariates, result.to_frame().position[0]) == (N - 5, ["b"], 50)


def test_copies_of_a_column_are_never_split(X, rng):
    X = X.assign(copy=X.a, turned=-2 * X.a, grown=np.exp(X.a))
    result = pyknock.locate(X, 2 * X.a + rng.standard_normal(N), random_state=0)
    assert sure(result) == [["a", "copy", "grown", "turned"]]
    signs = result.to_frame().set_index("variable").correlation
    assert signs["a"] * signs["turned"] == pytest.approx(-1, abs=1e-4)


def test_a_total_is_reported_with_what_it_is_computed_from(X, rng):
    X["total"] = X.a + X.b + X.c + X.d
    result = pyknock.locate(X, X.total + rng.standard_normal(N), random_state=0)
    assert sure(result) == [["total"]]
    assert "'total' from 'a', 'b', 'c', 'd'" in " ".join(result.notes)


@pytest.mark.parametrize("missing", ["at random", "below a limit", "by the neighbour"])
def test_the_gaps_of_a_true_variable_do_not_make_its_neighbour_a_discovery(missing, rng):
    X = pd.DataFrame(rng.standard_normal((1000, 4)), columns=list("abcd"))
    X["b"] = 0.9 * X.a + 0.44 * X.b
    y = X.a + rng.standard_normal(1000)
    gaps = {"at random": rng.uniform(size=1000) < 0.4, "below a limit": X.a < -0.5, "by the neighbour": X.b > 0.5}
    X["a"] = X.a.mask(gaps[missing])
    assert sure(pyknock.locate(X, y, random_state=0)) == [["a"]]
    assert ["b"] in sure(pyknock.locate(X.fillna(X.mean()), y, random_state=0))


def test_gaps_that_predict_y_are_no_discovery(X, rng):
    y = rng.standard_normal(N)
    X["a"] = X.a.mask(y > 0.5)
    assert sure(pyknock.locate(X, y, random_state=0)) == []


@pytest.mark.parametrize("kind", ["outliers", "zeros", "counts"])
def test_a_wild_y_that_is_extreme_with_a_null_column_is_no_discovery(kind, X, rng):
    X = np.exp(X)
    y = {
        "outliers": rng.standard_normal(N),
        "zeros": np.maximum(rng.standard_normal(N) - 0.5, 0),
        "counts": rng.poisson(2.0, N) * 1.0,
    }[kind]
    X.loc[0, "a"], y[0] = 60.0, 60.0
    result = pyknock.locate(X, y, family="poisson" if kind == "counts" else "gaussian", random_state=0)
    assert sure(result) == []


def test_noise_rarely_gives_a_set(X, rng):
    results = [pyknock.locate(X[:80], rng.standard_normal(80), random_state=seed) for seed in range(8)]
    assert sum(bool(result.sets) for result in results) <= 2
    empty = min(results, key=lambda result: len(result.sets))
    assert "Located no set" in repr(empty)
    assert empty.to_frame().empty
    assert empty.selected.dtype.kind == "i"


@pytest.mark.parametrize("seed", range(8))
def test_a_wide_table_is_screened_for_curves_hidden_effects_partners_and_look_alikes(seed, monkeypatch):
    """In most tables the partner passes another scan by chance, so it takes several to test its own."""
    monkeypatch.undo()
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((250, 3000))
    X[:, 2999] = X[:, 10] + 0.002 * rng.standard_normal(250)
    X[:, 20] += X[:, 10]  # With the signs below, column 20 is uncorrelated with y.
    y = 4 * X[:, 10] - 2 * X[:, 20] + 1.5 * X[:, 30] ** 2 + 1.5 * X[:, 30] * X[:, 40] + 0.5 * rng.standard_normal(250)
    result = pyknock.locate(X, y, random_state=0)
    assert sure(result, 0.85)[:3] == [["x10", "x2999"], ["x20"], ["x30"]]
    # The partner's probability varies with the chains. If screening had missed it, it would have none at all.
    assert sure(result, 0.5) == [["x10", "x2999"], ["x20"], ["x30"], ["x40"]]
    assert "3,000 columns that vary were screened" in " ".join(result.notes)


def test_screening_leaves_no_copy_of_a_true_column_behind(rng):
    X = rng.standard_normal((60, 1500))
    X[:, :520] = X[:, :1]
    result = pyknock.locate(X, 2 * X[:, 0] + rng.standard_normal(60), random_state=0)
    assert set(result.sets[0]) == set(range(520))


@pytest.mark.parametrize(("unit", "first"), [(1e90, 0.0), (1e-90, 0.0), (1.0, 1e9)])
def test_neither_the_unit_nor_one_absurd_value_of_y_matters(unit, first, X, rng):
    y = np.r_[first, (X.a + rng.standard_normal(N))[1:]]
    assert sure(pyknock.locate(X * unit, y * unit, random_state=0)) == [["a"]]


@pytest.mark.parametrize(("most_work", "rounds"), [(np.inf, 16), (1, 8)])
def test_chains_that_disagree_run_longer_and_then_say_so(most_work, rounds, X, rng, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_WORK", most_work)
    run = sampling.run_chain

    def stuck(chain, **options):
        """Each chain is sure of another column, told by the stream that it was given."""
        chain = run(chain, **options)
        chain.included[:, chain.rng.bit_generator.seed_seq.spawn_key[0] % 7 + 1] = True
        return chain

    monkeypatch.setattr(sampling, "run_chain", stuck)
    with pytest.warns(KnockoffWarning, match="The chains still disagree on '"):
        result = pyknock.locate(X, 2 * X.a + rng.standard_normal(N), random_state=0)
    assert not result.converged
    assert result.n_draws == 4 * rounds * 10 * 4  # Chains, rounds after warm-up, sweeps and draws.
    assert "still disagree" in repr(result)
    assert ("so large a model" in result.notes[0]) == (most_work == 1)
    assert sure(result) == [["a"]]


def test_the_seed_alone_decides(X, rng):
    y, state = X.a / 5 + rng.standard_normal(N), np.random.get_state()[1].copy()  # noqa: NPY002
    first = pyknock.locate(X, y)
    with joblib.parallel_config(backend="threading"):
        again = pyknock.locate(X, y, n_jobs=2, random_state=first.seed)
    np.testing.assert_array_equal(again.inclusion, first.inclusion)
    assert not np.array_equal(pyknock.locate(X, y, random_state=first.seed + 1).inclusion, first.inclusion)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_progress_is_shown_when_asked_for(X, capsys):
    pyknock.locate(X[["a"]], X.b, progress=True, random_state=0)
    assert "Sampling: round 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"clusters": np.arange(N) // 3}, "cannot honour `clusters`"),
        ({"groups": "auto"}, "cannot honour `groups`"),
        ({"strata": np.arange(N) % 2}, "`strata` needs"),
        ({"weights": np.ones(N)}, "cannot honour `weights`"),
        ({"fdr": 1}, "`fdr` must be"),
        ({"n_jobs": 0}, "`n_jobs` must be"),
        ({"positions": [1, 2]}, "`positions` has 2 entries"),
        ({"positions": {"a": 1}}, "no place for the column 'b'"),
        ({"positions": "left"}, "`positions` must be"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(options, message, X):
    with pytest.raises((ValueError, TypeError), match=message):
        pyknock.locate(X, X.a + X.b, **options)


def test_a_table_of_constants_is_refused(X):
    with pytest.raises(ValueError, match="No candidate column of X varies"):
        pyknock.locate(X * 0, X.a)


def test_the_known_answers_of_public_tables():
    result = pyknock.locate(*load_diabetes(return_X_y=True, as_frame=True), random_state=0)
    assert {"bmi", "bp", "s5"} <= set(result.names)
    assert len(pyknock.locate(*load_breast_cancer(return_X_y=True), random_state=0).sets) >= 2


def test_the_fused_gene_is_found_among_twelve_thousand_probes(real_table):
    X, y = real_table("leukaemia")
    result = pyknock.locate(X, y["fusion"], random_state=0)
    assert result.columns[result.sets[0][0]] in ("1636_g_at", "39730_at")
