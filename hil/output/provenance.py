"""Whose a file is: which files a command reads, and which ones Mustard wrote."""

import glob
import json
import re
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from mustard.antenna.measured import pattern_name
from mustard.scenario.loading import files_named, scenario_path

RECORDING_HEADER = b"\x1f\x8b\x08\x10\0\0\0\0\0\xffMustard station\0"
"""That of a gzip member with a comment and no date (RFC 1952, section 2.3)."""

_HEAD_BYTES = 1 << 16
# How each file begins that Mustard writes under a name of its own choosing. Earlier releases' files must still match.
_BEGINNINGS = {
    "a report": rb'<!doctype html>.*<header><span class="brand">Mustard</span>',
    "compare's summary": rb'\{\s*"station": \{\s*"marker":.*"duration_s":.*"all_signals":',
    "compare's series": rb"time,satellite,signal,partner,arc,",
    "simulate's series": rb"time,satellite,signal,az_deg,el_deg,scene_az_deg,",
    "simulate's shares": rb"object,mechanism,(time,satellite,)?signal,",
    "simulate's positions": rb"solution,time,satellites,pdop,",
    "simulate's baselines": rb"antenna,time,satellite,signal,scene_az_deg,",
    "simulate's attitude": rb"time,heading_error_deg,pitch_error_deg,roll_error_deg\n",
    "a sky map": rb"signal,scene_az_deg,scene_el_deg,code_m,",
    "place's candidates": rb"rank,x_m,[^\n]*,score,rms,lost_percent,",
    "batch's index": rb"rank,station,date,mp_rms_m,",
    "batch's inventory": rb'\{"basis": \[',
    "batch's stamp": rb"[0-9a-f]{64}\Z",
    "RINEX": rb"[^\n]{60}RINEX VERSION / TYPE\r?\nMustard {33}",
    "a calibration": rb"PK\x03\x04.{26}record\.json",
    "a station's recording": re.escape(RECORDING_HEADER),
}


def is_from_mustard(path: Path) -> bool:
    """Told by the content, so that it holds for a folder that was moved or copied."""
    head = _head(path)
    return any(re.match(beginning, head, re.DOTALL) for beginning in _BEGINNINGS.values())


def scenario_files(name: str | None, *models: object) -> list[Path]:
    """The file that `name` stands for, each file that `models` name, and those that are read along with them."""
    named = list(dict.fromkeys(files_named(models)))
    own = [] if name is None else [scenario_path(name)]
    return [*own, *named, *(other for path in named for other in _side_files(path))]


def _side_files(path: Path) -> list[Path]:
    if (antenna := pattern_name(path)) != path.name:
        return sorted(path.parent.glob(f"{glob.escape(antenna)}__*"))
    if path.suffix.lower() == ".obj":
        libraries = re.findall(r"(?m)^\s*mtllib\s+(.*\S)", _head(path).decode(errors="replace"))
        return [path.parent / name for names in libraries for name in (names, *names.split())]
    if path.suffix.lower() in (".gltf", ".glb"):
        # A buffer that is not where its address says is looked for beside the file.
        uris = [form.strip() for uri in _gltf_uris(path) for form in (uri, unquote(uri))]
        return [path.parent / name for uri in uris for name in (uri, uri.lstrip("/"), Path(uri).name)]
    return []


def _gltf_uris(path: Path) -> list[str]:
    with suppress(OSError, ValueError, AttributeError, TypeError), path.open("rb") as file:
        # A binary file holds its JSON as the first chunk (glTF 2.0, section 4.4).
        start = file.read(20)
        text = file.read(int.from_bytes(start[12:16], "little")) if start[:4] == b"glTF" else start + file.read()
        document = json.loads(text)
        uris = [part.get("uri") for kind in ("buffers", "images") for part in document.get(kind, ())]
        return [uri for uri in uris if uri and not uri.startswith("data:")]
    return []


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with suppress(OSError), path.open("rb") as file:
        return file.read(_HEAD_BYTES)
    return b""
