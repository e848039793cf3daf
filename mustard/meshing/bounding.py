"""Which of the tracer's shapes a round patch is: a ball, a rod with its caps, or a section of either."""

import math
from typing import NamedTuple

import numpy as np

from mustard.arrays import Bools, Floats
from mustard.meshing.fitting import Curve
from mustard.meshing.probes import crossings
from mustard.meshing.sizes import EXACT_M, FILLET_RADIUS_M, MISFIT_M, SAG_M
from mustard.meshing.tessellation import Tessellation

TUBE = math.pi - 1e-6
"""The half angle of a cylinder that goes all round but is open at its ends."""
_MISSING = 0.04
"""The share of a shape's area that its patch may lack, for holes and because facets cut its curves short."""
_LEAST_WIDTH = 0.35
"""Of a piece of a sphere, over the root of its area. A thin band about any axis fits some sphere."""
_SQUARE = 0.9999
_RING = np.array([[math.cos(turn), math.sin(turn)] for turn in 0.3 + np.arange(8) * math.tau / 8])


class Round(NamedTuple):
    """A sphere if its ends are one point, and else a cylinder."""

    ends_m: Floats
    radius_m: float
    toward: Floats
    """To the middle of a section."""
    half_angle: float
    """π for a solid."""
    label: int


def bounded(curve: Curve, patch: Tessellation, body: Tessellation) -> tuple[Round, Bools] | None:
    """The shape for a patch that lies on the curve, and the triangles of its body that the shape replaces.

    None if the patch is a fillet, or has an outline that no shape has.
    """
    sag_m = float(curve.sag_m(patch.corners_m).max())
    if sag_m > SAG_M:
        return None
    slack_m = curve.misfit_m(patch) + EXACT_M
    if not (found := (_ball if curve.spherical else _rod)(curve, patch, body, slack_m, sag_m)):
        return None
    shape, within = found
    taken = within[body.triangles].all(axis=1) & (body.label == shape.label)
    if shape.half_angle < math.pi:
        taken[taken] = curve.sag_m(body.corners_m[taken]) <= sag_m + slack_m
    return shape, taken & ~np.isin(body.facet, body.facet[~taken])


def _ball(
    curve: Curve, patch: Tessellation, body: Tessellation, slack_m: float, sag_m: float
) -> tuple[Round, Bools] | None:
    """With the vertices of the body that lie in the shape."""
    radius_m, height_m, label = curve.radius_m, curve.height_m(body.vertices_m), int(patch.label[0])
    whole = Round(np.array([curve.centre_m, curve.centre_m]), radius_m, curve.axes[2], math.pi, label)
    if patch.area_m2.sum() > (1 - _MISSING) * 4 * math.pi * radius_m**2:
        return whole, height_m <= slack_m
    is_band = patch.width_m(np.zeros(len(patch), np.int64))[0] < _LEAST_WIDTH * math.sqrt(patch.area_m2.sum())
    if radius_m < FILLET_RADIUS_M or is_band:
        return None
    on_it = np.abs(height_m) <= slack_m
    shared_m2 = body.area_m2[on_it[body.triangles].all(axis=1) & (body.label != label)].sum()
    across = np.r_[[[0.0, 0.0]], 0.5 * _RING, 0.8 * _RING, 0.98 * _RING]
    inner_m = radius_m - sag_m - 2 * slack_m
    reach_m = inner_m * np.sqrt(1 - np.vecdot(across, across))
    if shared_m2 < _MISSING * patch.area_m2.sum() and _is_filled(curve, body, inner_m * across, -reach_m, reach_m):
        return whole, height_m <= slack_m
    outward = np.sign(np.vecdot(patch.corners_m[:, 0] - curve.centre_m, patch.normal))
    toward = (outward * patch.area_m2) @ patch.normal
    toward /= np.linalg.norm(toward) or 1.0
    offsets_m = patch.vertices_m - curve.centre_m
    cos = float((offsets_m @ toward / np.linalg.norm(offsets_m, axis=1)).min())
    half_angle = math.acos(max(cos, -1.0))
    if not _covers(patch, math.tau * radius_m**2 * (1 - cos), math.tau * radius_m * math.sin(half_angle)):
        return None
    spanned = (body.vertices_m - curve.centre_m) @ toward >= radius_m * cos - slack_m
    return whole._replace(toward=toward, half_angle=min(half_angle, TUBE)), on_it & spanned


def _rod(
    curve: Curve, patch: Tessellation, body: Tessellation, slack_m: float, sag_m: float
) -> tuple[Round, Bools] | None:
    """With the vertices of the body that lie in the shape."""
    radius_m, local_m, body_m = curve.radius_m, curve.local_m(patch.vertices_m), curve.local_m(body.vertices_m)
    height_m, low_m, high_m = curve.height_m(body.vertices_m), local_m[:, 2].min(), local_m[:, 2].max()
    middle, half_angle = _arc(np.arctan2(local_m[:, 1], local_m[:, 0]), patch)
    toward = np.array([math.cos(middle), math.sin(middle), 0.0])
    across_m, inset_m = 0.7 * radius_m * np.r_[[[0.0, 0.0]], _RING], min(MISFIT_M, (high_m - low_m) / 4)
    if half_angle == TUBE and _is_filled(
        curve, body, across_m, np.full(9, low_m + inset_m), np.full(9, high_m - inset_m)
    ):
        # A rod runs on through a fillet, to its cap or to what it stands on.
        square = (np.abs(body.normal @ curve.axes[2]) > _SQUARE) & (height_m[body.triangles] < FILLET_RADIUS_M).any(
            axis=1
        )
        levels_m = body_m[body.triangles[square], 2]
        low_m, high_m = low_m - _gap_m(low_m - levels_m), high_m + _gap_m(levels_m - high_m)
        half_angle, within = math.pi, height_m <= slack_m
    else:
        length_m, arc_m = high_m - low_m, 2 * half_angle * radius_m
        rim_m = 2 * arc_m + (2 * length_m if half_angle < TUBE else 0.0)
        is_pipe = half_angle == TUBE and not patch.solid[0]
        if (radius_m < FILLET_RADIUS_M and not is_pipe) or not _covers(patch, length_m * arc_m, rim_m):
            return None
        within = (np.abs(height_m) <= slack_m) & (body_m @ toward >= radius_m * math.cos(half_angle) - slack_m)
    ends_m = curve.centre_m + np.outer([low_m, high_m], curve.axes[2])
    within &= (low_m - EXACT_M <= body_m[:, 2]) & (body_m[:, 2] <= high_m + EXACT_M)
    return Round(ends_m, radius_m, toward @ curve.axes, half_angle, int(patch.label[0])), within


def _arc(angles: Floats, patch: Tessellation) -> tuple[float, float]:
    """The middle and the half angle of a patch whose vertices are at these angles about an axis."""
    ordered = np.sort(angles)
    gaps = np.diff(ordered, append=ordered[0] + math.tau)
    corners = angles[patch.triangles]
    widest_step = np.abs((corners - np.roll(corners, 1, axis=1) + math.pi) % math.tau - math.pi).max()
    middle = float(ordered[gaps.argmax()] + gaps.max() / 2 + math.pi)
    return middle, TUBE if gaps.max() <= widest_step + 1e-9 else float(math.pi - gaps.max() / 2)


def _gap_m(beyond_m: Floats) -> float:
    """The least of the distances that a fillet could span, or 0."""
    near_m = beyond_m[(beyond_m > -EXACT_M) & (beyond_m < FILLET_RADIUS_M)]
    return max(float(near_m.min()), 0.0) if len(near_m) else 0.0


def _covers(patch: Tessellation, area_m2: float, rim_m: float) -> bool:
    """Whether a patch fills a section that holds it, but for a ragged rim."""
    ragged_m = max(SAG_M, float(np.median(patch.facet_width_m)) * 2)
    lacking_m2 = area_m2 - float(patch.area_m2.sum())
    return lacking_m2 <= min(_MISSING * area_m2 + rim_m * ragged_m, area_m2 / 5)


def _is_filled(curve: Curve, body: Tessellation, across_m: Floats, low_m: Floats, high_m: Floats) -> bool:
    """Whether lines along the curve's last axis, at `across_m` in the other two, are inside the body between bounds."""
    if not body.solid[0]:
        return False
    each = zip(crossings(curve.local_m(body.vertices_m)[body.triangles], across_m), low_m, high_m, strict=True)
    return all((at_m > low).sum() == (at_m > high).sum() and (at_m > high).sum() % 2 for at_m, low, high in each)
