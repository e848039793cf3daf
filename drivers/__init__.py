"""Bytes to and from mustard's types: RINEX, SP3, UBX, RTCM 3, NMEA, and the connections that carry them.

The names in `__all__` are its public interface; its modules are internal.
"""

from typing import TYPE_CHECKING

from mustard.facade import on_first_use

if TYPE_CHECKING:
    from drivers.datasets import from_xarray, to_xarray
    from drivers.files import read_observations, read_orbits

__all__ = ["from_xarray", "read_observations", "read_orbits", "to_xarray"]

__getattr__ = on_first_use(
    __name__, {"from_xarray": "datasets", "read_observations": "files", "read_orbits": "files", "to_xarray": "datasets"}
)
