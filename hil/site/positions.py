"""The table of `correct --positions`."""

from pathlib import Path

import numpy as np

from hil.output.console import warn
from hil.output.spreadsheet import write_csv
from hil.recording.loading import Recording
from mustard.frames import ecef_from_local
from mustard.gpstime import to_datetime64


def write_positions(path: Path, recording: Recording) -> None:
    """A row for every epoch. One with no position has empty cells."""
    positions = recording.positions
    if not recording.is_located:
        warn(recording.whereabouts.remarks)
    lat_deg, lon_deg, height_m = positions.geodetic
    velocity_m_s = np.einsum("ki,kij->jk", positions.velocity_ecef_m_s, ecef_from_local(lat_deg, lon_deg))
    columns = {
        "time": to_datetime64(positions.times_s),
        "lat_deg": lat_deg,
        "lon_deg": lon_deg,
        "height_m": height_m,
        "horizontal_sigma_m": positions.horizontal_sigma_m,
        "vertical_sigma_m": positions.vertical_sigma_m,
        **dict(zip(("east_m_s", "north_m_s", "up_m_s"), velocity_m_s, strict=True)),
        "satellites": positions.satellites,
        "source": positions.source,
    }
    write_csv(path, columns, dict.fromkeys(columns, 3) | {"lat_deg": 9, "lon_deg": 9})
