"""What the user is told about a mesh: how near the antenna is, and what the preparation has left."""

from collections.abc import Iterator

import numpy as np

from mustard.arrays import Floats
from mustard.meshing.pieces import drawn, in_own_axes, leftovers
from mustard.meshing.probes import distance_to_triangles_m, solid_angle
from mustard.meshing.sizes import MISFIT_M, NARROW_M, WAVELENGTH_M
from mustard.scenario.objects import Mesh

_CURVED = (
    "{}: curved, but neither a sphere nor a cylinder, so traced as facets; "
    "no wave creeps round them, and the outline and the shadow are unreliable"
)
_NARROW = (
    f"{{}}: has faces narrower than {100 * NARROW_M:.0f} cm that make no single edge, where ray optics is unreliable"
)


def distance_to_mesh_m(body: Mesh, point_m: Floats) -> float:
    """From the point to the surface as it is drawn; negative inside a solid."""
    mesh = drawn(body)
    if not len(mesh):
        return np.inf
    corners_m = mesh.corners_m - in_own_axes(body, point_m)
    return distance_to_triangles_m(corners_m) * (-1.0 if solid_angle(corners_m[mesh.solid]) > 2 * np.pi else 1.0)


def mesh_faults(body: Mesh, name: str, antenna_m: Floats) -> Iterator[tuple[str, str]]:
    """Sentences with a place for names, each with the part of the object `name` that it holds for."""
    curved_m2, narrow_m2, moved_m = leftovers(body, antenna_m)
    for fault, areas_m2 in ((_CURVED, curved_m2), (_NARROW, narrow_m2)):
        parts = [body.drawing.labels[label].part for label in np.flatnonzero(areas_m2 > WAVELENGTH_M**2)]
        yield from ((fault, body.title_of(part, name)) for part in dict.fromkeys(parts))
    if moved_m > MISFIT_M:
        moved = f"simplified to {body.most_facets} facets, which moves it by up to {100 * moved_m:.0f} cm RMS"
        yield f"{{}}: {moved} and shifts the phase of its reflections; raise most_facets", name
