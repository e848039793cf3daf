"""The first pass over a recording, in order of time: where each satellite stood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.compare.forecast import Forecaster
from hil.compare.selection import Selection
from hil.compare.series import ROWS_AT_ONCE, Column, unknown_column
from hil.recording.loading import Recording
from mustard.antenna.model import scene_from_antenna
from mustard.arrays import Bools
from mustard.frames import angles_deg
from mustard.motion.movement import Movement
from mustard.scenario.antenna import AntennaSetup


@dataclass(frozen=True, eq=False)
class Directions:
    """By row; in the antenna's own frame if it moved."""

    az_deg: Column
    el_deg: Column
    selected: Bools


def follow_sky(
    recording: Recording,
    antenna: AntennaSetup,
    movement: Movement,
    selection: Selection,
    forecaster: Forecaster | None,
    advance: Callable[[float], None],
) -> Directions:
    """The forecaster is shown each part of the recording on the way, so that the sky is worked out once."""
    count, axes = len(recording.observations), scene_from_antenna(antenna)
    directions = Directions(unknown_column(count), unknown_column(count), np.zeros(count, np.bool_))
    for rows, part, sky in recording.parts(ROWS_AT_ONCE):
        az_deg, el_deg = angles_deg(sky.direction @ axes) if movement.antenna_frame else (sky.az_deg, sky.el_deg)
        directions.az_deg[rows], directions.el_deg[rows] = az_deg, el_deg
        directions.selected[rows] = selected = selection.counts(az_deg, el_deg)
        if forecaster:
            forecaster.add(rows, part, sky, el_deg >= selection.mask_deg, selected)
        advance(rows.stop / count)
    return directions
