"""What trimesh loses of a glTF or GLB file: fans of triangles, and the names of nodes and materials."""

import json
import struct
from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_UNSIGNED_INT = 5125
_INDEX_TYPES = {5121: "<u1", 5123: "<u2", _UNSIGNED_INT: "<u4"}
_GLB_JSON_START = 20


class Names(NamedTuple):
    """By the names that `made_plain` gives the nodes and the meshes."""

    lineage: dict[str, list[str]]
    """A node's own name, or else its mesh's, and then those of the nodes that hold it."""
    materials: dict[str, list[str]]
    """Of each of a mesh's primitives that has triangles."""


def made_plain(data: bytes, beside: Callable[[str], bytes]) -> tuple[bytes, Names]:
    """The same model as glTF, with no fans, and with its nodes and meshes named by number; and the names that it had.

    `beside` fetches a file that the model names.
    """
    is_binary = data.startswith(b"glTF")
    json_end = _GLB_JSON_START + struct.unpack_from("<I", data, 12)[0] if is_binary else len(data)
    model = json.loads(data[_GLB_JSON_START * is_binary : json_end])
    if is_binary and model.get("buffers"):
        model["buffers"][0].setdefault("uri", _as_uri(data[json_end + 8 :]))
    if fans := [part for mesh in model.get("meshes", ()) for part in mesh["primitives"] if part.get("mode") == _FAN]:
        _spell_out(model, fans, beside)
    names = _take_names(model)
    return json.dumps(model).encode(), names


def _take_names(model: Any) -> Names:
    nodes, meshes, names = model.get("nodes", []), model.get("meshes", []), Names({}, {})
    own = [node.get("name") or (meshes[node["mesh"]].get("name") if "mesh" in node else "") for node in nodes]
    parent = {child: index for index, node in enumerate(nodes) for child in node.get("children", ())}
    for index, node in enumerate(nodes):
        line, node["name"] = [index], f"node{index}"
        while line[-1] in parent and parent[line[-1]] not in line:
            line.append(parent[line[-1]])
        names.lineage[node["name"]] = [str(own[member]) for member in line if own[member]]
    materials = {index: str(material.get("name", "")) for index, material in enumerate(model.get("materials", ()))}
    for index, mesh in enumerate(meshes):
        mesh["name"] = f"mesh{index}"
        surfaces = [part for part in mesh["primitives"] if part.get("mode", _TRIANGLES) in (_TRIANGLES, _STRIP)]
        names.materials[mesh["name"]] = [materials.get(part.get("material"), "") for part in surfaces]
    return names


def _spell_out(model: Any, fans: list[Any], beside: Callable[[str], bytes]) -> None:
    """Make each fan a list of triangles."""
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
