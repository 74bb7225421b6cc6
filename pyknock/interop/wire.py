"""Values as they cross between R and Python: JSON, with arrays in separate buffers of raw bytes.

reticulate before 1.38 cannot convert arrays under NumPy 2, and its other conversions vary by version, but every
version moves raw bytes. rpkg/R/wire.R is the other half.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyknock.data.series import Unreadable


def decode(message: list[Any]) -> Any:
    """``message`` is the JSON text followed by the buffers and R functions that it refers to."""

    def build(node: dict[str, Any]) -> Any:
        match node.get("$type"):
            case "raw":
                return message[node["at"]]
            case "numbers":
                values = np.frombuffer(message[node["at"]], dtype="<f8").reshape(node["shape"], order="F")
                # R's NA is a signalling NaN, on which arithmetic warns.
                return np.where(np.isnan(values), np.nan, values) if node["gaps"] else values
            case "factor":
                codes = np.nan_to_num(node["codes"]).astype(int) - 1
                return pd.Categorical.from_codes(codes, node["levels"], ordered=node["ordered"])
            case "text":
                return np.array(node["values"], dtype=object)
            case "logical":
                return pd.array(node["values"], dtype="boolean")
            case "unreadable":  # Only ever refused or excluded.
                return pd.Series([Unreadable(node["reason"])] * node["length"], dtype=object)
            case "named_matrix":
                return pd.DataFrame(node["values"], columns=node["names"], copy=False)
            case "frame":
                return _build_frame(node)
            case "scalar":  # R has no separate notation for whole numbers, so 20 stands for 20L.
                number = float(node["value"])
                return int(number) if number.is_integer() else number
        return node

    return json.loads(bytes(message[0]), object_hook=build)


def _build_frame(node: dict[str, Any]) -> pd.DataFrame:
    """Each of the ``blocks`` holds several columns end to end. ``order`` places those, and then the ``columns``."""
    parts = []
    for block in node["blocks"]:
        values, width = block["values"], block["width"]
        rows = len(values) // width
        if isinstance(values, np.ndarray):
            parts.append(pd.DataFrame(values.reshape(width, rows).T, copy=False))
        else:
            parts.append(pd.DataFrame({j: values[j * rows : (j + 1) * rows] for j in range(width)}))
    if node["columns"] or not parts:
        parts.append(pd.DataFrame(dict(enumerate(node["columns"]))))
    return pd.concat(parts, axis=1).iloc[:, np.argsort(node["order"])].set_axis(node["names"], axis=1)


def encode(value: Any) -> list[bytearray]:
    message = [bytearray()]

    def attach(content: Any) -> int:
        message.append(bytearray(content))
        return len(message) - 1

    def describe(item: Any) -> Any:
        if isinstance(item, bytes):
            return {"$type": "raw", "at": attach(item)}
        if isinstance(item, pd.DataFrame):
            columns = [describe(item.iloc[:, j]) for j in range(item.shape[1])]
            return {"$type": "frame", "names": list(map(str, item.columns)), "columns": columns}
        if isinstance(item, pd.Series) and isinstance(item.dtype, pd.CategoricalDtype):
            codes, levels = item.cat.codes.to_numpy() + 1, list(map(str, item.cat.categories))
            return {"$type": "factor", "codes": describe(codes), "levels": levels, "ordered": bool(item.cat.ordered)}
        if isinstance(item, pd.Series | np.ndarray):
            if item.dtype.kind not in "biuf":
                return {"$type": "text", "values": [None if pd.isna(cell) else str(cell) for cell in item]}
            array = item.to_numpy(dtype=float, na_value=np.nan) if isinstance(item, pd.Series) else item
            at = attach(np.ascontiguousarray(array.T, dtype="<f8").reshape(-1).view(np.uint8).data)
            gaps = bool(np.isnan(array).any())
            return {"$type": "numbers", "at": at, "shape": array.shape, "logical": item.dtype.kind == "b", "gaps": gaps}
        if isinstance(item, Mapping):
            return {str(key): describe(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [describe(inner) for inner in item]
        item = item.item() if isinstance(item, np.generic) else item
        return describe(np.array([item])) if isinstance(item, float) and not math.isfinite(item) else item

    message[0] += json.dumps(describe(value)).encode()
    return message
