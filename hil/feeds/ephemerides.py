"""The ephemerides of the RTCM feed: the source's own frames, and ours for the satellites that it sends none of."""

from collections.abc import Sequence
from functools import lru_cache

from drivers.rtcm.ephemerides import encode_ephemeris, subject_of
from mustard.orbits.ephemeris import Ephemeris

_REPEAT_S = 60.0
_OWN_LASTS_REPEATS = 60
"""A source that has been silent on a satellite for an hour has lost sight of it."""

_encoded = lru_cache(maxsize=512)(encode_ephemeris)


class EphemerisFrames:
    def __init__(self) -> None:
        self._ours: dict[tuple[int, int], bytes] = {}
        self._sources_own: dict[tuple[int, int], tuple[bytes, int]] = {}
        self._repeated_s, self._repeats = 0.0, 0

    @property
    def known(self) -> list[bytes]:
        return [*self._ours.values(), *(frame for frame, _ in self._sources_own.values())]

    def note_own(self, frame: bytes) -> None:
        self._sources_own[subject_of(frame)] = frame, self._repeats
        self._ours.pop(subject_of(frame), None)

    def add(self, ephemeris: Ephemeris) -> list[bytes]:
        """What is to be sent of it."""
        if not (frame := _encoded(ephemeris)) or subject_of(frame) in self._sources_own:
            return []
        self._ours[subject_of(frame)] = frame
        return [frame]

    def is_repeat_due(self, time_s: float) -> bool:
        return abs(time_s - self._repeated_s) >= _REPEAT_S

    def repeat(self, current: Sequence[Ephemeris], time_s: float) -> list[bytes]:
        """Ours alone: the source repeats its own as it sees fit."""
        self._repeated_s, self._repeats, self._ours = time_s, self._repeats + 1, {}
        self._sources_own = {
            subject: own for subject, own in self._sources_own.items() if self._repeats - own[1] <= _OWN_LASTS_REPEATS
        }
        return [frame for ephemeris in current for frame in self.add(ephemeris)]
