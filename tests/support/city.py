"""The drive among towers, and its truth."""

import numpy as np
import yaml

from mustard.frames import ecef_from_geodetic
from mustard.gpstime import WEEK_S
from mustard.scenario.loading import load_scenario

RADIUS_95 = 2.448
"""Of a round normal error, in sigmas along one axis."""


def district(folder, buildings=True, offset_m=(0, 0, 0), **platform):
    document = yaml.safe_load((folder / "district.yaml").read_text("utf-8"))
    street, blocks = document["objects"]
    document["objects"] = [street, blocks | {"file": str(folder / blocks["file"]), "offset_m": offset_m}][
        : 1 + buildings
    ]
    document["platform"] |= platform
    return load_scenario(document)


def level_distances_m(first_ecef_m, second_ecef_m):
    apart_m, up = first_ecef_m - second_ecef_m, first_ecef_m / np.linalg.norm(first_ecef_m, axis=-1, keepdims=True)
    return np.linalg.norm(np.cross(apart_m, up), axis=-1)


def truth_ecef_m(folder, times_s):
    week, seconds, *geodetic = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=range(5)).T
    return np.column_stack(
        [np.interp(times_s, week * WEEK_S + seconds, axis) for axis in ecef_from_geodetic(*geodetic).T]
    )


def errors_m(folder, positions):
    return level_distances_m(positions.position_ecef_m, truth_ecef_m(folder, positions.times_s))
