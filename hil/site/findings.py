"""What a fit found, and what to expect of it: the words and tables of the terminal and the report alike."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.output.console import say, show_table
from mustard.arrays import Floats
from mustard.baseline.position import Place
from mustard.calibration.fitting import SiteFit
from mustard.calibration.parameters import plane_of
from mustard.calibration.sources import Outlook
from mustard.correction.calibration import Record, Setup, mix_of
from mustard.frames import angles_deg, geodetic_from_ecef
from mustard.gpstime import span_text
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Ground, Polygon

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]

SOURCES = {"scene": "scene", "cn0": "cn0", "sky": "repeat\nnew", "repeat": "repeat\nsame"}
"""The title of each single source's share in an `Outlook`."""
LEGEND = (
    "Percentages are of the variance that each source removes alone, or all together.",
    "'New' is for a satellite on a new track, and 'same' for one on a recorded track.",
)
RETURNS = (
    "GPS satellites return to their recorded tracks every day, BeiDou's after 7 days, GLONASS's after 8 and "
    "Galileo's after 10."
)


@dataclass(frozen=True, eq=False)
class Learnt:
    """What to expect for the code, or for the carrier."""

    title: str
    unit: str
    scale: float
    """From metres to the `unit`."""
    decimals: int
    outlooks: dict[str, Outlook]
    scene_gains: Floats

    def rms(self, outlook: Outlook) -> list[float]:
        """Before the correction, after it on a new track, and after it on a recorded one."""
        return [self.scale * outlook.rms_after_m(share) for share in (0.0, outlook.new_track, outlook.same_track)]

    def table(self) -> Table:
        shares = SOURCES | {"new_track": "all\nnew", "same_track": "all\nsame"}
        sizes = (f"{title}\n({self.unit})" for title in ("RMS\nbefore", "after\nnew", "after\nsame"))
        rows = [
            (
                name,
                *(f"{rms:.{self.decimals}f}" for rms in self.rms(outlook)),
                *(f"{getattr(outlook, key):z.0f}" for key in shares),
                f"{gain:.2f}",
            )
            for (name, outlook), gain in zip(self.outlooks.items(), self.scene_gains, strict=True)
        ]
        return ("signal", *sizes, *(f"{title}\n(%)" for title in shares.values()), "scene's\ngain"), rows

    def sentence(self) -> str:
        """Over all signals, each weighed by its samples."""
        outlooks = self.outlooks.values()
        squares = np.average(
            [np.square(self.rms(one)) for one in outlooks], 0, [len(one.observed_m) for one in outlooks]
        )
        before, new, same = (f"{rms:.{self.decimals}f} {self.unit}" for rms in np.sqrt(squares))
        if before == new == same:
            return f"{self.title} is {before} RMS, and the fit found nothing that would lower it."
        if new == same:
            return f"{self.title} should go from {before} RMS to {same}."
        return f"{self.title} should go from {before} RMS to {same} on a recorded track, and to {new} on a new one."


def learnt(fit: SiteFit) -> list[Learnt]:
    against, alone = " against the base" if fit.place else "", mix_of(["scene"])
    kinds = (
        ("Code", "m", 1.0, 3, fit.outlooks, fit.calibration.code),
        ("Carrier", "mm", 1000.0, 2, fit.carrier_outlooks, fit.calibration.carrier),
    )
    return [
        Learnt(f"{kind} multipath{against}", unit, scale, decimals, outlooks, model.weights.scene[:, alone])
        for kind, unit, scale, decimals, outlooks, model in kinds
        if outlooks
    ]


def training_text(record: Record) -> str:
    equipment = ", ".join(" ".join(text.split()) for text in (record.marker, record.receiver, record.antenna) if text)
    return f"{equipment or 'Unnamed station'}: {span_text(record.start_s, record.end_s)}"


def show_findings(fit: SiteFit, given: Scenario) -> None:
    record = fit.calibration.record
    say(f"{training_text(record)}\n")
    if fit.place and record.base:
        distance, coordinates = place_findings(fit.place, record.base)
        say("\n".join([distance, *(f"  {name:18}{value}" for name, value in coordinates), ""]))
    sentence, (header, rows) = scene_findings(fit, given)
    say(sentence)
    if rows:
        show_table(header, rows)
    for one in learnt(fit):
        say(f"\n{one.sentence()}")
        show_table(*one.table())
    say("\n".join(["", *LEGEND, *textwrap.wrap(RETURNS, 80)]))


def scene_findings(fit: SiteFit, given: Scenario) -> tuple[str, Table]:
    """The reflectors that were found, or else what was refined of the given scene."""
    if fit.is_found:
        rows = _reflectors(fit.scenario)
        counted = {0: "no reflector", 1: "one reflector"}.get(len(rows), f"{len(rows)} reflectors")
        sentence = f"The fringes in C/N0 show {counted} that held-out passes confirm."
        return sentence, (
            ("reflector, and azimuths that it reflects", "distance\n(m)", "tilt\n(°)", "facing\n(°)", "reflectivity"),
            rows,
        )
    rows = _changes(fit.scenario, given)
    sentence = f"The fit refined {len(rows)} of the scene's values."
    if not rows:
        sentence = "The scene is as given; the values to refine are listed under `free`."
    return sentence, (("refined", "given", "fitted"), rows)


def _reflectors(scenario: Scenario) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, body in zip(scenario.object_names, scenario.objects, strict=True):
        if isinstance(body, Ground | Polygon):
            distance_m, facing_deg, tilt_deg = _plane(body, scenario)
            facing = f"{facing_deg:.0f}" if tilt_deg > 0.05 else ""
            rows.append((name, f"{distance_m:.2f}", f"{tilt_deg:.1f}", facing, f"{body.reflectivity:.2f}"))
    return rows


def _plane(body: Ground | Polygon, scenario: Scenario) -> tuple[float, float, float]:
    """A plane's distance from the antenna, the azimuth that its lit side faces, and its tilt from level."""
    antenna_m = np.array(scenario.antenna.position_m)
    if isinstance(body, Ground):
        return antenna_m[2] - body.height_m, 0.0, 0.0
    centre_m, axes = plane_of(body.vertices_m)
    distance_m = float((antenna_m - centre_m) @ axes[2])
    az_deg, el_deg = angles_deg(axes[2] * np.copysign(1.0, distance_m))
    return abs(distance_m), float(az_deg), 90 - float(el_deg)


def _changes(fitted: Scenario, given: Scenario) -> list[tuple[str, ...]]:
    parts = [
        ("antenna", given.antenna, fitted.antenna),
        ("receiver", given.receiver, fitted.receiver),
        *zip(given.object_names, given.objects, fitted.objects, strict=True),
    ]
    rows: list[tuple[str, ...]] = []
    for name, before, after in parts:
        if isinstance(before, Polygon) and isinstance(after, Polygon):
            planes = (_plane(before, given), _plane(after, fitted))
            keys = ("distance_m", "facing_deg", "tilt_deg")
            views = [
                body.model_dump(exclude={"vertices_m"}) | dict(zip(keys, plane, strict=True))
                for body, plane in zip((before, after), planes, strict=True)
            ]
        else:
            views = [before.model_dump(), after.model_dump()]
        rows += [(f"{name}: {key}", *change) for key, *change in _differences(*views)]
    return rows


def _differences(before: dict[str, Any], after: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    for key, value in after.items():
        old = before.get(key)
        if isinstance(value, dict) and not isinstance(old, str):
            yield from ((f"{key}.{inner}", was, now) for inner, was, now in _differences(old or {}, value))
        elif _spelled(old) != _spelled(value):
            yield key, _spelled(old), _spelled(value)


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_spelled(inner)}" for key, inner in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_spelled, value))
    return "" if value is None else f"{round(value, 3):g}" if isinstance(value, float) else str(value)


def place_findings(place: Place, base: Setup) -> tuple[str, list[tuple[str, str]]]:
    """How far the antenna stands from the base, and its coordinates."""
    x, y, z = place.position_ecef_m
    lat_deg, lon_deg, height_m = geodetic_from_ecef(place.position_ecef_m)
    length_m = np.linalg.norm(place.position_ecef_m - np.array(base.position_ecef_m))
    sigma = f", to about {1000 * place.sigma_m:.1f} mm" if np.isfinite(place.sigma_m) else ""
    return f"The antenna stands {length_m:,.3f} m from the base{base.marker and ' '}{base.marker}{sigma}.", [
        ("X, Y, Z", f"{x:.4f}, {y:.4f}, {z:.4f} m"),
        ("lat, lon, height", f"{lat_deg:.9f}°, {lon_deg:.9f}°, {height_m:.4f} m"),
    ]
