"""The triangles of a house with a gable roof."""

from functools import lru_cache

import numpy as np

from mustard.scenario.meshes import Drawing, Label

# Anticlockwise seen from outside. The outline of one gable is corners 0 to 4, and that of the other 5 to 9.
_WALLS = [(0, 1, 2, 3, 4), (9, 8, 7, 6, 5), (0, 5, 6, 1), (1, 6, 7, 2), (4, 9, 5, 0)]
_ROOF = [(2, 7, 8, 3), (3, 8, 9, 4)]


@lru_cache(maxsize=1024)
def gabled(length_m: float, span_m: float, eaves_m: float, rise_m: float) -> Drawing:
    """A closed solid with its ridge along y and the middle of its floor at the origin. Its parts: walls, roof."""
    half_m = span_m / 2
    gable_m = [(-half_m, 0.0), (half_m, 0.0), (half_m, eaves_m), (0.0, eaves_m + rise_m), (-half_m, eaves_m)]
    vertices_m = np.array([(x, y, z) for y in (-length_m / 2, length_m / 2) for x, z in gable_m])
    walls, roof = (
        [(face[0], face[corner - 1], face[corner]) for face in faces for corner in range(2, len(face))]
        for faces in (_WALLS, _ROOF)
    )
    label = np.repeat([0, 1], [len(walls), len(roof)])
    return Drawing(vertices_m, np.array(walls + roof), label, [Label("walls"), Label("roof")])
