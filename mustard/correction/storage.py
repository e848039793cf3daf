"""The calibration file: a zip archive of plain arrays (`.npz`) and one JSON record. Nothing in it is ever executed."""

import json
import zipfile
import zlib
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mustard.arrays import Floats
from mustard.correction.calibration import MIXES, Calibration, ErrorModel, Record, Weights
from mustard.correction.cn0_model import FACTORS, MAPPED_TERMS, MOST_INPUTS, Cn0Model
from mustard.correction.grids import MAP_NODES, PROFILE_KNOTS_DEG
from mustard.correction.neighbours import SKY_WINDOWS_DEG
from mustard.correction.repeat_model import RepeatModel, Tracks
from mustard.correction.ripple import RIPPLES
from mustard.errors import InputError

VERSION = 2
LARGEST_UNPACKED_BYTES = 2**31

_PARTS = {"weights": Weights, "cn0_model": Cn0Model, "tracks": Tracks, "repeat_model": RepeatModel}
_MIXES, _KNOTS = len(MIXES), len(PROFILE_KNOTS_DEG)


class _Stored(NamedTuple):
    attribute: str
    """Where an `ErrorModel` holds it. This may be renamed; the keys on disk may not."""
    dtype: str
    axes: tuple[str | int, ...]


# Every array's key on disk. Format 1 has them for the code. Format 2 has them twice, after `code/` and `carrier/`.
# Half precision keeps a template to a thousandth of its size.
_ARRAYS = {
    "weights.scene": _Stored("weights.scene", "f8", ("signals", _MIXES)),
    "weights.aid": _Stored("weights.cn0", "f8", ("signals", _MIXES)),
    "weights.sigma_m": _Stored("weights.sigma_m", "f8", ("signals", _MIXES, _KNOTS)),
    "weights.sky_share": _Stored("weights.sky_share", "f8", ("signals", _MIXES)),
    "aiding.usual_db": _Stored("cn0_model.usual_db", "f8", ("signals", _KNOTS)),
    "aiding.limit_db": _Stored("cn0_model.limit_db", "f8", ("signals", _KNOTS)),
    "aiding.inputs": _Stored("cn0_model.inputs", "i2", ("signals", MOST_INPUTS)),
    "aiding.stand_in": _Stored("cn0_model.stand_in", "i2", ("signals",)),
    "aiding.taps": _Stored("cn0_model.taps", "f8", ("signals", (MOST_INPUTS + 1) * RIPPLES, FACTORS)),
    "aiding.maps": _Stored("cn0_model.maps", "f4", ("signals", MAP_NODES, MAPPED_TERMS)),
    "tracks.carrier": _Stored("tracks.carrier", "i2", ("signals",)),
    "tracks.signal": _Stored("tracks.signal", "i2", ("samples",)),
    "tracks.satellite": _Stored("tracks.satellite", "i2", ("samples",)),
    "tracks.time_s": _Stored("tracks.time_s", "f8", ("samples",)),
    "tracks.az_deg": _Stored("tracks.az_deg", "f4", ("samples",)),
    "tracks.el_deg": _Stored("tracks.el_deg", "f4", ("samples",)),
    "tracks.joined": _Stored("tracks.joined", "?", ("samples",)),
    "memory.leftover": _Stored("repeat_model.residual", "f2", ("samples", _MIXES)),
    "memory.sky_weight": _Stored("repeat_model.sky_weight", "f8", ("signals", _MIXES, len(SKY_WINDOWS_DEG))),
    "memory.template_m": _Stored("repeat_model.template_m", "f2", ("samples", _MIXES)),
    "memory.aid_discount": _Stored("repeat_model.cn0_discount", "f8", ("signals", _MIXES)),
    "memory.reach_deg": _Stored("repeat_model.reach_deg", "f8", ("signals", _MIXES)),
    "memory.template_share": _Stored("repeat_model.template_share", "f8", ("signals", _MIXES)),
}
_CARRIER_GAIN_IN_FORMAT_1 = "weights.carrier"
# The keys of `record.json` in each format, and the field of `Record` that each fills.
_SETUP = {"marker": "marker", "receiver": "receiver", "antenna": "antenna", "position_ecef_m": "position_ecef_m"}
_RECORD_1 = _SETUP | {
    "start_s": "start_s",
    "end_s": "end_s",
    "scene_digest": "scene_digest",
    "signals": "signals",
    "cautious_gain": "cautious_gain",
}
_RECORDS = {1: _RECORD_1, 2: _RECORD_1 | {"carrier_signals": "carrier_signals", "base": "base", "mp_gains": "mp_gains"}}
_WORKING_TYPES = {"f": np.float64, "i": np.int64, "b": np.bool_}


def save_calibration(path: Path, calibration: Calibration) -> None:
    fields = calibration.record.model_dump()
    fields["base"] = fields["base"] and {key: fields["base"][field] for key, field in _SETUP.items()}
    record = {"version": VERSION} | {key: fields[field] for key, field in _RECORDS[VERSION].items()}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo("record.json"), json.dumps(record, indent=1))
        for folder, model in (("code/", calibration.code), ("carrier/", calibration.carrier)):
            for name, stored in _ARRAYS.items():
                entry = zipfile.ZipInfo(f"{folder}{name}.npy")
                entry.compress_type = zipfile.ZIP_DEFLATED
                with archive.open(entry, "w") as file:
                    np.save(file, attrgetter(stored.attribute)(model).astype(stored.dtype), allow_pickle=False)


def load_calibration(path: Path) -> Calibration:
    """Read and check a calibration of any format; the kernels that use it trust its indices."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_UNPACKED_BYTES:
                raise InputError(f"this calibration unpacks to more than {LARGEST_UNPACKED_BYTES >> 30} GB", path)
            version, record = _record(archive.read("record.json"), path)
            if version == 1:
                gain = _array(archive, _CARRIER_GAIN_IN_FORMAT_1, "f8", ("signals",), {"signals": len(record.signals)})
                _check_values({_CARRIER_GAIN_IN_FORMAT_1: gain}, len(gain))
                record = record.model_copy(update={"carrier_signals": record.signals})
                return Calibration(record, _model(archive, "", record.signals), scene_alone(record.signals, gain))
            return Calibration(
                record, _model(archive, "code/", record.signals), _model(archive, "carrier/", record.carrier_signals)
            )
    except InputError:
        raise
    except (
        zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError, MemoryError
    ) as error:  # fmt: skip
        cause = str(error).strip("\"'").partition("\n")[0]
        raise InputError(f"this is not a calibration, or it is damaged ({cause}); fit the site again", path) from None


def scene_alone(signals: tuple[str, ...], gain: Floats) -> ErrorModel:
    """A model with these gains on the scene, no other term, and sigmas of zero, which stands for unknown."""
    sizes = {"signals": len(signals), "samples": 0}
    arrays = {
        name: np.zeros([sizes[axis] if isinstance(axis, str) else axis for axis in stored.axes], stored.dtype)
        for name, stored in _ARRAYS.items()
    }
    arrays["weights.scene"] = np.outer(gain, ["scene" in mix for mix in MIXES])
    arrays["memory.reach_deg"] += 1.0
    return _assembled(signals, arrays)


def _record(text: bytes, path: Path) -> tuple[int, Record]:
    record = json.loads(text)
    version = record.get("version") if isinstance(record, dict) else None
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"this calibration has version {version}, and this Mustard reads up to version {VERSION}; "
            "upgrade Mustard, or fit the site again",
            path,
        )
    if not isinstance(version, int) or version not in _RECORDS:
        raise ValueError("it has no version")
    fields = {field: record[key] for key, field in _RECORDS[version].items()}
    if fields.get("base"):
        fields["base"] = {field: fields["base"][key] for key, field in _SETUP.items()}
    return version, Record.model_validate(fields)


def _model(archive: zipfile.ZipFile, folder: str, signals: tuple[str, ...]) -> ErrorModel:
    sizes = {"signals": len(signals)}
    arrays = {name: _array(archive, folder + name, one.dtype, one.axes, sizes) for name, one in _ARRAYS.items()}
    _check_values(arrays, len(signals))
    if arrays["tracks.joined"][-1:].any():
        raise ValueError("the last track has no end")
    return _assembled(signals, arrays)


def _assembled(signals: tuple[str, ...], arrays: dict[str, NDArray[Any]]) -> ErrorModel:
    fields: dict[str, dict[str, NDArray[Any]]] = {part: {} for part in _PARTS}
    for name, stored in _ARRAYS.items():
        part, field = stored.attribute.split(".")
        is_long = stored.axes[0] == "samples"  # these stay as narrow as they are stored: they are a service's memory
        fields[part][field] = arrays[name].astype(
            stored.dtype if is_long else _WORKING_TYPES[arrays[name].dtype.kind], copy=False
        )
    return ErrorModel(signals, **{part: kind(**fields[part]) for part, kind in _PARTS.items()})


def _array(
    archive: zipfile.ZipFile, name: str, dtype: str, axes: tuple[str | int, ...], sizes: dict[str, int]
) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as file:
        array = np.lib.format.read_array(file, allow_pickle=False)
        file.read()  # the checksum is tested at the end of an entry
    if array.dtype != np.dtype(dtype) or array.ndim != len(axes):
        raise ValueError(f"{name} has the wrong type")
    if array.shape != tuple(sizes.setdefault(axis, len(array)) if isinstance(axis, str) else axis for axis in axes):
        raise ValueError(f"{name} has the wrong shape")
    return array


def _check_values(arrays: dict[str, NDArray[Any]], signals: int) -> None:
    ranges = {
        "aiding.inputs": (-1, signals - 1),
        "aiding.stand_in": (0, MOST_INPUTS - 1),
        "tracks.carrier": (0, signals - 1),
        "tracks.signal": (0, signals - 1),
        "tracks.az_deg": (0, 360),
        "tracks.el_deg": (-90, 90),
        "memory.reach_deg": (1e-6, 180),
        "memory.template_share": (0, 1),
        "weights.sky_share": (0, 1),
    }
    for name, array in arrays.items():
        low, high = ranges.get(name, (-1e10, 1e10))
        absent = np.isnan(array) & (name == "aiding.usual_db")
        if not (absent | ((array >= np.float64(low)) & (array <= np.float64(high)))).all():
            raise ValueError(f"{name} is out of range")
