"""Telling the user what a fit found, and what to expect of it."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from hil.output.console import say, show_table
from mustard.baseline.position import Place
from mustard.calibration.fitting import SiteFit
from mustard.calibration.parameters import plane_of
from mustard.correction.calibration import Setup, mix_of
from mustard.frames import angles_deg, geodetic_from_ecef
from mustard.gpstime import span_text
from mustard.scenario.model import Scenario
from mustard.scenario.objects import Ground, Polygon


def show_findings(fit: SiteFit, given: Scenario) -> None:
    record = fit.calibration.record
    equipment = ", ".join(" ".join(text.split()) for text in (record.marker, record.receiver, record.antenna) if text)
    say(f"{equipment or 'Unnamed station'}: {span_text(record.start_s, record.end_s)}\n")
    if fit.place and record.base:
        _show_place(fit.place, record.base)
    if not fit.is_found:
        _show_changes(fit.scenario, given)
    elif fit.scenario.objects:
        _show_reflectors(fit.scenario)
    else:
        say("No reflector was found that predicts the held-out passes.")
    _show_outlooks(fit)


def _show_reflectors(scenario: Scenario) -> None:
    say("Reflectors that predict held-out passes, named by the azimuths of the satellites that they reflect:")
    rows = []
    for body in scenario.objects:
        if isinstance(body, Ground | Polygon):
            distance_m, facing_deg, tilt_deg = _plane(body, scenario)
            facing = f"{facing_deg:.0f}" if tilt_deg > 0.05 else ""
            rows.append((body.name, f"{distance_m:.2f}", f"{tilt_deg:.1f}", facing, f"{body.reflectivity:.2f}"))
    show_table(("reflector", "distance (m)", "tilt (°)", "facing (°)", "reflectivity"), rows)


def _plane(body: Ground | Polygon, scenario: Scenario) -> tuple[float, float, float]:
    """A plane's distance from the antenna, the azimuth that its lit side faces, and its tilt from level."""
    antenna_m = np.array(scenario.antenna.position_m)
    if isinstance(body, Ground):
        return antenna_m[2] - body.height_m, 0.0, 0.0
    centre_m, axes = plane_of(body.vertices_m)
    distance_m = float((antenna_m - centre_m) @ axes[2])
    az_deg, el_deg = angles_deg(axes[2] * np.copysign(1.0, distance_m))
    return abs(distance_m), float(az_deg), 90 - float(el_deg)


def _show_changes(fitted: Scenario, given: Scenario) -> None:
    parts = [
        ("antenna", given.antenna, fitted.antenna),
        ("receiver", given.receiver, fitted.receiver),
        *zip(given.object_names, given.objects, fitted.objects, strict=True),
    ]
    rows = []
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
    if rows:
        show_table(("refined", "given", "fitted"), rows)
    else:
        say("The scene is as given; the values to refine are listed under `free`.")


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


def _show_place(place: Place, base: Setup) -> None:
    x, y, z = place.position_ecef_m
    lat_deg, lon_deg, height_m = geodetic_from_ecef(place.position_ecef_m)
    length_m = np.linalg.norm(place.position_ecef_m - np.array(base.position_ecef_m))
    sigma = f", to about {1000 * place.sigma_m:.1f} mm" if np.isfinite(place.sigma_m) else ""
    say(f"The antenna stands {length_m:,.3f} m from the base{base.marker and ' '}{base.marker}{sigma}:")
    say(f"  X, Y, Z           {x:.4f}, {y:.4f}, {z:.4f} m")
    say(f"  lat, lon, height  {lat_deg:.9f}°, {lon_deg:.9f}°, {height_m:.4f} m\n")


def _show_outlooks(fit: SiteFit) -> None:
    calibration, against = fit.calibration, " against the base" if fit.place else ""
    sources = "scene", "cn0", "repeat, new track", "repeat, same track", "all, new track", "all, same track"
    for title, unit, scale, model, outlooks in (
        ("Code", "m", 1, calibration.code, fit.outlooks),
        ("Carrier", "mm", 1000, calibration.carrier, fit.carrier_outlooks),
    ):
        rows = []
        for (name, outlook), gain in zip(outlooks.items(), model.weights.scene[:, mix_of(["scene"])], strict=True):
            rms_m, *shares = astuple(outlook)
            rows.append((name, f"{scale * rms_m:.3g}", *(str(round(share)) for share in shares), f"{gain:.2f}"))
        if rows:
            say(f"\n{title} multipath variance{against} expected to go (%), by each source alone and by all together:")
            show_table(("signal", f"RMS ({unit})", *sources, "scene's gain"), rows)
    say(
        "GPS satellites keep the same tracks from day to day; Galileo's return after 10 days, GLONASS's after 8 and\n"
        "BeiDou's after 7."
    )
