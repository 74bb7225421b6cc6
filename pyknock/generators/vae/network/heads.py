"""The likelihoods of a table's blocks of features, side by side."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from pyknock._torch import Tensor, nn, torch
from pyknock.generators.vae.encoding.layout import Block
from pyknock.generators.vae.network.likelihoods import LIKELIHOODS
from pyknock.generators.vae.network.likelihoods.base import Decoded, where_seen
from pyknock.generators.vae.network.runtime import as_array, as_tensor, torch_settings

_LOG_ROW_SCALE = (-6, 6)
# A judgement: a spread stays within a factor of 20, so that a column with many equal values cannot make it vanish.
_MOST_LOG_SPREAD = 3.0


class Heads(nn.Module):
    """Of ``n_features`` in all, the first ``width`` are modelled and the rest are covariates.

    ``every`` lists each likelihood with the span of its features, and ``modelled`` those that are not of covariates.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        super().__init__()
        heads = [LIKELIHOODS[block.likelihood](block.width, block.levels) for block in blocks]
        ends = accumulate(block.width for block in blocks)
        self.registered = nn.ModuleList(heads)
        self.every = [(head, slice(end - head.width, end)) for head, end in zip(heads, ends, strict=True)]
        self.modelled = self.every[: sum(not block.given for block in blocks)]
        self.n_features = sum(block.width for block in blocks)
        self.width = sum(block.width for block in blocks if not block.given)
        self.n_spreads = sum(head.width for head, _ in self.modelled if head.takes_spread)

    def initialise(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fit each feature on its own; return eta and its change per unit of input, for the modelled features."""
        eta, slope = np.hstack([head.initialise(features[:, span]) for head, span in self.every])
        return eta[: self.width], slope[: self.width]

    def constrain(self) -> None:
        for head, _ in self.modelled:
            head.constrain()

    def inputs(self, x: Tensor, seen: Tensor | None) -> Tensor:
        return where_seen(torch.cat([head.inputs(x[:, span]) for head, span in self.every], dim=1), seen)

    @torch_settings()
    def modelled_inputs(self, features: np.ndarray) -> np.ndarray:
        return as_array(self.inputs(*fill_gaps(features)))[:, : self.width]

    def decoded(self, output: Tensor, spreads: Tensor | None) -> list[Decoded[Tensor]]:
        """Each likelihood's part. The decoder's ``output`` is eta, and then the row's log scale."""
        *etas, last = output.split([*(head.width for head, _ in self.modelled), 1], dim=1)
        log_row_scale = nn.functional.hardtanh(last.squeeze(1), *_LOG_ROW_SCALE)
        if spreads is None:
            return [Decoded(eta, log_row_scale) for eta in etas]
        widths = [head.width * head.takes_spread for head, _ in self.modelled]
        parts = (_MOST_LOG_SPREAD * torch.tanh(spreads / _MOST_LOG_SPREAD)).split(widths, dim=1)
        return [
            Decoded(eta, log_row_scale, part if part.shape[1] else None) for eta, part in zip(etas, parts, strict=True)
        ]

    def forward(self, x: Tensor, seen: Tensor | None, decoded: list[Decoded[Tensor]]) -> Tensor:
        """The log-likelihood of each row."""
        first, *others = (
            head(x[:, span], None if seen is None else seen[:, span], own)
            for (head, span), own in zip(self.modelled, decoded, strict=True)
        )
        return sum(others, first)


def fill_gaps(features: np.ndarray) -> tuple[Tensor, Tensor | None]:
    """Return the features with zeros in their gaps, and the mask of the rest if there are any."""
    gaps = np.isnan(features)
    return (as_tensor(np.where(gaps, 0, features)), as_tensor(~gaps)) if gaps.any() else (as_tensor(features), None)
