"""Corrections where the pose or the model has a sigma."""

import json
from dataclasses import astuple, replace

import numpy as np
import pymap3d
import pytest
from scipy.stats import norm

import mustard
from mustard.correction.prefetch import Prefetch
from mustard.gpstime import iso
from mustard.orbits.nominal import nominal_ephemerides
from mustard.sky import look_at
from mustard.synthesis import DEFAULT_SITE, DEFAULT_START_S, Synthesiser

SITE = dict(zip(("lat_deg", "lon_deg", "height_m"), DEFAULT_SITE, strict=True))
ORBITS = mustard.Orbits(nominal_ephemerides(DEFAULT_START_S))
SIGNALS = ("G1C", "E1C", "C2I", "G5Q")
GROUND = {"shape": "ground", "fixed_to": "site", "material": "concrete"}
# West, south, east, north and height: a street that runs north, with side streets.
BLOCKS = [(-30, y, -9, y + 35, 18 + y % 17) for y in (-50, 0, 50)] + [
    (11, y, 30, y + 40, 22 + y % 13) for y in (-40, 15)
]


def boxes(blocks=BLOCKS, **more):
    solid = {"shape": "box", "fixed_to": "site", "material": "concrete", **more}
    return [{**solid, "min_m": [west, south, 0], "max_m": high} for west, south, *high in blocks]


def mapped(folder):
    def feature(west, south, east, north, height_m):
        ring = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        outline = [pymap3d.enu2geodetic(*corner, 0, *DEFAULT_SITE)[1::-1] for corner in ring]
        geometry = {"type": "Polygon", "coordinates": [outline]}
        return {"type": "Feature", "properties": {"height": height_m}, "geometry": geometry}

    path = folder / "street.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature(*block) for block in BLOCKS]}))
    return [{"shape": "buildings", "file": str(path)}]


def scene(objects, **platform):
    sections = {"antenna": {"position_m": [0, 0, 2], "pattern": "patch"}, "objects": objects}
    return mustard.load_scenario({"format": 1, "platform": {"site": SITE, **platform}, **sections})


def drive(path, objects, speed_m_s, off_m=(0, 0, 0), **stated):
    """80 m along the street, on a heading of 5°."""
    rows = [
        ",".join(
            [iso(DEFAULT_START_S + way_m / speed_m_s), *map(str, np.add((0.09 * way_m - 3, way_m - 20, 0), off_m))]
        )
        for way_m in (-1, 81)
    ]
    path.write_text("\n".join(["time_gps,east_m,north_m,up_m", *rows]))
    return scene([GROUND, *objects], position={"trajectory": {"file": str(path), **stated}})


def corrected(scenario, observations, use=("scene",), sigma_m=None):
    corrector = mustard.Corrector(scenario, use)
    poses = corrector.predictor.motion.poses(observations.times_s)
    if sigma_m is not None:
        poses = replace(poses, position_sigma_m=np.full(len(poses), sigma_m))
    return corrector.correct(observations, look_at(observations, ORBITS, poses))


def simulated(scenario, seconds):
    return Synthesiser(scenario, ORBITS, SIGNALS).observe(DEFAULT_START_S + seconds)


def without_cn0(observations):
    return replace(observations, cn0_dbhz=np.full(len(observations), np.nan))


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("speed_m_s", [0.02, 8.0])
@pytest.mark.parametrize("kind", ["typed", "mapped"])
def test_with_a_trajectory_a_metre_off_and_said_to_be_no_class_of_signal_gets_worse(tmp_path, kind, speed_m_s):
    objects = boxes() if kind == "typed" else mapped(tmp_path)
    truth = simulated(drive(tmp_path / "true.csv", objects, speed_m_s), np.linspace(0, 80 / speed_m_s, 60))
    said = drive(tmp_path / "off.csv", objects, speed_m_s, (0.8, -0.6, 0.05), horizontal_sigma_m=1.0)
    found, blocked = corrected(said, truth.observations), truth.multipath.blocked
    for rows in (blocked, ~blocked):
        assert rows.sum() > 200
        for error_m, correction_m, sigma_m in (
            (truth.code_multipath_m, found.code_m, found.code_sigma_m),
            (truth.multipath.carrier_m, found.carrier_m, found.carrier_sigma_m),
        ):
            left_m = (error_m - correction_m)[rows]
            # Where nothing is known the correction is next to nothing, and the ratio is 1 to within its sampling.
            assert rms(left_m) < 1.01 * rms(error_m[rows])
            assert np.mean(np.abs(left_m) < 2 * sigma_m[rows]) > 0.93
            # A map's sigmas also cover what a real street has and a simulated one has not.
            assert kind == "mapped" or 0.4 < rms(left_m / sigma_m[rows]) < 1.3
    assert rms((truth.code_multipath_m - found.code_m)[blocked]) < 0.5 * rms(truth.code_multipath_m[blocked])
    assert np.mean(found.blocked == blocked) > 0.9


@pytest.fixture(scope="module")
def beside_a_wall():
    wall = boxes([(6, -4000, 7, 4000, 900)], diffracts=False)
    scenario = scene(wall, position=SITE)
    truth = simulated(scenario, 20.0 * np.arange(20))
    return scenario, truth


def test_a_fringe_fades_as_the_mean_over_antennas_that_are_really_displaced(beside_a_wall):
    """The exact predictions at the quantiles of the displacement stand for the integral."""
    scenario, truth = beside_a_wall
    lit, last_m, unheard = ~truth.multipath.blocked, np.inf, without_cn0(truth.observations)
    for sigma_m in (0.004, 0.012, 0.025):
        each = []
        for east_m in sigma_m * norm.ppf((np.arange(24) + 0.5) / 24):
            shifted = scene(boxes([(6 + east_m, -4000, 7, 4000, 900)], diffracts=False), position=SITE)
            each.append(corrected(shifted, truth.observations))
        by_model = scene(boxes([(6, -4000, 7, 4000, 900)], diffracts=False, sigma_m=sigma_m), position=SITE)
        for found in corrected(scenario, unheard, sigma_m=sigma_m), corrected(by_model, unheard):
            for name in ("code_m", "carrier_m"):
                mean_m = np.mean([getattr(one, name)[lit] for one in each], axis=0)
                assert rms(getattr(found, name)[lit] - mean_m) < 0.08 * rms(getattr(truth.multipath, name)[lit])
            spread_m = np.std([one.code_m[lit] for one in each], axis=0)
            assert (found.code_sigma_m[lit] > 0.8 * spread_m).all()
        assert rms(found.code_m[lit]) < last_m
        last_m = rms(found.code_m[lit])


def test_the_measured_strength_tells_the_code_error_of_a_fringe_whose_phase_is_unknown():
    scenario = scene([GROUND | {"material": "wet-ground"}], position=SITE)
    truth = simulated(scenario, 60.0 * np.arange(60))
    left_m = [
        rms(truth.code_multipath_m - corrected(scenario, observations, sigma_m=0.2).code_m)
        for observations in (truth.observations, without_cn0(truth.observations))
    ]
    assert left_m[0] < 0.85 * left_m[1]


def test_a_vanishing_sigma_gives_the_exact_numbers(beside_a_wall):
    scenario, truth = beside_a_wall
    exact, nearly = (corrected(scenario, truth.observations, sigma_m=sigma_m) for sigma_m in (0.0, 1e-7))
    np.testing.assert_array_equal(exact.code_m, truth.multipath.code_m)
    np.testing.assert_array_equal(exact.blocked_probability, truth.multipath.blocked)
    np.testing.assert_allclose(astuple(nearly), astuple(exact), atol=1e-4)


def test_what_rides_on_the_platform_and_the_ground_under_it_keep_their_fringes():
    roof = {"shape": "polygon", "vertices_m": [[-1, -2, 1.8], [1, -2, 1.8], [1, 2, 1.8], [-1, 2, 1.8]]}
    on_ground, free = (scene([roof, GROUND], position=SITE, on_ground=flag) for flag in (True, False))
    truth = simulated(on_ground, 20.0 * np.arange(5))
    exact_m = truth.multipath.carrier_m
    assert rms(corrected(on_ground, truth.observations, sigma_m=3.0).carrier_m - exact_m) < 0.05 * rms(exact_m)
    assert rms(corrected(free, truth.observations, sigma_m=0.3).carrier_m - exact_m) > 0.1 * rms(exact_m)


def test_the_chance_of_a_shadow_is_the_normal_distributions_and_weak_signals_raise_it():
    scenario = scene([boxes([(20, -4000, 21, 4000, 22)])[0] | {"min_m": [20, -4000, -90]}], position=SITE)
    truth = simulated(scene([], position=SITE), 120.0 * np.arange(40))
    east, _, up = truth.sky.direction.T
    towards = east > 0.3
    # The ray passes the wall's near edge this far below it; heights err twice as much as the level axes.
    below_m, sigma_m = 20 - 20 * up / east, 2.0 * np.hypot(up / east, 2)
    chance = corrected(scenario, without_cn0(truth.observations), sigma_m=2.0).blocked_probability
    assert chance[towards] == pytest.approx(norm.cdf(below_m / sigma_m)[towards], abs=0.1)
    doubtful = (chance > 0.2) & (chance < 0.8)
    assert doubtful.sum() > 15
    strong = corrected(scenario, truth.observations, sigma_m=2.0).blocked_probability
    faint = replace(truth.observations, cn0_dbhz=truth.observations.cn0_dbhz - 15 * doubtful)
    weak = corrected(scenario, faint, sigma_m=2.0).blocked_probability
    assert (strong[doubtful] < 0.3).all()
    assert (weak[doubtful] > 0.7).all()


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    scenario = drive(folder / "path.csv", mapped(folder), 8.0, horizontal_sigma_m=2.0)
    return scenario, simulated(scenario, np.arange(8.0))


def test_epoch_by_epoch_equals_one_batch_whatever_the_code_and_carrier_are(street):
    scenario, truth = street
    batch, live = corrected(scenario, truth.observations), mustard.Corrector(scenario)
    garbled = replace(
        truth.observations, code_m=truth.observations.code_m[::-1], phase_cycles=0 * truth.code_multipath_m
    )
    parts = [garbled.epochs(at, at + 1) for at in range(8)]
    found = [live.correct(one, look_at(one, ORBITS, truth.sky.poses.select([at]))) for at, one in enumerate(parts)]
    np.testing.assert_allclose(np.hstack([astuple(one) for one in found]), astuple(batch), rtol=0, atol=1e-7)


def test_with_none_as_the_source_nothing_is_subtracted_and_the_sigma_covers_it(street):
    scenario, truth = street
    full, bare = (corrected(scenario, truth.observations, [use]) for use in ("scene", "none"))
    assert rms(full.code_m) > 1
    assert not bare.code_m.any()
    assert not bare.carrier_m.any()
    assert bare.code_sigma_m == pytest.approx(np.hypot(full.code_sigma_m, full.code_m))
    np.testing.assert_array_equal(bare.blocked_probability, full.blocked_probability)
    with pytest.raises(mustard.InputError, match="goes with no source"):
        mustard.Corrector(scenario, ["none", "scene"])


def test_a_standing_site_with_a_sigma_is_traced_ahead_to_the_same_numbers():
    scenario = scene(boxes(sigma_m=0.5), position=SITE)
    truth, expecter = simulated(scenario, np.zeros(1)), mustard.Corrector(scenario).expecter
    prefetch = Prefetch(expecter)
    prefetch.expect(truth.observations.select(slice(3, None)), truth.sky.select(slice(3, None)))
    ahead, now = (one.predict(truth.observations, truth.sky) for one in (prefetch, expecter))
    np.testing.assert_array_equal(ahead.mean_code_m, now.mean_code_m)
    np.testing.assert_array_equal(ahead.hidden_share, now.hidden_share)
