"""What `mustard info` says about a file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drivers.files import Holdings, Selection
from drivers.kinds import Kind, identify
from hil.output.console import say, show_table, warn
from mustard.errors import InputError
from mustard.frames import geodetic_from_ecef
from mustard.gpstime import iso
from mustard.observations import MEASUREMENTS, Observations
from mustard.signals import SIGNALS, SYSTEMS

Facts = dict[str, Any]


def is_scenario(path: Path) -> bool:
    """A shipped name, or a file of no other kind that has the key `format` or a YAML name."""
    if not path.exists():
        from mustard.scenario.loading import shipped_scenarios

        return str(path).lower() in shipped_scenarios()
    if not path.is_file():
        return False
    with path.open("rb") as file:
        has_format = re.search(rb"(?im)^[^\w#\n]*format\W?:", file.read(1 << 16).replace(b"\0", b""))  # UTF-16 too
    return bool(has_format or path.suffix.lower() in (".yaml", ".yml")) and identify(path) is Kind.OTHER


def describe(path: Path, nav: Sequence[Path], date_s: float | None) -> Facts:
    """Plain data, ready for JSON. Times are GPS time."""
    holdings = Holdings(Selection(), date_s)
    holdings.take(path, "observations or orbits")
    observations = holdings.observations()
    layers = holdings.layers + [layer for inventory in holdings.inventories for layer in inventory.layers]
    facts: Facts = {
        "file": str(path),
        "kind": ", ".join(dict.fromkeys(holdings.kinds)),
        "packing": list(dict.fromkeys(layers)),
    }
    if holdings.ephemerides or holdings.samples or not (len(observations) or holdings.inventories or holdings.logs):
        facts |= _orbit_facts(holdings)
    if holdings.logs:
        facts["frames"] = dict(sum((log.counts for log in holdings.logs), Counter[str]()))
        facts["position_reports"] = sum(len(log.positions) for log in holdings.logs)
        facts["attitude_reports"] = sum(len(log.attitudes) for log in holdings.logs)
    if len(observations) or holdings.inventories or holdings.logs:
        facts |= _observation_facts(observations, holdings)
        for source in nav:
            holdings.take(source, "orbits")
        facts |= _position_facts(observations, holdings)
    remarks = holdings.orbits().remarks if holdings.ephemerides else holdings.remarks
    return facts | {"remarks": [str(remark) for remark in remarks]}


def _orbit_facts(holdings: Holdings) -> Facts:
    orbits = holdings.orbits()
    start, end = map(iso, orbits.span_s) if orbits.span_s else (None, None)
    facts = {"satellites": orbits.satellites, "start": start, "end": end, "ephemerides": len(holdings.ephemerides)}
    if not holdings.samples:
        return facts
    times_s = np.concatenate([samples.time_s for samples in holdings.samples])
    interval_s = holdings.samples[0].interval_s or None
    return facts | {"epochs": len(np.unique(times_s)), "interval_s": interval_s, "positions": len(times_s)}


def _observation_facts(observations: Observations, holdings: Holdings) -> Facts:
    (names, signal), times_s, station = observations.signals, observations.times_s, observations.station
    counts = {
        name: np.bincount(signal[np.isfinite(getattr(observations, name))], minlength=len(names))
        for name in MEASUREMENTS
    }
    inventories = holdings.inventories
    values = sum(one.unused_values for one in inventories) + int(sum(count.sum() for count in counts.values()))
    return {
        "version": inventories[0].version if inventories else None,
        "marker": station.marker,
        "receiver": station.receiver,
        "antenna": station.antenna,
        "start": iso(times_s[0]) if len(times_s) else None,
        "end": iso(times_s[-1]) if len(times_s) else None,
        "interval_s": observations.interval_s if len(times_s) > 1 else None,
        "epochs": len(times_s),
        "event_records": sum(one.event_records for one in inventories),
        "satellites": sorted(set(observations.satellites[0]).union(*(one.satellites for one in inventories))),
        "values": values,
        "signals": {name: {kind: int(count[k]) for kind, count in counts.items()} for k, name in enumerate(names)},
        "corrected": observations.corrected,
    }


def _position_facts(observations: Observations, holdings: Holdings) -> Facts:
    position, source = observations.station.position_ecef_m, observations.station.position_source
    if position is None and len(observations) and not (holdings.ephemerides or holdings.samples):
        holdings.remarks.add("the file gives no position; with --nav one is solved from the codes")
    elif position is None and len(observations):
        from mustard.orbits.positioning import solve_position

        orbits = holdings.orbits()
        try:
            orbits.require_cover(observations)
            position, source = tuple(solve_position(observations, orbits).tolist()), "code solution"
            holdings.remarks.add("the file gives no position, so one was solved from the codes")
        except InputError as error:
            holdings.remarks.add(f"the file gives no position, and {error}")
    return {"position_ecef_m": position and [round(axis, 4) for axis in position], "position_source": source or None}


def show(facts: Facts) -> None:
    for title, text in _lines(facts):
        if text:
            say(f"{title:<13}{text}")
    if facts.get("signals"):
        say("")
        rows = ((f"{name}  {SIGNALS[name].label}", *counts.values()) for name, counts in facts["signals"].items())
        show_table(("Signal", "Code", "Phase", "Doppler", "C/N0"), rows)
    warn(facts["remarks"])


def _lines(facts: Facts) -> Iterator[tuple[str, str]]:
    version = f"version {facts['version']:.2f}" if facts.get("version") else ""
    corrected = "corrected by Mustard" if facts.get("corrected") else ""
    yield "File", facts["file"]
    yield "Kind", ", ".join(filter(None, (facts["kind"], version, *facts["packing"], corrected)))
    yield from ((key.capitalize(), facts.get(key, "")) for key in ("marker", "receiver", "antenna"))
    if position := facts.get("position_ecef_m"):
        lat, lon, height = geodetic_from_ecef(np.array(position))
        yield (
            "Position",
            f"latitude {lat:.7f}°, longitude {lon:.7f}°, height {height:.2f} m ({facts['position_source']})",
        )
    if facts["start"]:
        yield "Span", f"{facts['start']} to {facts['end']}, GPS time"
    if "epochs" in facts:
        yield "Epochs", f"{facts['epochs']}" + (f", every {facts['interval_s']:g} s" if facts["interval_s"] else "")
    for key in ("values", "ephemerides", "positions"):
        yield key.capitalize(), str(facts.get(key) or "")
    yield "Events", str(facts.get("event_records") or "")
    if "frames" in facts:
        yield "Frames", ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in facts["frames"].items())
        yield "Reports", f"{facts['position_reports']} of position, {facts['attitude_reports']} of attitude"
    for system in dict.fromkeys([*SYSTEMS, *(name[0] for name in facts["satellites"])]):
        numbers = [name[1:] for name in facts["satellites"] if name[0] == system]
        yield SYSTEMS.get(system, system), f"{len(numbers)}: {' '.join(numbers)}" if numbers else ""
