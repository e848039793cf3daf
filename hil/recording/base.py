"""A base station's files beside a rover's, and where the base stands."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from drivers.files import Files, read_recorded
from drivers.streams.logs import Log
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.observations import Observations
from mustard.orbits.catalogue import Orbits
from mustard.orbits.positioning import solve_position
from mustard.parsing.dates import optional_moment

_SAME_CODE_M = 0.001
_DOUBTFUL_M = 25.0
"""Farther than a code solution errs, on one band too. It bends a baseline by a millimetre in each kilometre."""
_MISPLACED_M = 400.0
"""A header is believed within 300 m of the codes."""


def read_base(paths: Files, rover: Observations, date: str | None) -> tuple[Observations, list[Log]]:
    """An RTCM log is dated by the rover, unless it names its week or a date is given."""
    base, logs = read_recorded(paths, date_s=optional_moment(date) or rover.times_s[0])
    if base.corrected:
        raise InputError("this base has been corrected already; give the original")
    code_m = base.code_m[np.isin(base.satellite.astype("U1"), [name[0] for name in rover.signals[0]])]
    if len(code_m) == len(rover) and np.allclose(code_m, rover.code_m, rtol=0, atol=_SAME_CODE_M, equal_nan=True):
        raise InputError("this base holds the rover's own observations; --base takes the other station's")
    return replace(base, glonass_channels={**rover.glonass_channels, **base.glonass_channels}), logs


def base_position(
    base: Observations, orbits: Orbits, own_m: Floats, stated_m: Floats | None, remarks: Remarks
) -> Floats:
    """The stated one or else the files', with a word if the codes put it elsewhere. `own_m` is that of its poses."""
    if stated_m is None:
        what, position_m = "the base's position", np.array(base.station.position_ecef_m or own_m)
        source = base.station.position_source or "receiver"
        remarks.add(f"{what} is from its {source}; the rover's place is only as good. See --base-position")
    else:
        what, position_m = "--base-position", stated_m
        if (apart_m := np.linalg.norm(position_m - own_m)) > _MISPLACED_M:
            raise InputError(f"{what} is {apart_m / 1000:,.1f} km from where the base's own data put it")
    with suppress(InputError):  # orbits with no clocks give no solution
        if (apart_m := np.linalg.norm(position_m - solve_position(base, orbits))) > _DOUBTFUL_M:
            remarks.add(
                f"{what} is {apart_m:.0f} m from where the base's codes put it, and the rover's place will be as far "
                "off; a height must be above the ellipsoid, not the sea"
            )
    return position_m
