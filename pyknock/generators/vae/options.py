"""The options of the VAE generators, and their checks. `VAEKnockoffs` says what each one means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyknock._checks import check_count, check_flag, check_fraction, check_positive


class Options:
    latent_dim: int | None
    hidden_layers: Sequence[int] | None
    activation: str
    weight_decay: float | None
    learning_rate: float
    epochs: int | None
    batch_size: int | None
    validation_fraction: float
    repair: bool
    match_marginals: bool
    block_size: int | None
    device: str
    progress: bool | None
    # The earliest pickles lack these two.
    match_ties: bool = True
    share_relatives: bool = False

    def _check_options(self) -> None:
        """``activation`` and ``device`` are left to `check_network`, which has torch at hand."""
        for name in ("latent_dim", "epochs", "batch_size"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        if self.hidden_layers is not None:
            if np.ndim(self.hidden_layers) != 1:
                raise ValueError(f"`hidden_layers` must list the size of each layer, not be {self.hidden_layers!r}.")
            for size in self.hidden_layers:
                check_count("hidden_layers", size)
        if self.weight_decay is not None:
            check_positive("weight_decay", self.weight_decay, zero=True)
        check_positive("learning_rate", self.learning_rate)
        check_fraction("validation_fraction", self.validation_fraction)
        if self.block_size is not None:
            check_count("block_size", self.block_size, 10)
        for name in ("repair", "match_marginals", "match_ties", "share_relatives"):
            check_flag(name, getattr(self, name))
        check_flag("progress", self.progress is not None and self.progress)
        if self.share_relatives and not self.repair:
            raise ValueError("`share_relatives` needs `repair`.")
