"""Mesh formats whose faces are polygons: OBJ and PLY. trimesh would fill in a concave face."""

import re
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mustard.arrays import Complexes, Floats, Ints

Faces = list[list[int]]

_PLY_TYPES = {
    "char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d",
    "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d",
}  # fmt: skip
_PLY_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
# As shares of a side's length: how near a vertex lies on it, and the height of the thinnest triangle that is split.
_IN_LINE, _LEAST_SPLIT = 1e-12, 1e-6


class Naming(NamedTuple):
    """What the statements `o`, `g` and `usemtl` of an OBJ file have last said."""

    whole: str = ""
    group: str = ""
    material: str = ""


def read_obj(text: str) -> tuple[Floats, dict[Naming, Faces]]:
    """Vertices, and faces that count them from 0, by the names in force. A `ValueError` names any fault."""
    vertices: list[tuple[float, ...]] = []
    faces: dict[Naming, Faces] = defaultdict(list)
    carried, naming = "", Naming()
    for number, line in enumerate(text.split("\n"), 1):
        content = carried + line.partition("#")[0].rstrip()
        carried = content[:-1] + " " if content.endswith("\\") else ""
        keyword, *words = ("" if carried else content).split() or [""]
        keyword = keyword.lower()
        try:
            if keyword == "v":
                x, y, z = map(float, words[:3])
                vertices.append((x, y, z))
            elif keyword == "f":
                # A negative index counts back from the latest vertex above the face.
                indices = [int(word.partition("/")[0]) for word in words]
                faces[naming].append([index + len(vertices) if index < 0 else index - 1 for index in indices])
            elif keyword == "o":
                naming = naming._replace(whole=" ".join(words), group="")
            elif keyword == "g":
                naming = naming._replace(group="" if words == ["default"] else " ".join(words))
            elif keyword == "usemtl":
                naming = naming._replace(material=" ".join(words))
        except ValueError:
            raise ValueError(f"line {number} is not a {'vertex' if keyword == 'v' else 'face'}") from None
        if keyword == "surf":
            raise ValueError(f"line {number} starts a free-form surface; export it as polygons")
    return np.reshape(vertices, (-1, 3)), faces


def read_ply(data: bytes) -> tuple[Floats, Faces]:
    """Vertices and faces from PLY in text or binary, with faces or with strips of triangles."""
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r)", data)
    if not end:
        raise ValueError("it has no line end_header")
    header = [line.split() for line in data[: end.start()].decode("latin-1").splitlines() if line.strip()]
    take = _ply_numbers(next((words[1] for words in header if words[0] == "format"), ""), data[end.end() :])
    elements: dict[str, tuple[int, list[list[str]]]] = {}
    properties: list[list[str]] = []
    for keyword, *words in header:
        if keyword == "element":
            elements[words[0]] = int(words[1]), (properties := [])
        elif keyword == "property":
            properties.append(words)
    values: dict[tuple[str, str], list[Sequence[float]]] = defaultdict(list)
    for element, (count, properties) in elements.items():
        for _ in range(count if properties else 0):
            for *kinds, name in properties:
                length = int(take(kinds[1], 1)[0]) if kinds[0] == "list" else 1
                values[element, name].append(take(kinds[-1], length))
    faces, strips = (
        [list(map(int, row)) for name in ("vertex_indices", "vertex_index") for row in values[element, name]]
        for element in ("face", "tristrips")
    )
    vertices = np.column_stack([np.ravel(values["vertex", axis]) for axis in "xyz"]).astype(np.float64)
    return vertices, [*faces, *(face for strip in strips for face in _strip_faces(strip))]


def _ply_numbers(form: str, body: bytes) -> Callable[[str, int], Sequence[float]]:
    """A function that takes the next so many numbers of a type."""
    words, place = body.split() if form == "ascii" else [], 0

    def from_text(_: str, count: int) -> Sequence[float]:
        nonlocal place
        place += count
        if count < 0 or place > len(words):
            raise ValueError("it ends before all that its header lists")
        return [float(word) for word in words[place - count : place]]

    def from_bytes(kind: str, count: int) -> Sequence[float]:
        nonlocal place
        layout = f"{_PLY_BYTE_ORDERS[form]}{count}{_PLY_TYPES[kind]}"
        start, place = place, place + struct.calcsize(layout)
        if place > len(body):
            raise ValueError("it ends before all that its header lists")
        return struct.unpack_from(layout, body, start)

    return from_text if form == "ascii" else from_bytes


def _strip_faces(indices: list[int]) -> Iterator[list[int]]:
    """An index of −1 starts another strip."""
    for is_strip, run in groupby(indices, lambda index: index >= 0):
        strip = list(run) if is_strip else []
        yield from (strip[start : start + 3] for start in range(len(strip) - 2))


def triangulated(vertices: Floats, faces: Faces) -> Ints:
    """Triangles (m, 3) that cover the faces. Those that allow it are cut as fans, all at once."""
    by_size = defaultdict(list)
    for face in faces:
        by_size[len(face)].append(face)
    triangles = [np.empty((0, 3), np.int64)]
    for size, alike in by_size.items():
        rings = np.array(alike, np.int64)
        if size < 3 or rings.min() < 0 or rings.max() >= len(vertices):
            raise ValueError("a face has fewer than 3 vertices, or one that the file does not hold")
        corners = vertices[rings] - vertices[rings[:, :1]]
        fans = np.cross(corners[:, 1:-1], corners[:, 2:])
        normals = fans.sum(axis=1)
        # A fan covers a face exactly if none of its triangles is turned over or flat.
        folded = (np.vecdot(fans, normals[:, None]) <= 0.0).any(axis=1) & (np.abs(normals).sum(axis=1) > 0.0)
        triangles.append(rings[~folded][:, [[0, step, step + 1] for step in range(1, size - 1)]].reshape(-1, 3))
        triangles += [rings[face][_ears(corners[face], normals[face])] for face in np.flatnonzero(folded)]
    return np.concatenate(triangles)


def _ears(corners: Floats, normal: Floats) -> Ints:
    """A face's triangles, wound as the face is; earcut winds all of its own one way."""
    from mapbox_earcut import triangulate_float64

    flat = np.ascontiguousarray(np.delete(corners, np.abs(normal).argmax(), axis=1))
    ears = np.asarray(triangulate_float64(flat, np.array([len(flat)], np.uint32)), np.int64).reshape(-1, 3)
    a, b, c = corners[ears.T]
    if np.cross(b - a, c - a).sum(axis=0) @ normal < 0.0:
        ears = ears[:, ::-1]
    return ears if len(ears) == len(flat) - 2 else _through_every_vertex(ears.tolist(), flat @ np.array([1, 1j]))


def _through_every_vertex(pending: Faces, points: Complexes) -> Ints:
    """Split triangles at the vertices on their sides. earcut skips those, which would leave a solid's seams open."""
    done = []
    while pending:
        a, b, c = pending.pop()
        for start, end, apex in ((a, b, c), (b, c, a), (c, a, b)):
            seen = (points - points[start]) / (points[end] - points[start])
            between = np.flatnonzero((np.abs(seen.imag) < _IN_LINE) & (np.abs(seen.real - 0.5) < 0.5 - _IN_LINE))
            if len(between) and abs(seen[apex].imag) > _LEAST_SPLIT:
                pending += [[start, int(between[0]), apex], [int(between[0]), end, apex]]
                break
        else:
            done.append([a, b, c])
    return np.array(done, np.int64).reshape(-1, 3)
