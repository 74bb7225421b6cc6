"""The one place where a ``random_state`` becomes a stream of random numbers."""

from __future__ import annotations

import numbers
import zlib
from typing import TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None


def stream(random_state: Seed, purpose: str) -> np.random.Generator:
    """Return a private generator for ``purpose``.

    The purpose is mixed into the seed. Otherwise data simulated from ``default_rng(0)`` and knockoffs drawn
    with ``random_state=0`` would share their noise, and the knockoffs would be invalid.
    """
    key = zlib.crc32(purpose.encode())
    return np.random.default_rng(np.random.SeedSequence(as_seed(random_state), spawn_key=(key,)))


def as_seed(random_state: Seed) -> int:
    """Reduce any accepted ``random_state`` to an integer. ``None`` takes entropy from the system."""
    if random_state is None:
        random_state = np.random.SeedSequence()
    if isinstance(random_state, np.random.SeedSequence):
        return int(random_state.generate_state(1, np.uint64)[0] >> np.uint64(1))
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little") >> 1
    if isinstance(random_state, numbers.Integral) and not isinstance(random_state, bool) and random_state >= 0:
        return int(random_state)
    raise ValueError(f"`random_state` must be a whole number of at least 0, not {random_state!r}.")


def small_seed(rng: np.random.Generator) -> int:
    """Draw a seed that scikit-learn and R both accept."""
    return int(rng.integers(2**31 - 1))
