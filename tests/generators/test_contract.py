"""What every registered generator promises."""

import pickle
import random

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import pyknock
from pyknock.datasets import make_design
from pyknock.generators import GENERATORS, generator_class

pytestmark = pytest.mark.filterwarnings("ignore:The paper's")
X = make_design("ar1", 120, 8, random_state=0).X


@pytest.fixture(params=[*GENERATORS, "setting1"])
def generator(request):
    if request.param in GENERATORS:
        return generator_class(request.param)(random_state=7)
    return pyknock.recipes.liu_zheng(request.param, epochs=2, random_state=7)


def test_the_seed_decides_and_draws_differ(generator):
    twin = clone(generator).fit(X)
    first, second = generator.fit(X).sample(), generator.sample()
    np.testing.assert_array_equal(twin.sample(n_repeats=2), [first, second])
    assert not np.array_equal(first, second)
    np.testing.assert_array_equal(generator.sample(random_state=1), twin.sample(X, random_state=1))
    assert not np.array_equal(twin.set_params(random_state=8).fit(X).sample(), first)


def test_global_state_and_inputs_are_left_alone(generator):
    def snapshot():
        numpy_state = np.random.get_state()  # noqa: NPY002
        return pickle.dumps([numpy_state, random.getstate(), torch.get_rng_state().tolist(), torch.get_num_threads()])

    frozen = X.copy()
    frozen.flags.writeable = False
    before = snapshot()
    generator.set_params(random_state=None).fit(frozen).sample()
    assert snapshot() == before


def test_later_changes_to_x_do_not_reach_the_generator(generator):
    own = X.copy()
    expected = generator.fit(own).sample(random_state=0)
    own[:] = 0
    np.testing.assert_array_equal(generator.sample(random_state=0), expected)


def test_containers_and_new_rows(generator):
    frame = pd.DataFrame(X.astype("float32"), columns=list("abcdefgh"), index=range(500, 620))
    generator.fit(frame[:80])
    new = frame[80:][list("hgfedcba")]
    draws = generator.sample(new, n_repeats=2, random_state=0)
    assert isinstance(draws, list)
    assert draws[0].index.equals(new.index)
    assert draws[0].dtypes.equals(new.dtypes)
    pd.testing.assert_frame_equal(draws[0][frame.columns], generator.sample(frame[80:], random_state=0))
    with pytest.raises(ValueError, match="has 7 columns, but 8"):
        generator.sample(X[:, 1:])


def test_a_saved_or_pickled_generator_draws_the_same(generator, tmp_path):
    generator.fit(X).save(tmp_path / "model")
    expected = generator.sample(random_state=3)
    loaded = pyknock.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.sample(X, random_state=3), expected)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(generator)).sample(random_state=3), expected)
    with pytest.raises(ValueError, match="holds no rows"):
        loaded.sample()


def test_y_is_never_read(generator):
    np.testing.assert_array_equal(clone(generator).fit(X, object()).sample(), generator.fit(X).sample())


def test_use_before_fit_and_too_few_rows(generator):
    with pytest.raises(ValueError, match="Too few rows"):
        generator.fit(X[:5])
    with pytest.raises(NotFittedError):
        generator.sample()


def test_the_seed_of_the_data_can_be_reused(generator):
    data = np.random.default_rng(7).standard_normal((400, 5))
    assert abs(np.corrcoef(data.ravel(), generator.fit(data).sample(random_state=7).ravel())[0, 1]) < 0.5
