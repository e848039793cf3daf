"""The objects of a scene."""

import math
from abc import abstractmethod
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mustard.arrays import Bools, Floats, Ints
from mustard.errors import suggestion
from mustard.frames import local_from_scene
from mustard.scenario.base import FARTHEST_M, Coordinate, File, NotNegative, Number, Point, Positive, Section
from mustard.scenario.gable import gabled
from mustard.scenario.materials import Material
from mustard.scenario.meshes import MOST_TRIANGLES, Drawing, read_mesh, usual_up_axis
from mustard.scenario.outlines import check_outline
from mustard.scenario.platform import Hinge

MOST_VERTICES = 2000
_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]])
_LEAST_M = 1e-6
_USUAL_PITCH_DEG = 35.0
# Little that stands near an antenna is wider or taller than this, and most parts drawn in millimetres are.
_WIDEST_LIKELY_M, _TALLEST_LIKELY_M = 400.0, 100.0

Length = Annotated[Number, Field(ge=0.001, le=FARTHEST_M)]
Sigma = Annotated[Number, Field(ge=0, le=1000)]
SurfaceValue = Literal["material", "reflectivity", "roughness_m"]


class Body(Section):
    """What every object has, whatever its shape."""

    name: str = ""
    material: Material = "conductor"
    roughness_m: NotNegative = 0.0
    """RMS height of the surface about its mean."""
    reflectivity: Annotated[Number, Field(ge=0, le=1)] = 1.0
    """Scales the amplitude of what it reflects: the share of the surface that acts as a mirror."""
    diffracts: bool = True
    """False for a patch whose outline is no real edge, such as a sector of the ground."""
    blocks: bool = True
    """False for a surface that only reflects and casts no shadow, such as a plane fitted to data."""
    sigma_m: Sigma = 0.0
    """How far its surfaces may be from where they are given, along each axis. Corrections allow for it; 0 is exact."""
    fixed_to: Literal["platform", "site"] = "platform"
    hinge: Hinge | None = None


class Ground(Body):
    """An endless plane, level in the local frame."""

    shape: Literal["ground"]
    height_m: Coordinate = 0.0
    free: tuple[Literal[SurfaceValue, "position", "height_m"], ...] = ()
    """The values that `mustard fit` may refine."""


class Polygon(Body):
    """A thin, flat, two-sided sheet. It may be concave."""

    shape: Literal["polygon"]
    vertices_m: Annotated[tuple[Point, ...], Field(max_length=MOST_VERTICES)]
    """In order around the outline, either way."""
    free: tuple[Literal[SurfaceValue, "position", "tilt", "vertices_m"], ...] = ()
    """The values that `mustard fit` may refine."""

    @field_validator("vertices_m")
    @classmethod
    def _flat_and_simple(cls, vertices_m: tuple[Point, ...]) -> tuple[Point, ...]:
        check_outline(np.array(vertices_m))
        return vertices_m


def _check_corners(min_m: Point, max_m: Point) -> None:
    for axis, low, high in zip("xyz", min_m, max_m, strict=True):
        if high - low < _LEAST_M:
            hint = "; a sheet with no thickness is a polygon" if low <= high else ""
            raise ValueError(f"min_m must be below max_m, but {axis} runs from {low:g} to {high:g}{hint}")


class Box(Body):
    """A solid block between two opposite corners."""

    shape: Literal["box"]
    min_m: Point
    max_m: Point
    heading_deg: Number = 0.0
    """Turns the box about the vertical through its centre, clockwise seen from above."""
    free: tuple[Literal[SurfaceValue, "position", "min_m", "max_m", "heading_deg"], ...] = ()
    """The values that `mustard fit` may refine."""

    @model_validator(mode="after")
    def _has_volume(self) -> Self:
        _check_corners(self.min_m, self.max_m)
        return self


class Cutout(Section):
    """The part of a sphere or a cylinder that is kept, as a thin two-sided shell: a dish, a dome or a trough."""

    toward: Point
    """The direction from the centre or the axis to the middle of the part. A dish opens the opposite way."""
    half_angle_deg: Annotated[Number, Field(gt=0, lt=180)]
    """The angle, at the centre or the axis, from the middle to the rim."""

    @field_validator("toward")
    @classmethod
    def _is_a_direction(cls, toward: Point) -> Point:
        if not math.hypot(*toward):
            raise ValueError("a direction cannot be [0, 0, 0]")
        return toward


class Sphere(Body):
    """A solid ball, or a section of its surface."""

    shape: Literal["sphere"]
    center_m: Point
    radius_m: Length
    section: Cutout | None = None
    free: tuple[Literal[SurfaceValue, "position", "center_m", "radius_m"], ...] = ()
    """The values that `mustard fit` may refine."""


class Cylinder(Body):
    """A solid rod with flat ends, or a section of its curved surface."""

    shape: Literal["cylinder"]
    from_m: Point
    to_m: Point
    radius_m: Length
    section: Cutout | None = None
    free: tuple[Literal[SurfaceValue, "position", "from_m", "to_m", "radius_m"], ...] = ()
    """The values that `mustard fit` may refine."""

    @model_validator(mode="after")
    def _has_an_axis(self) -> Self:
        axis = np.subtract(self.to_m, self.from_m)
        if np.linalg.norm(axis) < _LEAST_M:
            raise ValueError("from_m and to_m are the same point, so the cylinder has no length")
        if self.section:
            toward = self.section.toward
            if np.linalg.norm(np.cross(axis, toward)) < 1e-6 * np.linalg.norm(axis) * math.hypot(*toward):
                raise ValueError("section.toward must point away from the cylinder's axis, not along it")
        return self


class Mesh(Body):
    """An object that is traced as triangles with named parts: those of a file, or of a house."""

    if TYPE_CHECKING:  # each is a key of one kind and fixed in the other, which pydantic lets no base class say

        @property
        def scale(self) -> float: ...
        @property
        def offset_m(self) -> Point: ...
        @property
        def most_facets(self) -> int: ...
        @property
        def as_drawn(self) -> bool: ...

    @property
    @abstractmethod
    def drawing(self) -> Drawing: ...

    @property
    @abstractmethod
    def scene_from_file(self) -> Floats:
        """The rotation from the drawing's axes."""

    @abstractmethod
    def label_materials(self) -> list[Material]:
        """For each of the drawing's labels."""

    @property
    def part_names(self) -> list[str]:
        return self.drawing.part_names

    def title_of(self, part: str, own_title: str) -> str:
        """What reports call a part, when they call the mesh `own_title`."""
        return f"{own_title}: {part}" if part and self.part_names else own_title

    def triangles(self) -> tuple[Floats, Ints]:
        """Vertices (n, 3) in scene axes, and triangles (m, 3)."""
        drawing = self.drawing
        return self.scale * drawing.vertices @ self.scene_from_file.T + self.offset_m, drawing.triangles

    def labels_named(self, pattern: str) -> Bools:
        """Which of the drawing's labels have a name that fits, in any letter case."""
        pattern = pattern.casefold().replace("[", "[[]")
        each = (label.names for label in self.drawing.labels)
        return np.array([any(fnmatchcase(name.casefold(), pattern) for name in names) for names in each])


class MeshFile(Mesh):
    """Triangles from a file. A closed surface is a solid; any other is thin and two-sided."""

    shape: Literal["mesh"]
    file: File
    """OBJ, STL, PLY, glTF or GLB."""
    scale: Positive = 1.0
    """Metres in one unit of the file: 0.001 for millimetres."""
    up_axis: Literal["y", "z"] | None = None
    """The file's axis that points up. Left out, it is y for glTF, which says so, and z for the others."""
    heading_deg: Number = 0.0
    """Turns it about the vertical through the file's origin, clockwise seen from above."""
    offset_m: Point = (0.0, 0.0, 0.0)
    """Where the file's origin goes."""
    materials: dict[Annotated[str, Field(coerce_numbers_to_str=True)], Material] = Field(default_factory=dict)
    """By the name of a part, a group or a material in the file; `*` stands for any text. The last that fits holds."""
    most_facets: Annotated[int, Field(ge=20, le=MOST_TRIANGLES, strict=True)] = 600
    """What is curved, but neither a sphere nor a cylinder, is simplified to about this many facets at most."""
    as_drawn: bool = False
    """True to trace every facet as it is, with no preparation."""
    free: tuple[Literal[SurfaceValue, "position", "offset_m", "heading_deg"], ...] = ()
    """The values that `mustard fit` may refine."""

    @property
    def drawing(self) -> Drawing:
        return read_mesh(self.file)

    @property
    def scene_from_file(self) -> Floats:
        """The rotation that `up_axis` and `heading_deg` make."""
        turn = local_from_scene(self.heading_deg, 0.0, 0.0)
        return turn @ _Y_UP if (self.up_axis or usual_up_axis(self.file)) == "y" else turn

    def label_materials(self) -> list[Material]:
        found = [self.material] * len(self.drawing.labels)
        for pattern, material in self.materials.items():
            for label in np.flatnonzero(self.labels_named(pattern)):
                found[label] = material
        return found

    def doubt_of_scale(self) -> str | None:
        """A remark, if the file looks like millimetres and no `scale` is stated."""
        if "scale" in self.model_fields_set:
            return None
        size_m = np.ptp(self.triangles()[0], axis=0)
        if size_m.max() < _WIDEST_LIKELY_M and size_m[2] < _TALLEST_LIKELY_M:
            return None
        size = " × ".join(f"{side_m:.0f}" for side_m in size_m)
        return f"the mesh measures {size} m; if it is in millimetres, set scale: 0.001, and otherwise scale: 1"

    @model_validator(mode="after")
    def _is_within_reach(self) -> Self:
        reach_m = np.abs(self.triangles()[0]).max()
        if reach_m > FARTHEST_M:
            raise ValueError(f"the mesh reaches {reach_m:.3g} m, beyond {FARTHEST_M:g} m; check scale and offset_m")
        return self

    @model_validator(mode="after")
    def _names_its_parts(self) -> Self:
        for pattern in self.materials:
            if not self.labels_named(pattern).any():
                names = sorted({name for label in self.drawing.labels for name in label.names})
                hint = suggestion(pattern, names) if names else "it names nothing, so use material"
                raise ValueError(f"materials: {self.file.name} has no part, group or material '{pattern}'; {hint}")
        return self


class House(Mesh):
    """A solid block with a gable roof on it."""

    shape: Literal["house"]
    min_m: Point
    max_m: Point
    """The corner of the walls opposite `min_m`, at the height of the eaves."""
    roof_pitch_deg: Annotated[Number, Field(ge=1, le=80)] | None = None
    """The slope of the roof. With neither this nor `roof_height_m`, it is 35°."""
    roof_height_m: Length | None = None
    """From the eaves up to the ridge."""
    ridge_along: Literal["x", "y"] | None = None
    """Before the house is turned. Left out, its longer side, or x if it is square."""
    heading_deg: Number = 0.0
    """Turns the house about the vertical through its centre, clockwise seen from above."""
    material: Material = "brick"
    roof_material: Material | None = None
    """Left out, that of the walls."""
    free: tuple[Literal[SurfaceValue, "position", "heading_deg"], ...] = ()
    """The values that `mustard fit` may refine."""

    scale: ClassVar[float] = 1.0
    most_facets: ClassVar[int] = MOST_TRIANGLES
    as_drawn: ClassVar[bool] = True

    @property
    def offset_m(self) -> Point:
        return (self.min_m[0] + self.max_m[0]) / 2, (self.min_m[1] + self.max_m[1]) / 2, self.min_m[2]

    @property
    def _size_m(self) -> list[float]:
        """Rounded, so that a house that is shifted keeps its drawing and the way of its ridge."""
        return [round(high - low, 9) for low, high in zip(self.min_m, self.max_m, strict=True)]

    @property
    def _ridge_is_along_x(self) -> bool:
        return self.ridge_along == "x" if self.ridge_along else self._size_m[0] >= self._size_m[1]

    @property
    def drawing(self) -> Drawing:
        x_m, y_m, eaves_m = self._size_m
        length_m, span_m = (x_m, y_m) if self._ridge_is_along_x else (y_m, x_m)
        rise_m = self.roof_height_m or span_m / 2 * math.tan(math.radians(self.roof_pitch_deg or _USUAL_PITCH_DEG))
        return gabled(length_m, span_m, eaves_m, rise_m)

    @property
    def scene_from_file(self) -> Floats:
        return local_from_scene(self.heading_deg + 90.0 * self._ridge_is_along_x, 0.0, 0.0)

    def label_materials(self) -> list[Material]:
        return [self.material, self.roof_material or self.material]

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        _check_corners(self.min_m, self.max_m)
        if self.roof_pitch_deg and self.roof_height_m:
            raise ValueError("give roof_pitch_deg or roof_height_m, not both")
        return self


class MapReading(Section):
    """How the heights of a map are taken, and where it is set down."""

    default_height_m: Length = 10.0
    """Of a building with neither a height nor a number of storeys."""
    storey_m: Length = 3.0
    height_unit: Literal["m", "ft"] = "m"
    """Of heights in properties that are bare numbers."""
    heights_above: Literal["ground", "sea", "ellipsoid"] | None = None
    """What the map's heights count from. Left out, what its format says."""
    ground_elevation_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None
    """For heights above the sea: the height that the map would give the ground at the site."""
    geoid_separation_m: Annotated[Number, Field(ge=-120, le=120)] | None = None
    """In its place: the height of sea level above the ellipsoid."""
    offset_m: Point = (0.0, 0.0, 0.0)
    """Shifts the map east, north and up."""
    height_property: str | None = None
    """The tag or property that holds the height, if it has none of the usual names."""
    crs: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """The reference system, such as EPSG:7415, if the file does not name it and it is not WGS 84."""

    @model_validator(mode="after")
    def _has_one_datum(self) -> Self:
        if self.ground_elevation_m is not None and self.geoid_separation_m is not None:
            raise ValueError("give ground_elevation_m or geoid_separation_m, not both")
        if self.geoid_separation_m is not None and self.heights_above in ("ground", "ellipsoid"):
            raise ValueError(f"geoid_separation_m is for heights above the sea, not the {self.heights_above}")
        return self


class BuildingMap(MapReading, Body):
    """The buildings of a map, each a solid with its own name."""

    shape: Literal["buildings"]
    file: File
    """GeoJSON, OpenStreetMap XML, KML, KMZ or CityJSON."""
    material: Material = "concrete"
    sigma_m: Sigma = 1.0
    """How far its walls and roofs may be from where the map has them, along each axis; 0 is exact."""
    fixed_to: Literal["site"] = "site"
    hinge: None = None
    free: tuple[SurfaceValue, ...] = ()
    """The values that `mustard fit` may refine."""

    @property
    def reading(self) -> MapReading:
        """All that shapes the buildings, and nothing of their surface."""
        return MapReading(**{key: getattr(self, key) for key in MapReading.model_fields})


SceneObject = Annotated[
    Ground | Polygon | Box | House | Sphere | Cylinder | MeshFile | BuildingMap, Field(discriminator="shape")
]
