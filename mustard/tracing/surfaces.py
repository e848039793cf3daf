"""The distinct surfaces of a scene, and what they are like at each frequency."""

from collections.abc import Sequence

import numpy as np

from mustard.arrays import Floats, Ints
from mustard.scenario.materials import permittivity
from mustard.scenario.objects import Body
from mustard.tracing.records import Surface, Table


class Surfaces:
    """Objects that are alike share a surface, so a seam between them is known to be no edge."""

    def __init__(self, objects: Sequence[Body]) -> None:
        kinds = [(body.material, body.roughness_m, body.reflectivity) for body in objects]
        self._kinds = sorted(set(kinds), key=repr)  # in an order that is not the objects'
        number = {kind: index for index, kind in enumerate(self._kinds)}
        self.of_object: Ints = np.array([number[kind] for kind in kinds], np.int64)
        self._last: tuple[bytes, Table] | None = None

    def at(self, frequencies_hz: Floats) -> Table:
        """A table with a row for each frequency and a column for each surface."""
        last, key = self._last, frequencies_hz.tobytes()
        if last is None or last[0] != key:
            cells = [(permittivity(kind[0], hz), *kind[1:]) for hz in frequencies_hz.tolist() for kind in self._kinds]
            last = self._last = key, np.array(cells, Surface.dtype).reshape(len(frequencies_hz), len(self._kinds))
        return last[1]
