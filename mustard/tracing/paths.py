"""What the tracer finds: paths, which hold for every frequency, and rays, which carry the field at one."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mustard.arrays import Bools, Complexes, Floats, Ints
from mustard.signals import SPEED_OF_LIGHT_M_S
from mustard.tracing.fields import find_fields
from mustard.tracing.records import Mechanism, Table
from mustard.tracing.surfaces import Surfaces

__all__ = ["Bodies", "Mechanism", "Paths", "Rays"]


@dataclass(frozen=True)
class Rays:
    """The rays of some links. Link i has the rows `first[i]:first[i + 1]`."""

    first: Ints
    path: Ints
    """Each ray's row in its `Paths`."""
    e: Complexes
    """(rays, 3): the field at the antenna for a unit right-handed wave, with the phase of the excess path."""


class Bodies(NamedTuple):
    """For each body that the kernels know, and last for none: its object, and its number among the parts."""

    owner: Ints
    part: Ints


@dataclass(frozen=True)
class Paths:
    """The paths from some directions. Direction i has the rows `first[i]:first[i + 1]`, the direct path first."""

    direction: Floats
    first: Ints
    blocked: Bools
    """By direction: there is no direct path."""
    _rows: Table
    _points: Table
    _terms: Table
    _beams: Table
    _faces: Table
    _surfaces: Surfaces
    _bodies: Bodies

    @cached_property
    def mechanism(self) -> Ints:
        """A `Mechanism` for each path."""
        return np.ascontiguousarray(self._rows["mechanism"])

    @cached_property
    def excess_m(self) -> Floats:
        """How much longer each path is than the direct one."""
        return np.ascontiguousarray(self._rows["excess_m"])

    @cached_property
    def arrival(self) -> Floats:
        """(paths, 3): unit vectors from the antenna towards the last point."""
        return np.ascontiguousarray(self._rows["arrival"])

    @cached_property
    def objects(self) -> Ints:
        """(paths, 2 or more): the objects in the order that the wave meets them, and then −1."""
        return np.asarray(self._bodies.owner[self._points["body"]])

    @cached_property
    def parts(self) -> Ints:
        """As `objects`, but the parts of meshes and then a map's buildings are counted on from the last object."""
        return np.asarray(self._bodies.part[self._points["body"]])

    @cached_property
    def points_m(self) -> Floats:
        """(paths, 2 or more, 3): where it meets them, and then NaN."""
        return np.ascontiguousarray(self._points["at_m"])

    def rays(self, direction_index: ArrayLike, frequency_hz: ArrayLike) -> Rays:
        """The rays of each link, which is one of these directions at one frequency."""
        links = np.ascontiguousarray(direction_index, np.int64)
        first = np.zeros(len(links) + 1, np.int64)
        np.cumsum((self.first[1:] - self.first[:-1])[links], out=first[1:])
        bands_hz, band = _bands(np.asarray(frequency_hz, np.float64), len(links))
        rays = Rays(first, np.empty(first[-1], np.int64), np.empty((first[-1], 3), np.complex128))
        wavenumbers, surfaces = bands_hz * (math.tau / SPEED_OF_LIGHT_M_S), self._surfaces.at(bands_hz)
        tables = self._faces, self._beams, self._rows, self._terms, self.first, self.direction
        find_fields(*tables, links, band, wavenumbers, surfaces, rays.path, rays.e)
        return rays


def _bands(frequency_hz: Floats, links: int) -> tuple[Floats, Ints]:
    """The distinct frequencies, and each link's place among them."""
    if (frequency_hz == frequency_hz.flat[:1]).all():
        return frequency_hz.flat[:1], np.zeros(links, np.int64)
    return np.unique(np.broadcast_to(frequency_hz, links), return_inverse=True)
