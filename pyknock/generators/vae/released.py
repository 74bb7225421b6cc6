"""The state of a VAE that an earlier release pickled as objects.

These objects come with the classes of today and the attributes of then, so no method of ours is called on a network.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock.generators.vae.encoding.coding import Coder


class Attributes:
    """Stands in for a pickled class that is gone."""


def take_state(attributes: dict[str, Any]) -> dict[str, Any] | None:
    """Remove the fitted objects from a pickled generator's ``attributes``, and return them as a model file's state."""
    if "_parts" in attributes:
        return _of_version_1(attributes)
    if "_model" in attributes:
        return _of_version_2(attributes.pop("_model"))
    return None


def _of_version_1(attributes: dict[str, Any]) -> dict[str, Any]:
    coders = []
    for old in attributes.pop("_parts").coders:
        coder = dict(vars(old))
        coders.append(Coder(continuation=coder.pop("peeled"), **coder).state())
    state = {"coders": coders, **{name: attributes.pop(f"_{name}") for name in ("likeness_bar", "neighbours")}}
    if (network := attributes.pop("_network")) is not None:
        from pyknock.generators.vae.network.runtime import weights_of

        sizes = {"latent_dim": attributes["latent_dim_"], "hidden_layers": attributes["hidden_layers_"]}
        state["network"] = {**sizes, "weights": weights_of(network.cpu())}
    if (repair := attributes.pop("_repair")) is not None:
        pieces = [{**vars(piece), "law": vars(piece.law)} for piece in repair.pieces]
        state["repair"] = {"rule": repair.rule, "pieces": pieces}
    return state


def _of_version_2(model: Any) -> dict[str, Any]:
    state: dict[str, Any] = {"coders": [coder.state() for coder in model.layout.coders]}
    state.update(likeness_bar=model.likeness_bar, neighbours=model.neighbours, ties=[vars(each) for each in model.ties])
    if (network := model.network) is not None:
        sizes = {"latent_dim": network.latent.size, "hidden_layers": network.hidden}
        state["network"] = {**sizes, "weights": _array_weights(network)}
    if (repair := model.repair) is not None:
        pieces = [{**vars(block), "parts": block.features, "law": vars(block.law)} for block in repair.blocks]
        state["repair"] = {"rule": repair.rule, "pieces": pieces}
    return state


def _array_weights(network: Any) -> dict[str, np.ndarray]:
    """Of a network of NumPy arrays, in which those that were trained are the ``value`` of an object."""
    owners = {f"heads.registered.{k}": head for k, head in enumerate(network.heads.all)}
    for side, paths in (("encoder", network.encoder), ("decoder", network.decoder)):
        owners[f"{side}.linear"] = paths.linear
        owners.update({f"{side}.deep.{2 * k}": layer for k, layer in enumerate(paths.deep)})
    values = {
        f"{prefix}.{name}": getattr(item, "value", item)
        for prefix, owner in owners.items()
        for name, item in vars(owner).items()
    }
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
