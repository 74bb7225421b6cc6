"""A fitted VAE as the plain values of a model file, and back. docs/models.md describes the format."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyknock.generators.vae.adjustments.ties import Ties
from pyknock.generators.vae.encoding.coding import Coder
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.model import FittedVAE
from pyknock.generators.vae.network.autoencoder import Autoencoder
from pyknock.generators.vae.residuals import Repair

if TYPE_CHECKING:
    from pyknock.generators.vae.estimators import AutoencoderKnockoffs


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
        "ties": [vars(block) for block in model.ties],
    }


def from_state(state: dict[str, Any], groups: np.ndarray, options: AutoencoderKnockoffs) -> FittedVAE:
    layout = FeatureLayout([Coder.from_state(coder) for coder in state["coders"]], groups)
    model = FittedVAE(layout, likeness_bar=state.get("likeness_bar"), neighbours=state.get("neighbours"))
    model.ties = [Ties(**block) for block in state.get("ties", [])]
    if saved := state.get("network"):
        latent = options.make_latent(saved["latent_dim"])
        model.network = Autoencoder.from_state(saved, layout.blocks, latent, options.activation)
    if state.get("repair"):
        model.repair = Repair.from_state(state["repair"])
    return model


def take_released_state(pickled: dict[str, Any]) -> dict[str, Any]:
    """Remove the fitted objects from the attributes that release 0.1.0 pickled, and return their state.

    They come with the classes of today and the attributes of then, so only their attributes are read.
    """
    coders = []
    for old in pickled.pop("_parts").coders:
        coder = dict(vars(old))
        coders.append(Coder(continuation=coder.pop("peeled"), **coder).state())
    state = {"coders": coders, "likeness_bar": pickled.pop("_likeness_bar"), "neighbours": pickled.pop("_neighbours")}
    if (network := pickled.pop("_network")) is not None:
        sizes = {"latent_dim": pickled["latent_dim_"], "hidden_layers": pickled["hidden_layers_"]}
        state["network"] = {**sizes, "weights": _torch_weights(network)}
    if (repair := pickled.pop("_repair")) is not None:
        pieces = [{**vars(piece), "law": vars(piece.law)} for piece in repair.pieces]
        state["repair"] = {"rule": repair.rule, "pieces": pieces}
    return state


def _torch_weights(module: Any, prefix: str = "") -> dict[str, np.ndarray]:
    """What torch's ``state_dict`` would give for a pickled module."""
    own = vars(module)
    tensors = {**own["_parameters"], **own["_buffers"]}
    weights = {prefix + name: tensor.detach().cpu().numpy() for name, tensor in tensors.items() if name != "reading"}
    for name, child in own["_modules"].items():
        if child is not None:
            weights.update(_torch_weights(child, f"{prefix}{name}."))
    return weights
