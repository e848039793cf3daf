"""What the reader of any format fills in: a map's buildings, in the file's own coordinates."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mustard.errors import Remarks

Ring = Sequence[Sequence[float]]
"""Points of two or three numbers, east first."""
Face = Sequence[Ring]
"""An outer ring, and its holes."""

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Heights(NamedTuple):
    """What a map says of how tall something is; NaN for what it does not."""

    top_m: float = math.nan
    storeys: float = math.nan
    bottom_m: float = math.nan
    """Of a part that does not reach the ground."""
    storeys_below: float = math.nan
    attic_m: float = math.nan
    """What the roof adds to the storeys."""
    foot_m: float = math.nan
    """The ground under it, in the datum of the file's vertices."""
    in_vertices: bool = False
    """The third coordinates are those of the roof."""
    above_sea: bool = False
    is_canopy: bool = False
    is_part: bool = False
    """It takes the place of the outline that it lies in."""
    is_shell: bool = False
    """It is one face of a model, and may be a wall or a floor."""


@dataclass
class Sheet:
    path: Path
    height_key: str | None = None
    """The property that the scenario names as the height."""
    crs: str | None = None
    """As the file names it."""
    remarks: Remarks = field(default_factory=Remarks)
    names: list[str] = field(default_factory=list)
    faces: list[Face] = field(default_factory=list)
    heights: list[Heights] = field(default_factory=list)
    building: list[int] = field(default_factory=list)
    """By face, a place in `names`."""

    def begin(self, name: str) -> None:
        """The faces that follow are of another building."""
        self.names.append(" ".join(_UNPRINTABLE.sub(" ", name).split()) or f"building {len(self.names) + 1}")

    def add(self, faces: Sequence[Face], heights: Heights) -> None:
        for face in faces:
            if face and len(face[0]) >= 3:
                self.faces.append([ring for ring in face if len(ring) >= 3])
                self.heights.append(heights)
                self.building.append(len(self.names) - 1)
            elif not heights.is_shell:
                self.note("an outline with fewer than 3 points was left out")

    def note(self, text: str, count: int = 1) -> None:
        self.remarks.add(text, self.path, count=count)


def shell_heights(faces: Sequence[Face], above_sea: bool) -> Heights | None:
    """For polygons that close in a volume, as walls and a roof do; None if they lie side by side."""
    if len(faces) < 4 or not any(_has_upright_side(face[0]) for face in faces if face):
        return None
    foot_m = min(point[2] for face in faces if face for point in face[0])
    return Heights(foot_m=foot_m if above_sea else math.nan, in_vertices=True, above_sea=above_sea, is_shell=True)


def _has_upright_side(ring: Ring) -> bool:
    return len({tuple(point) for point in ring}) > len({tuple(point[:2]) for point in ring})
