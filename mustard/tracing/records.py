"""The tables that the kernels read and write. Each class is the layout of one row."""

from enum import IntEnum
from inspect import get_annotations
from typing import Annotated, Any, ClassVar, NamedTuple, get_args

import numpy as np

from mustard.arrays import Floats, Ints

CONTACT_M = 1e-3
"""Surfaces closer than this touch."""
IN_PLANE_M = 2e-8
"""An antenna this near the plane of a face is on neither side. One that lies on the face itself is lifted farther."""
NEAR_M = 73.0
"""A bounce that is not `long_range` serves only the wedges this near the antenna, or its image."""
FAR_M = 1e9
"""Stands for the distance of a satellite, and for the reach of the ground."""
NONE = -1
TYPICAL_WAVENUMBER = 30.0
"""In radians a metre, between L2 and L1. It sizes the regions around caustics, so that paths hold for every band."""

Triple = Annotated[Floats, (np.float64, 3)]
Four = Annotated[Floats, (np.float64, 4)]
Table = Any
"""A numpy array of records."""


class Mechanism(IntEnum):
    """How a path reaches the antenna."""

    DIRECT = 0
    REFLECTION = 1
    DOUBLE_REFLECTION = 2
    EDGE = 3
    CORNER = 4


class Law(IntEnum):
    """What gives a path its field."""

    FREE = 0
    MIRROR = 1
    LIMB = 2
    """Reflection from a convex surface, valid up to its outline."""
    CREEPING = 3
    PATCH = 4
    """A piece of a dish near its focus."""
    STRIP = 5
    """A piece of a trough near its focus."""
    WEDGE = 6
    RING = 7
    """A piece of a circular rim, seen from near its axis."""


class Record:
    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        fields = [
            (name, *get_args(kind)[1]) if get_args(kind) else (name, kind)
            for name, kind in get_annotations(cls).items()
        ]
        cls.dtype = np.dtype((np.record, np.dtype(fields, align=True)))

    @classmethod
    def table(cls, rows: int) -> Table:
        """Rows that are yet to be filled."""
        return np.empty(rows, cls.dtype)


class Face(Record):
    """A flat region. Its sides are drawn in the axes `u` and `v` from `origin`, so they hold wherever it moves."""

    origin: Triple
    normal: Triple
    u: Triple
    v: Triple
    low_u: float
    high_u: float
    low_v: float
    high_v: float
    area_m2: float
    first_side: int
    end_side: int
    body: int
    """The index of its object, or of its part counted on from the last object."""
    surface: int
    rank: int
    """Where faces overlap in one plane, the lowest rank lies on top."""
    solid: bool
    """There is matter behind it, so only the side of the normal reflects."""
    endless: bool
    rectangular: bool
    circular: bool
    """A disc about `origin` that fills the bounds; it has no sides."""
    convex: bool
    conducts: bool
    blocks: bool
    diffracts: bool


class Side(Record):
    """A straight piece of a face's outline, from (u0, v0) to (u1, v1)."""

    u0: float
    v0: float
    u1: float
    v1: float


class Shell(Record):
    """The curved surface of a sphere or a cylinder, or a section of it."""

    centre: Triple
    middle: Triple
    """Towards the middle of the section. With `beside` and `axis`, a right-handed set of unit vectors."""
    beside: Triple
    axis: Triple
    radius_m: float
    half_length_m: float
    half_angle: float
    body: int
    surface: int
    spherical: bool
    solid: bool
    blocks: bool
    diffracts: bool


class Node(Record):
    """A box of the bounding volume hierarchy. Its children follow it, up to the node `after`."""

    low: Triple
    high: Triple
    after: int
    element: int
    """In a leaf, a face, or a shell counted on from the last face; `NONE` in any other node."""


class Mirror(Record):
    """One face or two that may reflect to the antenna, and the antenna's image in them."""

    image: Triple
    towards: Triple
    """With `least_cos`, a cone from the image that holds the first face, and so every direction that it reflects."""
    least_cos: float
    first: int
    """The face that the wave meets first."""
    second: int


class Bounce(Record):
    """A face that may reflect a wave before or after it is scattered, and the wedges and ends that are seen in it.

    Such paths carry the field on where one object shades the reflection from another, and where a double reflection
    ends.
    """

    face: int
    """`NONE` in the first row, which has what the antenna sees straight."""
    first_wedge: int
    end_wedge: int
    first_edge_end: int
    stop_edge_end: int
    long_range: bool
    """It serves wedges at any distance, and spheres and cylinders."""


class Wedge(Record):
    """A straight edge, and the open sector around it that holds the antenna.

    Angles run about `tangent` from the 0-face, which lies along `face_0`, to the n-face at nπ.
    """

    start: Triple
    tangent: Triple
    face_0: Triple
    normal_0: Triple
    """Like `normal_n`, it points into the sector."""
    normal_n: Triple
    outward: Triple
    """Halves the sector."""
    length_m: float
    distance_m: float
    """From the antenna, or from its image, to the nearest point."""
    n: float
    penumbra: float
    """Its rays fade within this angle of the satellite's setting behind one of its faces."""
    surface_0: int
    surface_n: int
    body: int
    blocks: bool


class EdgeEnd(Record):
    """An end of a wedge that the antenna sees. The edge ends at one point make a corner."""

    point: Triple
    beside: Triple
    """Where its legs are tested. A convex corner's first edge end holds one point that serves all of its ends."""
    end: int
    """The row after the corner's last edge end. Like `convex`, it is kept in the corner's first."""
    place: float
    """It is equal for the edge ends of one corner, and so sorts them together."""
    inward: float
    """+1 if the wedge runs from here along its tangent, −1 if against it, 0 if another wedge carries it on."""
    wedge: int
    convex: bool
    """No part of the corner can shade another."""


class Term(Record):
    """What one wedge adds to one path, apart from all that depends on frequency."""

    tangent: Triple
    normal_0: Triple
    normal_n: Triple
    weight: Four
    """For the four boundaries: two of shadow, then reflection from the 0-face and from the n-face."""
    root: Four
    """√(X/k) for the transition function of each. Negative for a wave that has passed a caustic."""
    gain: complex
    end_root: float
    """The same for the transition at the wedge's end."""
    surface_0: int
    surface_n: int
    concave: bool


class Surface(Record):
    """What a surface is like at one frequency."""

    permittivity: complex
    roughness_m: float
    reflectivity: float


class Path(Record):
    """A way from a satellite to the antenna. Its points are in the order that the wave meets them."""

    excess_m: float
    arrival: Triple
    points_m: Annotated[Floats, (np.float64, (2, 3))]
    objects: Annotated[Ints, (np.int64, 2)]
    mechanism: int
    law: int
    before: int
    """A face that reflects the wave on its way to the main point."""
    after: int
    """A face that reflects it on its way from there to the antenna."""
    first_term: int
    end_term: int
    surface: int
    normal: Triple
    """Of the surface at the main point; for a creeping ray, where it first touches."""
    leaving_normal: Triple
    gain: complex
    """The spreading factor, and whatever else scales the field at every frequency."""
    radius_m: float
    """Of a convex surface, along the ray."""
    turn: float
    """The angle that a creeping ray turns through; for a reflected ray, −2 cos θ, which is its continuation."""
    limb_share: float
    """Near a cylinder's end, a reflection is this much of the limb's law and `mirror_share` of the mirror's."""
    mirror_share: float
    mixing: float
    """Near the axis of a sphere's shadow, rays come from all round: the share of each polarisation in the other."""
    distance_m: float
    """From a convex surface to the antenna."""
    end_roots: Annotated[Floats, (np.float64, 2)]
    """Where a strip begins and ends: √(extra path by way of the end), signed along the axis."""


class Scene(NamedTuple):
    """Everything that can stand in a ray's way."""

    faces: Table
    sides: Table
    shells: Table
    nodes: Table
