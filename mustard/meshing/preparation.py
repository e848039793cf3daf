"""The steps from a mesh as it is drawn to the faces and round shapes that are traced."""

import math
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats, Ints
from mustard.meshing.bounding import Round
from mustard.meshing.collapse import collapsed
from mustard.meshing.coplanar import outlines
from mustard.meshing.lips import Lip
from mustard.meshing.rounds import find_rounds
from mustard.meshing.sizes import EXACT_M, FILLET_M, HOLE_M, NARROW_M, SMOOTHING_M, WAVELENGTH_M
from mustard.meshing.tessellation import Tessellation
from mustard.meshing.topology import members

_TRIM_LEFT = 0.1
"""A fillet of which more than this share of the area will not go is kept as it is drawn."""
_FEWEST_OF_A_CURVE = 8


class Faces(NamedTuple):
    """The flat regions that have one label, each given by its sides."""

    sides_m: Floats
    counts: Ints
    solid: Bools
    label: int


class Leftovers(NamedTuple):
    """What is traced although the theory does not hold for it. Areas go by label."""

    curved_m2: Floats
    """Neither flat, nor a sphere's or a cylinder's."""
    narrow_m2: Floats
    """Of narrow faces that make no edge."""
    moved_m: float = 0.0
    """The RMS by which simplifying has moved them, where that is most."""


class Prepared(NamedTuple):
    faces: list[Faces]
    rounds: list[Round]
    lips: list[Lip]
    leftovers: Leftovers


NOTHING = Prepared([], [], [], Leftovers(np.zeros(0), np.zeros(0)))


def as_drawn(mesh: Tessellation) -> Prepared:
    """With only the coplanar triangles joined."""
    return Prepared(_faces(mesh, 0.0), [], [], _leftovers(mesh, _curved(mesh)))


def prepared(mesh: Tessellation, most_facets: int) -> Prepared:
    """Round patches become shapes, fillets become edges, and what is still narrow or curved is simplified."""
    rounds, lips, taken = find_rounds(mesh)
    kept = ~taken & ~_scraps(mesh, ~taken) & ~_bores(mesh)
    if not kept.all() and (rounds or kept.any()):
        mesh = mesh.select(kept)
    if not len(mesh):
        return NOTHING._replace(rounds=rounds)
    curved = _curved(mesh)
    mesh, rows = _sharpened(mesh, mesh.trim & ~curved)
    curved = curved[rows]
    leftovers = _leftovers(mesh, curved)
    # The facets of a curve are left alone if they are few and wide.
    free = ~mesh.wide | (curved & (len(np.unique(mesh.facet[curved])) > most_facets))
    if free.any():
        mesh, _, moved_m = collapsed(mesh, free, SMOOTHING_M, most_facets if curved.any() else len(mesh))
        leftovers = leftovers._replace(moved_m=moved_m)
    return Prepared(_faces(mesh, HOLE_M), rounds, lips, leftovers)


def _scraps(mesh: Tessellation, among: Bools) -> Bools:
    """Solids too small every way to scatter, and the fillets that lay between round shapes."""
    scrap = mesh.patches(among, smooth=False)
    low_m, high_m = np.full((len(mesh), 3), np.inf), np.full((len(mesh), 3), -np.inf)
    small = np.flatnonzero(among & (mesh.area_of(scrap) < WAVELENGTH_M**2))
    np.minimum.at(low_m, scrap[small], mesh.corners_m[small].min(axis=1))
    np.maximum.at(high_m, scrap[small], mesh.corners_m[small].max(axis=1))
    is_speck = np.linalg.norm(high_m - low_m, axis=1)[scrap] < NARROW_M
    is_fillet = (mesh.width_m(scrap) < FILLET_M) & ~np.isin(scrap, scrap[mesh.wide])
    return np.asarray(mesh.solid & (is_speck | is_fillet))


def _bores(mesh: Tessellation) -> Bools:
    """The walls of small holes in a solid: they face their own middle, and have a short outline at each end."""
    patch, centres_m = mesh.patches(~mesh.wide, smooth=False), mesh.corners_m.mean(axis=1)
    middles_m = np.column_stack([mesh.mean_of(patch, coordinate) for coordinate in centres_m.T])
    radius_m = mesh.mean_of(patch, np.vecdot(middles_m - centres_m, mesh.normal))
    is_slim = (radius_m > EXACT_M / 10) & (math.tau * radius_m < HOLE_M)
    return mesh.solid & is_slim & (mesh.outline_m(patch) < 2 * HOLE_M)


def _curved(mesh: Tessellation) -> Bools:
    """The triangles of broad smooth patches with many facets."""
    patch = mesh.patches(~mesh.plain, smooth=True)
    return (mesh.facets_in(patch) >= _FEWEST_OF_A_CURVE) & (mesh.width_m(patch) >= FILLET_M)


def _sharpened(mesh: Tessellation, trim: Bools) -> tuple[Tessellation, Ints]:
    """The mesh with its faces carried on to meet in place of the trim, and where its triangles were before."""
    bands = [mesh.patches(trim, smooth) for smooth in (False, True)]
    allowed_m2 = [_TRIM_LEFT * mesh.area_of(band) for band in bands]
    while trim.any():
        sharp, rows, _ = collapsed(mesh, trim, NARROW_M)
        left_m2 = [np.bincount(band[rows], np.abs(sharp.area_m2), len(mesh))[band] for band in bands]
        if not (stubborn := trim & np.greater(left_m2, allowed_m2).all(axis=0)).any():
            return sharp, rows
        trim = trim & ~stubborn
    return mesh, np.arange(len(mesh))


def _leftovers(mesh: Tessellation, curved: Bools) -> Leftovers:
    def by_label(chosen: Bools) -> Floats:
        return np.asarray(np.bincount(mesh.label, mesh.area_m2 * chosen), np.float64)

    return Leftovers(by_label(curved & (mesh.facet_width_m < WAVELENGTH_M)), by_label(~mesh.wide & ~curved))


def _faces(mesh: Tessellation, least_hole_m: float) -> list[Faces]:
    found = []
    for rows in members(mesh.label, np.ones(len(mesh), bool)):
        sides_m, facet = outlines(mesh.vertices_m, mesh.triangles[rows], mesh.facet[rows], least_hole_m)
        facets, counts = np.unique(facet, return_counts=True)
        solid = np.isin(facets, mesh.facet[rows[mesh.solid[rows]]])
        found.append(Faces(sides_m, counts, solid, int(mesh.label[rows[0]])))
    return found
