"""A fitted VAE as the plain values of a model file, and back. docs/models.md describes the format."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyknock.generators.vae.adjustments.rejection import CriticBlock
from pyknock.generators.vae.encoding.coding import Coder
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.model import FittedVAE
from pyknock.generators.vae.residuals import Repair

if TYPE_CHECKING:
    from pyknock.generators.vae.network.latents import Latent


def to_state(model: FittedVAE) -> dict[str, Any]:
    state = {"coders": [coder.state() for coder in model.layout.coders]}
    if model.network is None:
        return state
    return {
        **state,
        "network": model.network.state(),
        "repair": model.repair and model.repair.state(),
        "likeness_bar": model.likeness_bar,
        "neighbours": model.neighbours,
        "critics": [vars(block) for block in model.critics],
        "ties": [vars(block) for block in model.tilt],
    }


def from_state(
    state: dict[str, Any], groups: np.ndarray, make_latent: Callable[[int], Latent], activation: str
) -> FittedVAE:
    layout = FeatureLayout([Coder.from_state(coder) for coder in state["coders"]], groups)
    model = FittedVAE(layout, likeness_bar=state.get("likeness_bar"), neighbours=state.get("neighbours"))
    model.critics = [CriticBlock(**block) for block in state.get("critics", [])]
    model.tilt = [CriticBlock(**block) for block in state.get("ties", [])]
    if saved := state.get("network"):
        from pyknock.generators.vae.network.autoencoder import Autoencoder

        latent = make_latent(saved["latent_dim"])
        model.network = Autoencoder.from_state(saved, layout.blocks, latent, activation)
    if state.get("repair"):
        model.repair = Repair.from_state(state["repair"])
    return model
