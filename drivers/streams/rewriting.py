"""Corrected measurements in the receiver's own frames."""

import numpy as np

from drivers.messages.types import Epoch
from drivers.rtcm.msm import corrected_msm
from drivers.ubx.rawx import corrected_rawx
from mustard.arrays import Bools, Floats
from mustard.links import band_links, rows_of
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

_CARRY_LIMIT_S = 2.0


def corrected_frames(epoch: Epoch, code_m: Floats, carrier_m: Floats, drop: Bools | None = None) -> list[bytes]:
    """Each of the epoch's frames with these errors, by row, subtracted. NaN leaves a value as it is."""
    drop = np.zeros(len(epoch.links), bool) if drop is None else drop
    if epoch.protocol == "rtcm":
        return corrected_msm([frame.data for frame in epoch.frames], epoch.links, code_m, carrier_m, drop)
    phase_cycles = carrier_m * epoch.observations.frequency_hz / SPEED_OF_LIGHT_M_S
    return [corrected_rawx(epoch.frames[0].data, epoch.links, code_m, phase_cycles, drop)]


def carried_over(values: Floats, source: Observations, target: Observations) -> Floats:
    """Values by row of one epoch, for the rows of a copy of it in another protocol. NaN where there is no match.

    A signal that the copy names differently, such as `2X` for `2L`, is matched by satellite and band.
    """
    if abs(source.times_s[0] - target.times_s[0]) > _CARRY_LIMIT_S:
        return np.full(len(target), np.nan)
    wanted, known = target.link, source.link
    exact, by_band = rows_of(wanted, known), rows_of(band_links(wanted), band_links(known))
    return np.append(values, np.nan)[np.where(exact >= 0, exact, by_band)]
