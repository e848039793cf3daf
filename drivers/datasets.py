"""To and from georinex's xarray datasets and NetCDF files. xarray is slow to import, so it waits until needed."""

import re
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from drivers.compression.unpacking import Content
from drivers.rinex import codes
from drivers.rinex.navigation_fields import ephemeris_from
from drivers.time_systems import to_gps_time
from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.gpstime import to_datetime64
from mustard.merging import merge
from mustard.observations import MEASUREMENTS, Observations, Station
from mustard.orbits.ephemeris import Ephemeris

Dataset = Any
"""An `xarray.Dataset`."""

MAX_BYTES = 4 << 30
_LOCK = len(MEASUREMENTS)
_TYPE_NAME = re.compile(r"[A-Z][0-9A-D][A-Z]?")
_SATELLITE = re.compile(r"[A-Z]\d\d")

# georinex's variables in the order of a navigation record; the first of each "a|b" that has a value counts.
_STATE_FIELDS = "SVclockBias SVrelFreqBias MessageFrameTime X dX dX2 health Y dY dY2 FreqNum Z dZ dZ2 AgeOpInfo"
_KEPLER_FIELDS = (
    "SVclockBias SVclockDrift SVclockDriftRate IODE|IODnav|AODE|IODEC Crs DeltaN M0 Cuc Eccentricity Cus sqrtA "
    "Toe Cic Omega0 Cis Io Crc omega OmegaDot IDOT CodesL2|DataSrc - - SVacc|SISA|URA health|SatH1 TGD|BGDe5a|TGD1 "
    "IODC|BGDe5b|TGD2 TransTime FitIntvl|AODC - -"
)


def to_xarray(observations: Observations) -> Dataset:
    """The dataset that georinex would give for a RINEX 3 file: `C1C`, `L1C`, `L1Clli`, ... over `time` and `sv`."""
    import xarray

    (satellites, satellite), (signals, signal) = observations.satellites, observations.signals
    lock = np.where(np.isnan(observations.phase_cycles), np.nan, observations.slip + 2.0 * observations.half_cycle)
    columns = {
        f"{letter}{{}}": getattr(observations, name) for letter, name in zip(codes.LETTERS, MEASUREMENTS, strict=True)
    }
    grids: dict[str, Floats] = {}
    for index, name in enumerate(signals):
        rows = np.flatnonzero(signal == index)
        for pattern, column in (columns | {"L{}lli": lock}).items():
            if not np.isnan(column[rows]).all():
                grid = grids.setdefault(
                    pattern.format(name[1:]), np.full((len(observations.times_s), len(satellites)), np.nan)
                )
                grid[observations.epoch[rows], satellite[rows]] = column[rows]
    station = observations.station
    attributes = {
        "version": 3.04, "rinextype": "obs", "time_system": "GPS", "interval": observations.interval_s,
        "marker": station.marker, "rxmodel": station.receiver, "antenna": station.antenna,
        "position": list(station.position_ecef_m or ()), "multipath_corrected": int(observations.corrected),
        "glonass_channels": " ".join(f"{name}:{channel}" for name, channel in observations.glonass_channels.items()),
    }  # fmt: skip
    return xarray.Dataset(
        {name: (("time", "sv"), grid) for name, grid in grids.items()},
        coords={"time": to_datetime64(observations.times_s).astype("datetime64[ns]"), "sv": satellites},
        attrs={name: value for name, value in attributes.items() if value},
    )


def from_xarray(dataset: Dataset, file: str | None = None) -> Observations:
    """The observations of a georinex dataset. Load it with `useindicators=True`, or it holds no losses of lock."""
    types = [str(name) for name in dataset.data_vars if _TYPE_NAME.fullmatch(str(name))]
    if (
        "Toe" in dataset
        or "X" in dataset
        or not types
        or any(set(dataset[name].dims) != {"time", "sv"} for name in types)
    ):
        raise InputError("this is not a georinex dataset of observations, such as C1C or C1 over time and sv", file)
    remarks = Remarks()
    locks = any(f"{name}lli" in dataset for name in types)
    remarks.add("the dataset has no loss-of-lock flags; georinex keeps them with useindicators", file, count=not locks)
    gps_time = to_gps_time(str(dataset.attrs.get("time_system", "GPS")), file)
    times_s = np.array([gps_time(time_s) for time_s in _times_s(dataset, file).tolist()])
    satellites = np.array([str(name).replace(" ", "0") for name in dataset["sv"].values])
    if not all(map(_SATELLITE.fullmatch, satellites)):
        raise InputError("the dataset's sv coordinate must hold names such as G05", file)

    parts = []
    for system in np.unique(satellites.astype("U1")):
        own = np.flatnonzero(satellites.astype("U1") == system)
        for signal, grids in _grids(dataset.isel(sv=own), system, types, file, remarks).items():
            epoch, which = np.nonzero(~np.isnan(grids[:_LOCK]).all(axis=0))
            parts.append((epoch, satellites[own][which], np.full(len(epoch), signal), *grids[:, epoch, which]))
    if not parts:
        raise InputError("the dataset holds no value of a known signal", file)
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    epoch, satellite, signals, code_m, phase_cycles, doppler_hz, cn0_dbhz, lock = (column[order] for column in columns)
    flags = np.nan_to_num(lock).astype(int)
    channels = re.findall(r"(R\d\d):(-?\d+)", str(dataset.attrs.get("glonass_channels", "")))
    whole = Observations(
        times_s, epoch, satellite, signals, code_m, phase_cycles, doppler_hz, cn0_dbhz, flags & 1 > 0, flags & 2 > 0,
        _station(dataset, file, remarks), {name: int(channel) for name, channel in channels}, remarks=remarks,
        corrected=bool(dataset.attrs.get("multipath_corrected")),
    )  # fmt: skip
    return merge([whole])


def _grids(dataset: Dataset, system: str, types: list[str], file: str | None, remarks: Remarks) -> dict[str, Floats]:
    """By signal, (5, time, sv): the four measurements and the loss-of-lock digit."""
    values = {name: _grid(dataset, name) for name in types}
    filled = [name for name in types if np.nan_to_num(values[name]).any()]
    version = float(dataset.attrs.get("version", 3.04))
    grids: dict[str, Floats] = {}
    for name in filled:
        value = np.where(np.isfinite(values[name]) & (values[name] != 0), values[name], np.nan)
        # The variables are RINEX 2's one list of types, or the union of the later lists.
        found = codes.meaning(system, name, types if version < 3 else filled, version)
        if not found:
            remarks.add(
                f"values of {system} {name}, an unknown signal, are not used", file, count=np.isfinite(value).sum()
            )
            continue
        signal, measurement = found
        grid = grids.setdefault(signal, np.full((_LOCK + 1, *value.shape), np.nan))
        grid[measurement] = np.where(np.isnan(grid[measurement]), value, grid[measurement])
        if measurement == codes.PHASE and f"{name}lli" in dataset:
            grid[_LOCK] = np.where(np.isnan(value), np.nan, _grid(dataset, f"{name}lli"))
    return grids


def _grid(dataset: Dataset, name: str) -> Floats:
    return np.asarray(dataset[name].transpose("time", "sv").values, np.float64)


def _times_s(dataset: Dataset, file: str | None) -> Floats:
    times = dataset["time"].values
    if times.dtype.kind != "M" or np.isnat(times).any():
        raise InputError("the dataset's time coordinate must hold dates", file)
    return np.asarray((times - to_datetime64(np.zeros(1))) / np.timedelta64(1, "s"))


def _station(dataset: Dataset, file: str | None, remarks: Remarks) -> Station:
    marker, receiver, antenna = (str(dataset.attrs.get(name, "")).strip() for name in ("marker", "rxmodel", "antenna"))
    position = np.ravel(dataset.attrs.get("position", ()))
    if position.shape != (3,) or position.dtype.kind not in "fi" or not np.linalg.norm(position) > 6.3e6:
        return Station(marker, receiver, antenna)
    if "fast_processing" in dataset.attrs:
        remarks.add("georinex keeps the marker's position without the antenna's height", file)
    x, y, z = map(float, position)
    return Station(marker, receiver, antenna, (x, y, z), "header")


def ephemerides_of(dataset: Dataset, file: str | None, remarks: Remarks) -> list[Ephemeris]:
    """The ephemerides of a georinex navigation dataset."""
    if "SVclockBias" not in dataset:
        raise InputError("this is not a georinex dataset of navigation messages", file)
    grids = {str(name): _grid(dataset, name) for name in dataset.data_vars if dataset[name].ndim == 2}
    times_s, names = _times_s(dataset, file), [str(name)[:3] for name in dataset["sv"].values]  # E01_1 repeats E01
    ephemerides = []
    for at in zip(*np.nonzero(np.isfinite(grids["SVclockBias"])), strict=True):
        satellite = names[at[1]]
        known = {name: float(grid[at]) for name, grid in grids.items() if np.isfinite(grid[at])}
        if satellite[0] == "R" or (satellite[0] == "S" and dataset.attrs.get("version", 3) >= 3):
            known |= {name: value / 1e3 for name, value in known.items() if re.fullmatch("d?[XYZ]2?", name)}
        fields = (_STATE_FIELDS if satellite[0] in "RS" else _KEPLER_FIELDS).split()
        numbers = [next((known[name] for name in field.split("|") if name in known), None) for field in fields]
        try:
            ephemerides.append(ephemeris_from(satellite, float(times_s[at[0]]), numbers, ""))
        except ValueError as error:
            remarks.add(f"an ephemeris was skipped: {error}", file)
    return ephemerides


def load_groups(content: Content) -> dict[str, Dataset]:
    """The `OBS` and `NAV` groups of a NetCDF file, as far as it has them. A dataset saved by xarray has no group."""
    import xarray

    if not find_spec("netCDF4"):
        raise InputError("NetCDF files need the `xarray` extra: pip install 'netCDF4>=1.7'", content.name)
    groups = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dataset.nc"
        with path.open("wb") as file:
            file.writelines(content.chunks())
        for group in (None, "OBS", "NAV"):
            with suppress(OSError, ValueError, RuntimeError), xarray.open_dataset(path, group=group) as dataset:
                if dataset.nbytes > MAX_BYTES:
                    break
                if {"time", "sv"} <= set(dataset.dims):
                    groups["NAV" if "SVclockBias" in dataset else "OBS"] = dataset.load()
        else:
            if groups:
                return groups
    raise InputError(
        f"this NetCDF file is damaged, over {MAX_BYTES >> 30} GB, or holds no georinex dataset", content.name
    )
