"""The format of a model file: one safetensors file of arrays and JSON. Opening one runs no code from it.

docs/models.md describes it.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from safetensors import numpy as safetensors

T = TypeVar("T")

FORMAT_VERSION = 3
_MAGIC = b"pyknock_format"


def encode(model: Mapping[str, Any]) -> bytes:
    """The file for nested dictionaries and lists of arrays, numbers and text."""
    arrays: dict[str, np.ndarray] = {}
    text = json.dumps(_pack(model, arrays))
    arrays["model"] = np.frombuffer(text.encode(), dtype=np.uint8)
    arrays["sha256"] = _digest(arrays)
    return safetensors.save(arrays, metadata={_MAGIC.decode(): str(FORMAT_VERSION)})


def decode(content: bytes, build: Callable[[dict[str, Any]], T], label: str) -> T:
    """What ``build`` makes of the model in a file. ``label`` names the file in errors."""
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
        return build(_unpack(json.loads(arrays["model"].tobytes()), arrays))
    except ImportError:
        raise
    except Exception as error:  # The file is untrusted: whatever goes wrong in it means the same to the user.
        raise ValueError(corrupt) from error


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
