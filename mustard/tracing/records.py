"""The tables that the kernels read and write. Each class is the layout of one row."""

from enum import IntEnum
from inspect import get_annotations
from typing import Annotated, Any, ClassVar, NamedTuple, get_args

import numpy as np

from mustard.arrays import Complexes, Floats, Ints

CONTACT_M = 1e-3
"""Surfaces closer than this touch."""
IN_PLANE_M = 2e-8
"""An antenna this near the plane of a face is on neither side. One that lies on the face itself is lifted farther."""
FAR_M = 1e9
"""Stands for the distance of a satellite, and for the reach of the ground."""
NONE = -1
ON_EDGE = -2
"""In place of a face, for the end of a leg that lies on an edge."""
MOST_REFLECTIONS = 8
MOST_CORNERS = 8
"""Of a window."""
TYPICAL_WAVENUMBER = 30.0
"""In radians a metre, between L2 and L1. It sizes the regions around caustics, so that paths hold for every band."""

Triple = Annotated[Floats, (np.float64, 3)]
Four = Annotated[Floats, (np.float64, 4)]
TwoFlags = Annotated[Ints, (np.int8, 2)]
"""numba takes no array of bools in a record."""
Table = Any
"""A numpy array of records."""


class Mechanism(IntEnum):
    """How a path reaches the antenna."""

    DIRECT = 0
    REFLECTION = 1
    DOUBLE_REFLECTION = 2
    """Two reflections or more."""
    EDGE = 3
    """One edge or two. Like a corner's, its ray may also reflect."""
    CORNER = 4


class Law(IntEnum):
    """What gives a path its field."""

    FREE = 0
    """It meets flat faces at most."""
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
    EDGE_PAIR = 8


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


class Beam(Record):
    """The rays that leave the antenna and go through one sequence of interactions. A wave takes them the other way.

    Its source is the last thing to scatter them: the antenna, a stretch of an edge, or a curved surface.
    """

    row: int
    onward: int
    """The beam that falls on the source; `NONE` if that is the antenna."""
    wedge: int
    shell: int
    reflections: int
    """With `diffractions`, counted all the way from the antenna."""
    diffractions: int
    count: int
    """Of the `faces`, which reflect it in turn after the source."""
    from_m: float
    """With `to_m`, the stretch of the wedge that may be seen."""
    to_m: float
    sees_end: TwoFlags
    bounded: bool
    """A face other than the ground reflects it, somewhere on the way from the antenna."""
    observer: Triple
    """The antenna's image in all the faces on the way."""
    faces: Annotated[Ints, (np.int64, MOST_REFLECTIONS)]
    senses: Annotated[Ints, (np.int8, MOST_REFLECTIONS)]
    """+1 where it meets a face on the side of the normal, and −1 on the other."""
    source: Annotated[Floats, (np.float64, (2, 3))]
    """The ends of a line that the source lies within `girth_m` of, as an image in the `faces`."""
    girth_m: float
    centre: Triple
    """The point of that line from which its power is reckoned."""
    power: float
    """What it would have if it filled the sky."""
    cone: Four
    """An axis, and the least cosine with that of any direction in which it leaves."""
    corner_count: int
    corners: Annotated[Complexes, (np.complex128, MOST_CORNERS)]
    """Of its window on the last face."""


class Window(Record):
    """A convex outline on a face, anticlockwise, while it is being cut."""

    count: int
    corners: Annotated[Complexes, (np.complex128, MOST_CORNERS)]
    spare: Annotated[Complexes, (np.complex128, 2 * MOST_CORNERS)]


class Wedge(Record):
    """A straight edge, and one open sector around it.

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
    n: float
    penumbra: float
    """Its rays fade within this angle of the satellite's setting behind one of its faces."""
    surface_0: int
    surface_n: int
    body: int
    place: Annotated[Floats, (np.float64, 2)]
    """Of its start and its end. It is equal for ends that meet, and so sorts them together."""
    is_corner: TwoFlags
    """False at an end where another wedge carries it on."""
    owner: int
    """If both its faces list it, +1 in the row of the 0-face and −1 in that of the n-face; else 0."""
    outranked: bool
    """The other of the two has the lower rank."""
    blocks: bool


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


class Point(Record):
    """Where a path meets a body. A path has a row of these, in the order that the wave meets them."""

    at_m: Triple
    body: int


class Path(Record):
    """A way from a satellite to the antenna. Its main point is the last that scatters it."""

    excess_m: float
    arrival: Triple
    mechanism: int
    law: int
    beam: int
    point_count: int
    onward: Triple
    """The direction in which it leaves the main point."""
    between: Triple
    """The direction in which it leaves the first of two edges."""
    correlation: float
    """How far a step of the ray across one of two edges carries it across the other: −1 to 1."""
    first_term: int
    """It has one for each edge that it meets."""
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
