"""Fans of triangles in glTF and GLB files, which trimesh passes over without a word."""

import json
import struct
from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Any

import numpy as np

_TRIANGLES, _FAN = 4, 6
_UNSIGNED_INT = 5125
_INDEX_TYPES = {5121: "<u1", 5123: "<u2", _UNSIGNED_INT: "<u4"}
_GLB_JSON_START = 20


def without_fans(data: bytes, beside: Callable[[str], bytes]) -> bytes | None:
    """The same model as glTF, with each fan as a list of triangles; None if it has no fan.

    `beside` fetches a file that the model names.
    """
    is_binary = data.startswith(b"glTF")
    json_end = _GLB_JSON_START + struct.unpack_from("<I", data, 12)[0] if is_binary else len(data)
    model = json.loads(data[_GLB_JSON_START * is_binary : json_end])
    fans = [part for mesh in model.get("meshes", ()) for part in mesh["primitives"] if part.get("mode") == _FAN]
    if not fans:
        return None
    model["buffers"][0].setdefault("uri", _as_uri(data[json_end + 8 :]))
    uris = [buffer["uri"] for buffer in model["buffers"]]
    buffers = [b64decode(uri.partition(",")[2]) if uri.startswith("data:") else beside(uri) for uri in uris]
    for fan in fans:
        ring = _indices(model, fan, buffers)
        triangles = np.column_stack([np.broadcast_to(ring[:1], ring[2:].shape), ring[1:-1], ring[2:]]).astype("<u4")
        fan |= {"mode": _TRIANGLES, "indices": len(model["accessors"])}
        view = len(model["bufferViews"])
        model["accessors"].append(
            {"bufferView": view, "componentType": _UNSIGNED_INT, "count": triangles.size, "type": "SCALAR"}
        )
        model["bufferViews"].append({"buffer": len(model["buffers"]), "byteLength": triangles.nbytes})
        model["buffers"].append({"uri": _as_uri(triangles.tobytes()), "byteLength": triangles.nbytes})
    return json.dumps(model).encode()


def _indices(model: Any, fan: Any, buffers: list[bytes]) -> Any:
    if "indices" not in fan:
        count = model["accessors"][fan["attributes"]["POSITION"]]["count"]
        if count > sum(map(len, buffers)):
            raise ValueError("a fan has more vertices than the file holds")
        return np.arange(count)
    accessor = model["accessors"][fan["indices"]]
    view = model["bufferViews"][accessor["bufferView"]]
    start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
    return np.frombuffer(buffers[view["buffer"]], _INDEX_TYPES[accessor["componentType"]], accessor["count"], start)


def _as_uri(data: bytes) -> str:
    return "data:application/octet-stream;base64," + b64encode(data).decode()
