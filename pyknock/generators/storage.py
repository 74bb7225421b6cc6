"""Saved generators: one safetensors file of arrays and JSON. Opening one runs no code from it.

docs/models.md describes the format.
"""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from safetensors import numpy as safetensors

import pyknock
from pyknock._files import write_atomically
from pyknock.data import Column
from pyknock.generators import generator_class, generator_name

if TYPE_CHECKING:
    from pyknock.generators.base import KnockoffGenerator

FORMAT_VERSION = 2
_MAGIC = b"pyknock_format"


def save(generator: KnockoffGenerator, path: str | os.PathLike[str]) -> None:
    write_atomically(path, to_bytes(generator))


def load(path: str | os.PathLike[str]) -> KnockoffGenerator:
    """Open a file written by a generator's ``save``. It holds no rows, so pass X to ``sample``.

    Args:
        path: The model file, of this or an earlier format version.
    """
    return from_bytes(Path(path).expanduser().read_bytes(), str(path))


def to_bytes(generator: KnockoffGenerator) -> bytes:
    name = generator_name(generator)
    if name is None:
        raise TypeError(f"A {type(generator).__name__} cannot be saved; only pyknock's own generators can.")
    options = generator.get_params(deep=False)
    options.update(random_state=generator.seed_, column_types=[column.kind for column in generator.columns_])
    for label, value in options.items():
        if isinstance(value, pd.Series | pd.DataFrame):  # A mean or covariance; the state has it in column order.
            options[label] = None
    arrays: dict[str, np.ndarray] = {}
    model = {
        "written_by": pyknock.__version__,
        "generator": name,
        "options": options,
        "columns": [[column.name, column.kind, column.levels] for column in generator.columns_],
        "named": hasattr(generator, "feature_names_in_"),
        "groups": generator.groups_,
        "n_drawn": generator._n_drawn,
        "state": generator._state(),
    }
    text = json.dumps(_pack(model, arrays))
    arrays["model"] = np.frombuffer(text.encode(), dtype=np.uint8)
    arrays["sha256"] = _digest(arrays)
    return safetensors.save(arrays, metadata={_MAGIC.decode(): str(FORMAT_VERSION)})


def from_bytes(content: bytes, label: str = "The model") -> KnockoffGenerator:
    if _MAGIC not in content[:256]:
        raise ValueError(f"{label} is not a pyknock model file, or its start is corrupt.")
    corrupt = f"{label} is truncated or corrupt. Copy it again, or fit and save the generator afresh."
    try:
        header = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
        version = int(header["__metadata__"][_MAGIC.decode()])
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise ValueError(corrupt) from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{label} has format version {version}, which is newer than this pyknock reads ({FORMAT_VERSION}). "
            "Upgrade pyknock."
        )
    try:
        arrays = safetensors.load(content)
        if version < 1 or not np.array_equal(arrays.pop("sha256"), _digest(arrays)):
            raise ValueError("The checksum does not match.")
        return _build(_unpack(json.loads(arrays["model"].tobytes()), arrays))
    except ImportError:
        raise
    except Exception as error:  # The file is untrusted: whatever goes wrong in it means the same to the user.
        raise ValueError(corrupt) from error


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


def _pack(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Move the arrays out of nested containers, leaving references to them."""
    if isinstance(value, np.ndarray):
        arrays[name := str(len(arrays))] = np.array(value, order="C")
        return {"$array": name}
    if isinstance(value, Mapping):
        return {key: _pack(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_pack(item, arrays) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _unpack(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, dict):
        if "$array" in value:
            return arrays[value["$array"]].copy()
        return {key: _unpack(item, arrays) for key, item in value.items()}
    return [_unpack(item, arrays) for item in value] if isinstance(value, list) else value


def _digest(arrays: dict[str, np.ndarray]) -> np.ndarray:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.name} {array.shape}".encode())
        digest.update(array.tobytes())
    return np.frombuffer(digest.digest(), dtype=np.uint8)
