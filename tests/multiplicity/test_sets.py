from itertools import combinations

import numpy as np
import pytest

from pyknock.multiplicity.sets import choose_sets, grow_sets


def test_a_set_grows_by_stand_ins_and_not_by_another_signal():
    draws = np.zeros((100, 5), dtype=bool)
    draws[:60, 0] = draws[60:90, 1] = draws[90:, 2] = draws[:, 3] = True
    alike = np.ones((5, 5), dtype=bool)
    assert set(grow_sets(draws, alike, 0.85)) == {(3,), (0, 1), (0, 1, 2)}
    alike[2, :2] = alike[:2, 2] = False
    assert set(grow_sets(draws, alike, 0.85)) == {(3,), (0, 1)}


@pytest.mark.parametrize("seed", range(10))
def test_the_choice_is_the_best_of_all_that_are_disjoint_and_keep_the_target(seed):
    rng = np.random.default_rng(seed)
    sets = [tuple(rng.choice(9, size, replace=False)) for size in rng.integers(1, 4, 9)]
    probabilities, sizes = rng.uniform(0.7, 1, 9), np.array([len(each) for each in sets])

    def allowed(chosen):
        members = [j for k in chosen for j in sets[k]]
        return len(members) == len(set(members)) and np.sum(0.9 - probabilities[list(chosen)]) <= 0

    worth = probabilities / sizes
    best = max(worth[list(c)].sum() for count in range(10) for c in combinations(range(9), count) if allowed(c))
    chosen = choose_sets(sets, probabilities, sizes, 0.1)
    assert allowed(chosen)
    assert worth[chosen].sum() == pytest.approx(best, rel=1e-3)
