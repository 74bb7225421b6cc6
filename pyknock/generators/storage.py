"""Saved generators, to files and bytes and back."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyknock._aliases import forwarder
from pyknock.data import Column
from pyknock.generators import generator_class, model_file
from pyknock.generators.base import KnockoffGenerator


def save(generator: KnockoffGenerator, path: str | os.PathLike[str]) -> None:
    generator.save(path)


def load(path: str | os.PathLike[str]) -> KnockoffGenerator:
    """Open a file written by a generator's ``save``. It holds no rows, so pass X to ``sample``.

    Args:
        path: The model file, of this or an earlier format version.
    """
    return from_bytes(Path(path).expanduser().read_bytes(), str(path))


def to_bytes(generator: KnockoffGenerator) -> bytes:
    return generator._to_bytes()


def from_bytes(content: bytes, label: str = "The model") -> KnockoffGenerator:
    return model_file.decode(content, _build, label)


def _build(model: dict[str, Any]) -> KnockoffGenerator:
    options = model["options"]
    if "device" in options:
        options["device"] = "cpu"
    generator = generator_class(model["generator"])(**options)
    columns = [Column(name, kind, None if levels is None else tuple(levels)) for name, kind, levels in model["columns"]]
    generator._remember(columns, model["named"], model["groups"], options["random_state"])
    generator._n_drawn = int(model["n_drawn"])
    generator._restore(model["state"])
    return generator


if not TYPE_CHECKING:
    __getattr__ = forwarder(__name__)
