"""Reading triangles from mesh files."""

from functools import lru_cache
from io import BytesIO
from pathlib import Path

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.parsing.gltf import without_fans
from mustard.parsing.polygons import read_obj, read_ply, triangulated
from mustard.parsing.text import read_text

MOST_BYTES = 200_000_000
MOST_TRIANGLES = 500_000
_UP_AXES = {".obj": "z", ".stl": "z", ".ply": "z", ".gltf": "y", ".glb": "y"}

_Part = tuple[Floats, Floats, Ints]
"""One use of a part: the 4 × 4 matrix that places it, its vertices and its triangles."""


def usual_up_axis(path: Path) -> str:
    return _UP_AXES[path.suffix.lower()]


def read_mesh(path: Path) -> tuple[Floats, Ints]:
    """The vertices and triangles of every part in the file, as placed there. A `ValueError` names any fault."""
    if path.suffix.lower() not in _UP_AXES:
        raise ValueError(f"{path.name} is not a mesh file; the kinds are {', '.join(_UP_AXES)}")
    status = path.stat()
    if status.st_size > MOST_BYTES:
        raise ValueError(f"{path.name} has {status.st_size / 1e6:.0f} MB; the limit is {MOST_BYTES / 1e6:.0f} MB")
    return _read_version(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=16)
def _read_version(path: Path, version: tuple[int, int]) -> tuple[Floats, Ints]:
    try:
        parts = _parts_of(path)
    except ImportError:
        raise ValueError("STL and glTF need trimesh: pip install trimesh, or Mustard's 'mesh' extra") from None
    except Exception as error:  # trimesh lets through whatever its parsers meet
        raise ValueError(f"{path.name} cannot be read as {path.suffix[1:].upper()}: {error}") from None
    count = sum(len(faces) for _, _, faces in parts)
    if count > MOST_TRIANGLES:
        raise ValueError(
            f"{path.name} has {count} triangles; the limit is {MOST_TRIANGLES}. "
            "Simplify it: detail smaller than a wavelength adds nothing"
        )
    if not count:
        raise ValueError(f"{path.name} holds no triangles")
    if any(faces.min() < 0 or faces.max() >= len(points) for _, points, faces in parts):
        raise ValueError(f"{path.name} has a triangle with a vertex that the file does not hold")
    corners = np.concatenate([points[faces] @ place[:3, :3].T + place[:3, 3] for place, points, faces in parts])
    if not np.isfinite(corners).all():
        raise ValueError(f"{path.name} has a vertex that is not a number")
    if not np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).any():
        raise ValueError(f"none of the triangles in {path.name} has an area")
    vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return vertices, index.reshape(-1, 3)


def _parts_of(path: Path) -> list[_Part]:
    kind = path.suffix.lower()[1:]
    if kind in ("obj", "ply"):
        points, faces = read_obj(read_text(path, MOST_BYTES)) if kind == "obj" else read_ply(path.read_bytes())
        return [(np.eye(4), points, triangulated(points, faces))]

    import trimesh

    beside, data = trimesh.resolvers.FilePathResolver(path), path.read_bytes()
    if kind == "stl":
        data = _plain_stl(path, data)
    elif mended := without_fans(data, beside.get):
        kind, data = "gltf", mended
    scene = trimesh.load(BytesIO(data), kind, resolver=beside, force="scene", process=False, skip_materials=True)
    uses = [(place, scene.geometry[name]) for place, name in map(scene.graph.get, scene.graph.nodes_geometry)]
    return [
        (place, np.array(part.vertices), np.array(part.faces))
        for place, part in uses
        if len(getattr(part, "faces", ()))
    ]


def _plain_stl(path: Path, data: bytes) -> bytes:
    """Binary STL without what follows its last triangle, or text STL as UTF-8.

    A binary file may start with `solid` too. But where it has its count, text spells more triangles than would fit.
    """
    count = int.from_bytes(data[80:84], "little")
    end = 84 + 50 * count
    if count and end <= len(data) and b"f\0a\0c\0e\0t" not in data[:1000]:
        if len(data) - end >= 50 and len(set(data[end:])) > 2:
            raise ValueError(f"it holds more than the {count} triangles that its header counts")
        return data[:end]
    return read_text(path, MOST_BYTES).encode()
