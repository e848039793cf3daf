"""Shapes as a CAD program would tessellate them. `python -m tests.support.cad` prints scenarios/van.obj."""

import numpy as np
import trimesh
from mapbox_earcut import triangulate_float64
from scipy.spatial import ConvexHull
from trimesh import creation


def hull(points):
    points = np.unique(np.round(points, 12), axis=0)
    return trimesh.Trimesh(points, ConvexHull(points).simplices, process=False)


def arc(x, y, radius, from_deg, to_deg, facets):
    turn = np.radians(np.linspace(from_deg, to_deg, facets + 1))
    return np.c_[x + radius * np.cos(turn), y + radius * np.sin(turn)]


def rounded_box(half_sizes, radius, facets):
    """With one facet to a quarter turn, it is chamfered."""
    across, up = arc(0, 0, 1, 0, 90, facets).T
    octant = np.c_[np.outer(across, across).ravel(), np.outer(across, up).ravel(), np.repeat(up, facets + 1)]
    corner = radius * (octant - 1) + half_sizes
    return hull(np.concatenate([corner * [x, y, z] for x in (1, -1) for y in (1, -1) for z in (1, -1)]))


def turned(*profile, sections=48):
    """Points and arcs of (radius, height), turned about z."""
    return creation.revolve(np.concatenate([np.reshape(piece, (-1, 2)) for piece in profile]), sections=sections)


def extruded(outline, length, holes=()):
    """Along z, from 0."""
    rings = [np.array(ring, float) for ring in (outline, *holes)]
    flat, ends = np.concatenate(rings), np.cumsum([len(ring) for ring in rings], dtype=np.uint32)
    count, cap = len(flat), triangulate_float64(flat, ends).reshape(-1, 3).astype(int)
    this = np.arange(count)
    following = np.concatenate([np.roll(ring, -1) for ring in np.split(this, ends[:-1])])
    walls = np.r_[np.c_[this, following, following + count], np.c_[this, following + count, this + count]]
    return trimesh.Trimesh(
        np.c_[np.r_[flat, flat], np.repeat([0, length], count)], np.r_[walls, cap, cap + count], process=False
    )


def pebble(rows):
    """A closed, doubly curved surface 4 m long that is nowhere round, of 4 × rows × (rows − 1) triangles."""
    ball = turned(arc(0, 0, 1, -90, 90, rows), sections=2 * rows)
    x, y, _ = ball.vertices.T
    swell = 1 + 0.1 * np.sin(3 * x + 1) * np.cos(2 * y)
    return trimesh.Trimesh(ball.vertices * [2, 1.3, 0.9] * swell[:, None], ball.faces, process=False)


def as_obj(parts, decimals=6):
    """`parts` maps the lines that name a part, such as `o roof`, to its shape."""
    lines, count = [], 1
    for naming, shape in parts.items():
        lines += [naming, *("v " + " ".join(f"{value:z.{decimals}f}" for value in row) for row in shape.vertices)]
        lines += [f"f {a} {b} {c}" for a, b, c in shape.faces + count]
        count += len(shape.vertices)
    return "\n".join(lines) + "\n"


def van(fineness=1):
    """A survey van in millimetres: x is right, y forward, and the road is at z = 0."""
    fillet, sections = 3 * fineness, 24 * fineness
    rounded_end = arc(0.33, 0.48, 0.02, 0, 90, fillet)
    parts = {
        "o body": (rounded_box([0.95, 1.7, 0.85], 0.04, fillet), [0, -0.7, 1.25]),
        "o cab": (rounded_box([0.9, 0.65, 0.6], 0.03, fillet), [0, 1.65, 1.0]),
        "o equipment case": (rounded_box([0.4, 0.3, 0.25], 0.015, 1), [-0.45, -1.95, 2.35]),
        "o air conditioner": (turned([0, 0, 0.35, 0], rounded_end, [0, 0.5], sections=sections), [0.5, -1.9, 2.1]),
        "o radome": (turned(arc(0, 0, 0.3, -90, 90, sections // 2), sections=sections), [0.4, 1.7, 1.9]),
        "o solar panel": (creation.box([1.4, 0.7, 0.03]), [0, -1.1, 2.2]),
    }
    return {naming: shape.apply_translation(at_m).apply_scale(1000) for naming, (shape, at_m) in parts.items()}


if __name__ == "__main__":
    print("# An invented survey van, in millimetres. Written by tests/support/cad.py.\n" + as_obj(van(), 2), end="")
