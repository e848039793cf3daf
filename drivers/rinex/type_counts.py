"""A header that announces more or fewer types than it lists. The list holds if the records bear it out."""

import numpy as np

from drivers.rinex.header import EVERY_SYSTEM, Miscount
from drivers.rinex.layout import Layout
from drivers.rinex.records import Records
from mustard.errors import InputError, Remarks


class TypeCounts:
    """A type lost from the list, or added to it, would give every later column another's meaning."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._widest: dict[Miscount, int] = {}

    def take(self, layout: Layout, records: Records) -> None:
        for miscount in layout.miscounts:
            letter = records.satellite.astype("U1")
            own = (letter == miscount.system) | (miscount.system == EVERY_SYSTEM)
            column = records.type - layout.first_type[letter.view(np.uint32)[records.record]]
            width = int(column[own[records.record]].max(initial=-1)) + 1
            if records.overlong[own].any():
                raise InputError(f"{miscount}, and its records hold more than are listed", self._file, miscount.line)
            self._widest[miscount] = max(self._widest.get(miscount, 0), width)

    def conclude(self, remarks: Remarks) -> None:
        for miscount, width in self._widest.items():
            if 0 < width <= miscount.announced < miscount.listed:
                raise InputError(f"{miscount}, and its records hold only {width}", self._file, miscount.line)
            remarks.add(f"{miscount}; the list fits the records and was used", self._file, miscount.line)
