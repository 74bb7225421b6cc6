"""Minibatches of the training rows, on the device."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyknock._threads import spans
from pyknock._torch import torch
from pyknock.generators.vae.network.autoencoder import Autoencoder, Batch
from pyknock.generators.vae.network.members import GroupMembers
from pyknock.generators.vae.network.runtime import as_tensor

_ENTRIES = 2**18  # Batches are prepared together up to this size, which spreads the cost of each call to torch.


class Batches:
    """The ``features`` go to the network's device once. After that, only row numbers and random numbers do."""

    def __init__(
        self, network: Autoencoder, features: np.ndarray, members: GroupMembers, rng: np.random.Generator
    ) -> None:
        self.network, self.members, self.rng = network, members, rng
        self.device = network.encoder.linear.weight.device
        self.features = as_tensor(features).to(self.device)
        self.has_gaps = bool(np.isnan(features.sum(axis=0)).any())

    def of(self, rows: np.ndarray) -> Batch:
        x = self.features.index_select(0, torch.from_numpy(rows).to(self.device))
        x, seen = (x.nan_to_num(), (~x.isnan()).float()) if self.has_gaps else (x, None)
        noise = as_tensor(self.network.latent.noise(len(rows), self.rng)).to(self.device)
        scored = self.members.one_of_each(len(rows), self.rng)
        return self.network.batch(x, seen, noise, None if scored is None else as_tensor(scored).to(self.device))

    def shuffled(self, rows: np.ndarray, count: int) -> Iterator[Batch]:
        """One pass over ``rows`` in a random order, in ``count`` batches."""
        batches = np.array_split(self.rng.permutation(rows), count)
        for span in spans(count, _ENTRIES // (len(batches[0]) * self.features.shape[1])):
            yield from self.of(np.concatenate(batches[span])).split([len(batch) for batch in batches[span]])
