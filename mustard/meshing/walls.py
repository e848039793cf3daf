"""Thin walls. A panel or a dish that is drawn with its thickness has two skins, and to a wave it is one sheet."""

from dataclasses import replace

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.meshing.probes import distance_to_triangles_m
from mustard.meshing.sizes import NARROW_M
from mustard.meshing.tessellation import Tessellation
from mustard.meshing.topology import members

Wall = tuple[Ints, Ints]
"""The triangles of its two skins."""

_ALIKE = 0.7
"""The least ratio of the areas of two skins."""


def thin_walls(mesh: Tessellation) -> list[Wall]:
    """The thin solids that fall into two like skins once their rims are taken away."""
    from_middle_m = mesh.corners_m[:, 0] - mesh.vertices_m.mean(axis=0)
    volume_m3 = np.bincount(mesh.body, mesh.area_m2 * np.vecdot(from_middle_m, mesh.normal))[mesh.body] / 3
    thin = mesh.solid & (2 * volume_m3 < NARROW_M * mesh.area_of(mesh.body))
    if not thin.any():
        return []
    broad = thin & (mesh.width_m(mesh.patches(thin, smooth=True)) >= NARROW_M)
    walls: dict[int, Wall] = {}
    # A rounded rim joins the skins smoothly, and has to go as trim. So would a bend, which is why that is tried second.
    for skins in (broad, broad & ~mesh.trim):
        skin = mesh.patches(skins, smooth=False)
        for rows in members(mesh.body, skins):
            first = skin[rows] == skin[rows[0]]
            less_m2, more_m2 = sorted(mesh.area_m2[rows[side]].sum() for side in (first, ~first))
            is_thin = volume_m3[rows[0]] < NARROW_M * less_m2
            if len(np.unique(skin[rows])) == 2 and less_m2 > _ALIKE * more_m2 and is_thin:
                walls.setdefault(mesh.body[rows[0]], (rows[first], rows[~first]))
    return list(walls.values())


def nearer_skins(mesh: Tessellation, walls: list[Wall], point_m: Floats) -> tuple[int, ...]:
    """For each wall, 0 or 1. The skin on the antenna's side reflects to it, so keeping that one keeps the phase."""
    return tuple(
        int(np.argmin([distance_to_triangles_m(mesh.corners_m[skin] - point_m) for skin in wall])) for wall in walls
    )


def as_sheets(mesh: Tessellation, walls: list[Wall], skins: tuple[int, ...]) -> Tessellation:
    """The mesh with nothing of each wall but the chosen skin."""
    if not walls:
        return mesh
    sheet = np.zeros(len(mesh), bool)
    sheet[np.concatenate([wall[skin] for wall, skin in zip(walls, skins, strict=True)])] = True
    return replace(mesh, solid=mesh.solid & ~sheet).select(sheet | ~np.isin(mesh.body, mesh.body[sheet]))
