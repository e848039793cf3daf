import numpy as np
import pytest

from mustard import load_scenario, predict
from mustard.antenna.model import Antenna
from mustard.frames import unit_vectors
from mustard.scenario.antenna import AntennaSetup
from mustard.signals import SIGNALS, band_of
from tests.support.antennas import L1, L2, gain_db, response

PRESETS = ["choke-ring", "survey", "patch", "turnstile"]
MEASURED = {
    "choke-ring": ["AOAD_M_T", "TRM29659.00", "TRM59800.00"],
    "survey": ["TRM41249.00", "TRM57971.00"],
    "patch": ["JAV_GRANT-G3T"],
}


def test_a_turnstile_is_two_crossed_dipoles_at_any_tilt():
    random = np.random.default_rng(1)
    arrival = unit_vectors(random.uniform(0, 360, 200), random.uniform(-90, 90, 200))
    e = np.cross(arrival, random.normal(size=(200, 3)) + 1j * random.normal(size=(200, 3)))
    antenna = Antenna(AntennaSetup(pattern="turnstile", boresight={"az_deg": 90, "el_deg": 0}))
    x_axis, y_axis = np.array([0, 0, -1]), np.array([0, 1, 0])
    assert antenna.voltage(arrival, e, L1) == pytest.approx(e @ (x_axis - 1j * y_axis) / np.sqrt(2), abs=1e-12)


@pytest.mark.parametrize("pattern", PRESETS)
@pytest.mark.parametrize("pole", [90, -90])
def test_the_voltage_is_smooth_through_the_poles(pattern, pole):
    el_deg = np.append(np.full(8, pole * 0.9999), pole)
    arrival = unit_vectors(np.arange(9) * 45, el_deg)
    voltage = Antenna(AntennaSetup(pattern=pattern)).voltage(arrival, np.cross(arrival, [1, 0.3j, 0]), L1)
    assert voltage == pytest.approx(voltage[-1], rel=1e-3)


@pytest.mark.parametrize("pattern", PRESETS)
def test_an_antennas_own_pattern_is_not_multipath(pattern):
    scenario = load_scenario({"format": 1, "antenna": {"pattern": pattern, "boresight": {"az_deg": 30, "el_deg": 70}}})
    error = predict(scenario, [0, 40, 100, 30, 250], [90, 90, 5, 70, 30], "G2W")
    assert np.abs([error.code_m, error.carrier_m, error.cn0_db]).max() < 1e-6


def test_the_lhcp_phase_turns_only_that_hand_and_band():
    plain, turned = Antenna(AntennaSetup()), Antenna(AntennaSetup(lhcp_phase_deg={"l2": 90}))
    for hand, frequency, factor in [("lhcp", L2, 1j), ("rhcp", L2, 1), ("lhcp", L1, 1)]:
        assert response(turned, hand, 110, frequency) == pytest.approx(factor * response(plain, hand, 110, frequency))


def test_signals_fall_in_the_bands_that_the_manual_gives():
    bands = {"E1C": "L1", "C2I": "L1", "R1C": "L1", "R2C": "L2", "E7Q": "L2", "E8Q": "L5", "C6I": "L6", "E6C": "L6"}
    assert {name: band_of(SIGNALS[name].centre_hz) for name in bands} == bands


def test_the_choke_ring_agrees_with_the_papers_two_figures():
    antenna = Antenna(AntennaSetup(pattern="choke-ring"))
    assert gain_db(antenna, "rhcp", 60) == pytest.approx(0, abs=1)
    assert gain_db(antenna, "lhcp", 120) == pytest.approx(-27, abs=3)


@pytest.mark.parametrize("preset", MEASURED)
@pytest.mark.parametrize(("band", "frequency"), [("L1", L1), ("L2", L2)])
def test_a_preset_follows_the_measured_antennas_of_its_kind(shared, preset, band, frequency):
    """Gains count from the RHCP gain at 60°, as most of the tables are relative."""

    def measured_db(hand, zenith_deg):
        files = [shared / f"data/antennas/{name}__NONE__{band}__{hand.upper()}__GAIN.DAT" for name in MEASURED[preset]]
        cuts = [np.loadtxt(file, skiprows=1).T for file in files]
        return np.mean([np.interp(side * zenith_deg, *cut, period=360) for cut in cuts for side in (1, -1)], axis=0)

    antenna = Antenna(AntennaSetup(pattern=preset))
    level_db = measured_db("rhcp", np.array(60)) - gain_db(antenna, "rhcp", 60, frequency)
    for hand, zenith_deg, limit_db in [("rhcp", np.arange(0, 121, 5), 2.0), ("lhcp", np.arange(60, 161, 5), 3.0)]:
        difference_db = gain_db(antenna, hand, zenith_deg, frequency) + level_db - measured_db(hand, zenith_deg)
        assert np.sqrt(np.mean(difference_db**2)) < limit_db


@pytest.mark.parametrize("pattern", MEASURED)
def test_a_presets_gain_is_that_of_a_lossless_antenna(pattern):
    zenith_deg = np.degrees(np.arccos(np.linspace(-0.999, 0.999, 1000)))
    antenna = Antenna(AntennaSetup(pattern=pattern))
    power = sum(np.abs(response(antenna, hand, zenith_deg)) ** 2 for hand in ("rhcp", "lhcp"))
    assert power.mean() == pytest.approx(1, abs=0.06)
