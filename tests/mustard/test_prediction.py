import numpy as np
import pytest

import mustard
from mustard.antenna.model import Antenna
from mustard.frames import unit_vectors
from mustard.jit import threads
from mustard.prediction import Predictor
from mustard.signals import SIGNALS
from mustard.tracing.tracer import Tracer

C = 299_792_458.0
GROUND = {"shape": "ground", "material": {"eps_r": 15, "sigma_s_per_m": 0.05}}


def scene(*objects, **more):
    antenna = {"position_m": [0, 0, 2], "pattern": "patch"}
    return mustard.load_scenario({"format": 1, "antenna": antenna, "objects": objects, **more})


def wall(y_m, height_m):
    return {"shape": "polygon", "vertices_m": [[-50, y_m, 0], [50, y_m, 0], [50, y_m, height_m], [-50, y_m, height_m]]}


@pytest.mark.parametrize("preset", ["ideal", "paper", "geodetic", "u-blox"])
def test_empty_space_gives_no_error_and_a_ground_a_bounded_one_on_every_signal(preset):
    empty, lawn = scene(receiver={"preset": preset}), scene(GROUND, receiver={"preset": preset})
    for signal in SIGNALS:
        error = mustard.predict(empty, [0, 120], [15, 70], signal)
        np.testing.assert_allclose([error.code_m, error.carrier_m, error.cn0_db], 0, atol=1e-9)
        size_m = np.abs(mustard.predict(lawn, 0, np.arange(20, 80), signal).code_m).max()
        assert 0.05 < size_m < 4, signal


def test_a_blocked_satellite_is_tracked_on_the_reflection_that_remains():
    canyon = scene(wall(3, 4), wall(-30, 40), tracing={"diffraction": False, "reflections": 1})
    error = mustard.predict(canyon, 0, 20, "G5Q")
    assert error.blocked[0]
    assert error.code_m[0] == pytest.approx(2 * 30 * np.cos(np.radians(20)), abs=1e-4)


def test_a_satellite_with_no_path_is_lost_and_has_no_error():
    error = mustard.predict(scene(wall(3, 30), tracing={"diffraction": False}), 0, 20, "G1C")
    assert error.blocked[0]
    assert error.lost[0]
    assert np.isnan([error.code_m, error.carrier_m, error.cn0_db]).all()


def test_a_glonass_channel_sets_the_carrier():
    lawn = scene(GROUND, receiver={"preset": "ideal"})
    frequency_hz = 1602e6 - 7 * 562_500
    carrier_m = -np.angle(mustard.trace(lawn, 0, [25, 50], frequency_hz).ratio) * C / (2 * np.pi * frequency_hz)
    np.testing.assert_allclose(mustard.predict(lawn, 0, [25, 50], "R1C", channel=-7).carrier_m, carrier_m, atol=3e-5)


def test_the_ground_stays_level_under_a_pitched_platform():
    at_origin = {"antenna": {"pattern": "patch"}, "objects": [GROUND | {"height_m": -2}], "format": 1}
    pitched = mustard.load_scenario(at_origin | {"platform": {"attitude": {"pitch_deg": 10}}})
    error = mustard.predict(pitched, 0, 20, "G1C")
    assert error.excess_path_m[0] == pytest.approx(2 * 2 * np.sin(np.radians(30)))


def test_results_take_the_shape_of_the_angles_and_a_missing_angle_stays_missing():
    az_deg = np.array([[0, 10, np.nan], [30, 40, 50]])
    field, error = (
        mustard.trace(scene(GROUND), az_deg, 30, 1575.42e6),
        mustard.predict(scene(GROUND), az_deg, 30, "G1C"),
    )
    assert field.e.shape == (2, 3, 3)
    np.testing.assert_array_equal(np.isnan(field.ratio), np.isnan(az_deg))
    np.testing.assert_array_equal(np.isnan(error.code_m), np.isnan(az_deg))
    assert mustard.predict(scene(GROUND), [], [], "G1C").code_m.shape == (0,)


def test_chunks_and_threads_change_nothing(monkeypatch):
    yard, angles = mustard.load_scenario("yard"), np.random.default_rng(1).uniform((0, 0), (360, 90), (300, 2)).T
    whole = mustard.predict(yard, *angles, "E1C").code_m, mustard.trace(yard, *angles, 1.2e9).e
    monkeypatch.setattr(Tracer, "batch_size", 7)
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    np.testing.assert_array_equal(mustard.predict(yard, *angles, "E1C").code_m, whole[0])
    np.testing.assert_array_equal(mustard.trace(yard, *angles, 1.2e9).e, whole[1])


def test_bad_arguments_are_named():
    with pytest.raises(mustard.InputError, match="in hertz"):
        mustard.trace(scene(), 0, 45, 1575.42)
    with pytest.raises(mustard.InputError, match="unknown signal 'L1'"):
        mustard.predict(scene(), 0, 45, "L1")
    with pytest.raises(mustard.InputError, match="one shape"):
        mustard.predict(scene(), [0, 1], [1, 2, 3], "G1C")


@pytest.mark.parametrize("preset", ["ideal", "geodetic", "u-blox"])
def test_a_blocked_boc_signal_is_tracked_on_its_main_peak(preset):
    tracing, el_deg = {"diffraction": False, "reflections": 1}, np.arange(10, 56)
    tall = {
        "shape": "polygon",
        "vertices_m": [[-50, -90, 0], [50, -90, 0], [50, -90, 400], [-50, -90, 400]],
        "material": "conductor",
    }
    canyon = scene(
        wall(0.3, 2.8),
        tall,
        tracing=tracing,
        receiver={"preset": preset},
        antenna={"position_m": [0, 0, 2], "pattern": "turnstile"},
    )
    error = mustard.predict(canyon, 0, el_deg, "E1C")
    assert error.blocked.all()
    np.testing.assert_allclose(error.code_m, 2 * 90 * np.cos(np.radians(el_deg)), atol=1e-3)


def test_a_signal_too_weak_to_track_is_lost():
    behind_a_wall, el_deg = scene(wall(3, 30)), np.arange(5, 90, 2)
    error, every = (
        mustard.predict(behind_a_wall, 0, el_deg, "G1C"),
        Predictor(behind_a_wall, margin_db=np.inf).errors(unit_vectors(0, el_deg), "G1C"),
    )
    level_db = every.cn0_db + Antenna(behind_a_wall.antenna).gain_db(unit_vectors(0, el_deg), 1575.42e6)
    assert not every.lost.any()
    assert error.lost.any()
    assert (error.blocked & ~error.lost).any()
    np.testing.assert_array_equal(error.lost, level_db < -25)
    np.testing.assert_array_equal(np.isnan([error.code_m, error.carrier_m, error.cn0_db]), [error.lost] * 3)
