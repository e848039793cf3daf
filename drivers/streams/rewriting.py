"""Corrected measurements in the receiver's own frames."""

from collections.abc import Mapping

import numpy as np

from drivers.framing import Frame
from drivers.messages.types import Epoch
from drivers.rtcm.msm import corrected_msm
from drivers.ubx.rawx import corrected_rawx
from mustard.arrays import Bools, Floats
from mustard.links import band_links, rows_of
from mustard.observations import Observations
from mustard.signals import SPEED_OF_LIGHT_M_S

_CARRY_LIMIT_S = 2.0
_UBX_REPORTS = b"\x01", b"\x04", b"\x0a", b"\x0d", b"\x02\x13", b"\x02\x14", b"\x02\x15"
"""The classes NAV, INF, MON and TIM, and of RXM the messages SFRBX, MEASX and RAWX."""


def may_command(frame: Frame) -> bool:
    """Whether a receiver could obey it: UBX that is not a plain report, or a maker's own NMEA sentence."""
    if frame.protocol == "ubx":
        return not frame.data[2:4].startswith(_UBX_REPORTS)
    return frame.protocol == "nmea" and frame.data.startswith(b"$P")


def corrected_frames(
    epoch: Epoch,
    code_m: Floats,
    carrier_m: Floats,
    drop: Bools | None = None,
    smoothing: Mapping[str, int] | None = None,
) -> list[bytes]:
    """Each of the epoch's frames with these errors, by row, subtracted. NaN leaves a value as it is.

    `smoothing` is what MSM is to declare, by system; RAWX has no place for it.
    """
    drop = np.zeros(len(epoch.links), bool) if drop is None else drop
    if epoch.protocol == "rtcm":
        return corrected_msm([frame.data for frame in epoch.frames], epoch.links, code_m, carrier_m, drop, smoothing)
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
