"""Reading triangles from mesh files, through trimesh."""

from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.parsing.text import read_text

MOST_BYTES = 200_000_000
MOST_TRIANGLES = 500_000
_UP_AXES = {".obj": "z", ".stl": "z", ".ply": "z", ".gltf": "y", ".glb": "y"}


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
    parts = _parts_of(path)
    count = sum(len(part.faces) for _, part in parts)
    if count > MOST_TRIANGLES:
        raise ValueError(
            f"{path.name} has {count} triangles; the limit is {MOST_TRIANGLES}. "
            "Simplify it: detail smaller than a wavelength adds nothing"
        )
    if not count:
        raise ValueError(f"{path.name} holds no triangles")
    if any(part.faces.min() < 0 or part.faces.max() >= len(part.vertices) for _, part in parts):
        raise ValueError(f"{path.name} has a triangle with a vertex that the file does not hold")
    corners = np.concatenate([np.array(part.triangles) @ place[:3, :3].T + place[:3, 3] for place, part in parts])
    if not np.isfinite(corners).all():
        raise ValueError(f"{path.name} has a vertex that is not a number")
    if not np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).any():
        raise ValueError(f"none of the triangles in {path.name} has an area")
    vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return vertices, index.reshape(-1, 3)


def _is_text(path: Path) -> bool:
    """An STL file is binary if its length fits the count of triangles in its header."""
    with path.open("rb") as file:
        head = file.read(84)
    binary_stl = path.stat().st_size == 84 + 50 * int.from_bytes(head[80:], "little")
    return path.suffix.lower() == ".obj" or (path.suffix.lower() == ".stl" and not binary_stl)


def _as_utf8(path: Path) -> BytesIO:
    """trimesh loses the first vertex after a byte-order mark, and the rest then make the wrong triangles."""
    return BytesIO(read_text(path, MOST_BYTES).encode())


def _parts_of(path: Path) -> list[tuple[Floats, Any]]:
    """Each use of a part in the file, with the 4 × 4 matrix that places it."""
    try:
        import trimesh
    except ImportError:
        raise ValueError("meshes need trimesh: pip install trimesh, or install Mustard with its 'mesh' extra") from None
    source = _as_utf8(path) if _is_text(path) else path
    try:
        scene = trimesh.load(source, path.suffix.lower()[1:], force="scene", process=False, skip_materials=True)
        uses = [scene.graph[node] for node in scene.graph.nodes_geometry]
    except Exception as error:  # trimesh lets through whatever its parsers meet
        raise ValueError(f"{path.name} cannot be read as {path.suffix[1:].upper()}: {error}") from None
    parts = [(place, scene.geometry[name]) for place, name in uses]
    return [(place, part) for place, part in parts if len(getattr(part, "faces", ()))]
