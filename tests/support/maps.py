"""Maps drawn in metres east and north of one place."""

import json

import pymap3d

from mustard import load_scenario
from mustard.motion.platform import Motion

PLACE = {"lat_deg": 52.0, "lon_deg": 4.3, "height_m": 45.0}


def degrees(east_m, north_m):
    """Longitude and latitude."""
    lat_deg, lon_deg, _ = pymap3d.enu2geodetic(east_m, north_m, 0.0, *PLACE.values())
    return [float(lon_deg), float(lat_deg)]


def corners(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def ring(*bounds):
    return [degrees(*corner) for corner in corners(*bounds)]


def feature(*rings, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": list(rings)}}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def mapped(folder, text, platform=None, objects=(), antenna_m=(0, 0, 2), **keys):
    """A scenario with that map. The file's name tells nothing of its kind."""
    path = folder / f"map{len(list(folder.iterdir()))}"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_scenario(
        {
            "format": 1,
            "platform": {"position": PLACE} if platform is None else platform,
            "antenna": {"position_m": antenna_m},
            "objects": [*objects, {"shape": "buildings", "file": path, **keys}],
        }
    )


def read(folder, text, **keys):
    """The buildings, and all that was remarked."""
    motion = Motion(mapped(folder, text, {"site": PLACE}, **keys))
    return motion.buildings, "\n".join(map(str, motion.remarks))
