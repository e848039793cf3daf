"""Finding the spheres and cylinders among the facets of a mesh."""

import math
from collections.abc import Iterator

import numpy as np

from mustard.arrays import Bools, Ints
from mustard.meshing.bounding import TUBE, Round, bounded
from mustard.meshing.fitting import Curve, fitted
from mustard.meshing.lips import SUNK_M, Lip, lips_of
from mustard.meshing.sizes import EXACT_M, FILLET_M, MISFIT_M, WAVELENGTH_M
from mustard.meshing.tessellation import Tessellation
from mustard.meshing.topology import connected, members, rounding_m

_FEWEST_FACETS = {True: 12, False: 4}
"""Of a sphere and of a cylinder. Fewer fit one by chance."""
_MISFIT_SHARE = 0.02
"""Of the radius."""
_SEEDS, _SEED_SIZES, _GROWTH_STEPS = 6, (48, 16, 6), 6
_LEAST_TURN = math.radians(15.0)
"""The least half angle of a round patch within a larger curved surface."""
_GOLDEN = (math.sqrt(5) - 1) / 2


def find_rounds(mesh: Tessellation) -> tuple[list[Round], list[Lip], Bools]:
    """The round shapes, their lips, and the triangles that they replace."""
    rounds, lips, taken = [], [], np.zeros(len(mesh), bool)
    candidate = _patches(mesh, ~mesh.plain)[1]
    for rows in members(mesh.body, np.isin(mesh.body, mesh.body[candidate])):
        body = mesh if len(rows) == len(mesh) else mesh.select(rows)
        for shape, replaced in _rounds_of(body):
            own = lips_of(shape, replaced, body)
            rounds.append(shape._replace(radius_m=shape.radius_m - SUNK_M) if own else shape)
            lips += own
            taken[rows[replaced]] = True
    return rounds, lips, taken


def _patches(mesh: Tessellation, among: Bools) -> tuple[Ints, Bools]:
    """The smooth patches, and which triangles are in one that is large enough to be round."""
    patch = mesh.patches(among, smooth=True)
    return patch, among & (mesh.facets_in(patch) >= _FEWEST_FACETS[False]) & (mesh.area_of(patch) > FILLET_M**2)


def _rounds_of(body: Tessellation) -> Iterator[tuple[Round, Bools]]:
    """Each smooth patch is tried whole. Failing that, a round is grown in it, and what is left is tried in turn."""
    pending = [(rows, False) for rows in members(*_patches(body, ~body.plain))]
    free = np.ones(len(body), bool)
    while pending:
        rows, is_fragment = pending.pop()
        if not len(rows := rows[free[rows]]):
            continue
        patch = body.select(rows)
        found = _round_for(patch, body, is_fragment)
        if not found and patch.area_m2.sum() > WAVELENGTH_M**2 and not body.trim[rows].all():
            found = _grown_in(patch, body)
        if found and found[1][rows].any():
            yield found
            free &= ~found[1]
            pending += [(rows[left], True) for left in members(*_patches(patch, free[rows]))]


def _round_for(patch: Tessellation, body: Tessellation, is_fragment: bool) -> tuple[Round, Bools] | None:
    """Any curved surface is round over a small piece, so a fragment of one must be large and fit exactly."""
    facets = patch.facet.max() + 1
    curves = [fitted(patch, spherical) for spherical, fewest in _FEWEST_FACETS.items() if facets >= fewest]
    # The two rims of a cylinder lie on a sphere too, but its facets sag far under that.
    for curve in sorted(curves, key=lambda curve: curve.misfit_m(patch) + curve.sag_m(patch.corners_m).mean()):
        fits = curve.misfit_m(patch) <= min(EXACT_M if is_fragment else MISFIT_M, _MISFIT_SHARE * curve.radius_m)
        if fits and (found := bounded(curve, patch, body)) and (not is_fragment or _is_large(found[0], patch)):
            return found
    return None


def _is_large(shape: Round, patch: Tessellation) -> bool:
    if not (length_m := math.dist(*shape.ends_m)):
        return bool(patch.area_m2.sum() >= math.tau * shape.radius_m**2 * (1 - math.cos(_LEAST_TURN)))
    shortest_m = WAVELENGTH_M if shape.half_angle >= TUBE else max(WAVELENGTH_M, shape.radius_m / 2)
    return shape.half_angle >= _LEAST_TURN and length_m >= shortest_m


def _grown_in(patch: Tessellation, body: Tessellation) -> tuple[Round, Bools] | None:
    """The first round that grows from a few triangles, taken at places that are spread evenly over the area."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    this, that, length_m, _ = patch.seams
    # A seed spreads over long sides first, which keeps it among a cylinder's strips.
    links = coo_array((length_m**-2, (this, that)), shape=(len(patch), len(patch))).tocsr()
    running_m2 = np.cumsum(patch.area_m2)
    for start in np.searchsorted(running_m2, running_m2[-1] * (_GOLDEN * np.arange(1, _SEEDS + 1) % 1)):
        nearest = np.argsort(dijkstra(links, directed=False, indices=start), kind="stable")
        seeds = [patch.select(nearest[:size]) for size in _SEED_SIZES]
        for seed, spherical in ((seed, spherical) for seed in seeds for spherical in (False, True)):
            rows = _spread(fitted(seed, spherical), seed, patch, int(start))
            if len(rows) and (found := _round_for(patch.select(rows), body, is_fragment=True)):
                return found
    return None


def _spread(curve: Curve, seed: Tessellation, patch: Tessellation, start: int) -> Ints:
    """The triangles about `start` that lie on the curve as nearly as its seed does; none if the seed is not round."""
    rows, misfit_m, slack_m = np.empty(0, np.int64), curve.misfit_m(seed), rounding_m(patch.vertices_m)
    bulge_m = np.ptp((seed.vertices_m - seed.vertices_m[0]) @ seed.normal[0])
    if misfit_m > max(min(EXACT_M / 4, bulge_m / 500), slack_m) or seed.facet.max() < 2:
        return rows
    this, that, _, _ = patch.seams
    for _step in range(_GROWTH_STEPS):
        on_it = np.abs(curve.height_m(patch.vertices_m))[patch.triangles].max(axis=1) <= 4 * max(misfit_m, slack_m)
        joins = on_it[this] & on_it[that]
        region = connected(len(patch), this[joins], that[joins])
        if np.count_nonzero(region == region[start]) <= max(len(rows), 1):
            break
        rows = np.flatnonzero(region == region[start])
        curve = fitted(patch.select(rows), curve.spherical)
    return rows
