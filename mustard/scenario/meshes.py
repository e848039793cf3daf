"""Reading triangles, and the names of their parts, from mesh files."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.parsing.gltf import Names, made_plain
from mustard.parsing.polygons import Naming, read_obj, read_ply, triangulated
from mustard.parsing.text import read_text

MOST_BYTES = 200_000_000
MOST_TRIANGLES = 500_000
_UP_AXES = {".obj": "z", ".stl": "z", ".ply": "z", ".gltf": "y", ".glb": "y"}


class Label(NamedTuple):
    """What a file calls some of its triangles."""

    part: str = ""
    others: tuple[str, ...] = ()
    """The groups that hold the part, and the file's own name for the material."""

    @property
    def names(self) -> list[str]:
        return [name for name in (self.part, *self.others) if name]


@dataclass(frozen=True, eq=False)
class Drawing:
    """A file's triangles, each part where the file places it."""

    vertices: Floats
    triangles: Ints
    label: Ints
    """By triangle, its row of `labels`."""
    labels: list[Label]

    @cached_property
    def part_names(self) -> list[str]:
        """None for a file that is all one part."""
        names = dict.fromkeys(label.part for label in self.labels)
        return [name for name in names if name] if len(names) > 1 else []


class _Part(NamedTuple):
    """One use of a part."""

    place: Floats
    """4 × 4."""
    vertices: Floats
    triangles: Ints
    label: Label


def usual_up_axis(path: Path) -> str:
    return _UP_AXES[path.suffix.lower()]


def read_mesh(path: Path) -> Drawing:
    """A `ValueError` names any fault."""
    if path.suffix.lower() not in _UP_AXES:
        raise ValueError(f"{path.name} is not a mesh file; the kinds are {', '.join(_UP_AXES)}")
    status = path.stat()
    if status.st_size > MOST_BYTES:
        raise ValueError(f"{path.name} has {status.st_size / 1e6:.0f} MB; the limit is {MOST_BYTES / 1e6:.0f} MB")
    return _read_version(path, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=64)
def _read_version(path: Path, version: tuple[int, int]) -> Drawing:
    try:
        parts = _parts_of(path)
    except ImportError:
        raise ValueError("STL and glTF need trimesh: pip install trimesh, or Mustard's 'mesh' extra") from None
    except Exception as error:  # trimesh lets through whatever its parsers meet
        raise ValueError(f"{path.name} cannot be read as {path.suffix[1:].upper()}: {error}") from None
    count = sum(len(part.triangles) for part in parts)
    if count > MOST_TRIANGLES:
        raise ValueError(
            f"{path.name} has {count} triangles; the limit is {MOST_TRIANGLES}. "
            "Simplify it: detail smaller than a wavelength adds nothing"
        )
    if not count:
        raise ValueError(f"{path.name} holds no triangles")
    if any(faces.min() < 0 or faces.max() >= len(points) for _, points, faces, _ in parts):
        raise ValueError(f"{path.name} has a triangle with a vertex that the file does not hold")
    corners = np.concatenate([points[faces] @ place[:3, :3].T + place[:3, 3] for place, points, faces, _ in parts])
    if not np.isfinite(corners).all():
        raise ValueError(f"{path.name} has a vertex that is not a number")
    if not np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).any():
        raise ValueError(f"none of the triangles in {path.name} has an area")
    vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    rows = {label: row for row, label in enumerate(dict.fromkeys(part.label for part in parts))}
    label = np.repeat([rows[part.label] for part in parts], [len(part.triangles) for part in parts])
    return Drawing(vertices, index.reshape(-1, 3), label, list(rows))


def _parts_of(path: Path) -> list[_Part]:
    kind = path.suffix.lower()[1:]
    if kind == "obj":
        points, groups = read_obj(read_text(path, MOST_BYTES))
        return [
            _Part(np.eye(4), points, triangulated(points, faces), _obj_label(naming))
            for naming, faces in groups.items()
        ]
    if kind == "ply":
        points, faces = read_ply(path.read_bytes())
        return [_Part(np.eye(4), points, triangulated(points, faces), Label())]

    import trimesh

    beside, data, names = trimesh.resolvers.FilePathResolver(path), path.read_bytes(), None
    if kind == "stl":
        data = _plain_stl(path, data)
    else:
        kind, (data, names) = "gltf", made_plain(data, beside.get)
    scene = trimesh.load(BytesIO(data), kind, resolver=beside, force="scene", process=False, skip_materials=True)
    surfaces = {name: part for name, part in scene.geometry.items() if hasattr(part, "faces")}
    uses = [(node, *scene.graph.get(node)) for node in scene.graph.nodes_geometry]
    labels = (
        _gltf_labels(names, surfaces, uses) if names else [Label(_solid_name(surfaces.get(name))) for *_, name in uses]
    )
    return [
        _Part(place, np.array(surfaces[name].vertices), np.array(surfaces[name].faces), label)
        for (_, place, name), label in zip(uses, labels, strict=True)
        if name in surfaces and len(surfaces[name].faces)
    ]


def _obj_label(naming: Naming) -> Label:
    """A statement `g` may name several groups. In a file with no other names, the materials tell the parts apart."""
    whole, group, material = naming
    part = "/".join(dict.fromkeys(filter(None, (whole, group)))) or material
    return Label(part, (whole, group, *group.split(), material))


def _solid_name(solid: Any) -> str:
    return str(getattr(solid, "metadata", {}).get("name") or "")


def _gltf_labels(names: Names, surfaces: dict[str, Any], uses: list[tuple[str, Floats, str]]) -> list[Label]:
    """trimesh tells the primitives of one mesh, and their nodes, apart by what it adds after an underscore."""
    waiting = {mesh: iter(materials) for mesh, materials in names.materials.items()}
    material = {name: next(waiting[name.partition("_")[0]], "") for name in surfaces}
    lines = [[*names.lineage[node.partition("_")[0]], material.get(name, "")] for node, _, name in uses]
    return [Label(line[0], tuple(line[1:])) for line in lines]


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
