"""A map of 50,000 buildings: loading it, and an epoch of a drive through it beside one through a small part of it."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pymap3d

from benchmarks.harness import Row
from mustard import frames, load_scenario
from mustard.prediction import Predictor

SITE = {"lat_deg": 52.0, "lon_deg": 4.3, "height_m": 45.0}
LOADING_LIMIT_S, GROWTH_LIMIT = 10.0, 1.5
_SIDE, _SMALL_SIDE, _PITCH_M = 224, 40, 40.0

Town = list[tuple[list[list[float]], float]]


def _town(side: int) -> Town:
    """Rings and heights of the middle `side` by `side` houses of a grid: 26 m wide and 6 to 30 m tall."""
    heights_m = np.random.default_rng(1).uniform(6.0, 30.0, (_SIDE, _SIDE)).round(1)
    places = np.argwhere(np.ones((side, side))) - side // 2
    corners_m = _PITCH_M * places[:, None] + np.array([[7, 7], [33, 7], [33, 33], [7, 33], [7, 7]])
    lat_deg, lon_deg, _ = pymap3d.enu2geodetic(corners_m[..., 0], corners_m[..., 1], 0.0, *SITE.values())
    return list(zip(np.dstack([lon_deg, lat_deg]).round(7).tolist(), heights_m[tuple(places.T)].tolist(), strict=True))


def _geojson(town: Town) -> str:
    features = [
        {"type": "Feature", "properties": {"height": height_m}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for ring, height_m in town
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def _osm(town: Town) -> str:
    def lines() -> Iterator[str]:
        for way, (ring, height_m) in enumerate(town):
            yield from (f'<node id="{4 * way + n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in enumerate(ring[:4]))
            nodes = "".join(f'<nd ref="{4 * way + n % 4}"/>' for n in range(5))
            yield f'<way id="{way}">{nodes}<tag k="building" v="yes"/><tag k="height" v="{height_m}"/></way>'

    return "<osm>" + "\n".join(lines()) + "</osm>"


def _loaded(path: Path, text: str) -> tuple[Predictor, float]:
    """With the seconds from the scenario to the first prediction."""
    path.write_text(text, "utf-8")
    objects = [{"shape": "ground", "material": "concrete", "fixed_to": "site"}, {"shape": "buildings", "file": path}]
    scene = {"platform": {"site": SITE, "on_ground": True}, "antenna": {"position_m": [0, 0, 2]}, "objects": objects}
    start_s = time.process_time()
    predictor = Predictor(load_scenario({"format": 1, **scene}))
    predictor.warm_up()
    return predictor, time.process_time() - start_s


def _epoch_s(predictor: Predictor) -> float:
    """The mean for the paths of 30 satellites, at 10 m/s and 1 Hz along a street."""
    directions = frames.unit_vectors(137.5 * np.arange(30), np.linspace(10.0, 85.0, 30))
    route_m = np.array([pymap3d.enu2ecef(east_m, 1.0, 2.0, *SITE.values()) for east_m in range(-195, 200, 10)])
    placements = predictor.motion.placements(predictor.motion.poses(np.arange(len(route_m)), route_m))
    start_s = time.process_time()
    for placed in placements:
        predictor.scenery.tracer(placed).paths(directions)
    return (time.process_time() - start_s) / len(placements)


def measure() -> list[Row]:
    rows, town = [], _town(_SIDE)
    with tempfile.TemporaryDirectory() as folder:
        small_s = _epoch_s(_loaded(Path(folder, "small"), _geojson(_town(_SMALL_SIDE)))[0])
        for kind, written in (("GeoJSON", _geojson), ("OpenStreetMap XML", _osm)):
            predictor, loading_s = _loaded(Path(folder, kind), written(town))
            work, target = f"Loading {len(town):,} buildings from {kind}", f"under {LOADING_LIMIT_S:g} s"
            rows.append(Row(work, f"{loading_s:.1f} s", target, loading_s < LOADING_LIMIT_S))
    large_s = _epoch_s(predictor)
    measured = f"{1000 * large_s:.0f} ms; {1000 * small_s:.0f} ms among {_SMALL_SIDE**2:,}"
    target = f"at most {GROWTH_LIMIT:g} times as long"
    return [*rows, Row("The paths of a moving epoch among them", measured, target, large_s < GROWTH_LIMIT * small_s)]
