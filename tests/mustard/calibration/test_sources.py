from dataclasses import replace

import numpy as np
import pytest

from mustard.calibration.repeatability import repeatability
from mustard.correction.corrector import Corrector
from mustard.errors import InputError
from tests.support.sites import LAWN, UNSEEN, fit_to, record, removed, saved, site, wall

TRUTH = site(LAWN, wall(blocks=False))


@pytest.fixture(scope="module")
def one_day(tmp_path_factory):
    """Calibrated with no knowledge of the reflectors."""
    return saved(fit_to(record(TRUTH), site(UNSEEN)), tmp_path_factory.mktemp("site"))


@pytest.mark.parametrize(("day", "least"), [(1, 0.7), (4, 0.5)])
def test_a_track_repeats_on_any_later_day(one_day, day, least):
    # The nominal constellation's tracks drift 0.04° a day, some four times as fast as real ones.
    assert removed(one_day, record(TRUTH, day, hours=4), ["repeat"]) > least


def test_a_second_training_day_averages_the_noise_down(one_day, tmp_path):
    two_days = saved(fit_to(record(TRUTH, hours=48), site(UNSEEN)), tmp_path)
    later = record(TRUTH, day=2, hours=6)
    assert 1 - removed(two_days, later, ["repeat"]) < 0.8 * (1 - removed(one_day, later, ["repeat"]))


def test_a_pass_is_never_corrected_from_its_own_code(one_day):
    trained = record(TRUTH, hours=12)
    corrections = Corrector(one_day, ["repeat"]).correct(trained.observations, trained.sky)
    later = trained.observations.time_s > trained.observations.times_s[20]
    next_day = record(TRUTH, day=1, hours=12)
    retraced = Corrector(one_day, ["repeat"]).correct(next_day.observations, next_day.sky)
    assert np.std(corrections.code_m[later]) < 0.7 * np.std(retraced.code_m)


def test_cn0_helps_where_the_site_has_changed(one_day):
    raised = record(site(LAWN | {"height_m": 0.4}, wall(5.6, blocks=False)), day=1, hours=4)
    assert removed(one_day, raised, ["repeat"]) < 0.1 < 0.5 < removed(one_day, raised, ["cn0"])


def test_a_calibration_from_30_s_data_serves_a_fast_stream(one_day):
    slow, fast = (removed(one_day, record(TRUTH, day=1, hours=1, step_s=step_s), ["cn0"]) for step_s in (30.0, 1.0))
    assert fast > slow - 0.05 > 0.4


def test_training_at_1_hz_works(tmp_path):
    fitted = saved(fit_to(record(TRUTH, hours=2, step_s=1.0), site(UNSEEN)), tmp_path)
    assert removed(fitted, record(TRUTH, day=1, hours=1.5, step_s=5.0)) > 0.75


def test_the_sigma_is_the_error_that_remains(one_day):
    later = record(TRUTH, day=1, hours=6)
    corrections = Corrector(one_day).correct(later.observations, later.sky)
    # The thermal noise of a simulated C/A code is 0.15 m at 45 dB-Hz.
    noise_m = 0.15 * 10 ** ((45 - later.observations.cn0_dbhz) / 20)
    left_m2 = (later.code_multipath_m - corrections.code_m) ** 2 + noise_m**2
    for low, high in ((10, 20), (20, 40), (40, 90)):
        belt = (later.sky.el_deg > low) & (later.sky.el_deg < high)
        assert np.sqrt(np.mean(left_m2[belt] / corrections.code_sigma_m[belt] ** 2)) == pytest.approx(1, abs=0.25)


def test_an_overshooting_scene_is_scaled_and_an_unseen_signal_gets_less(tmp_path):
    dull = site(LAWN | {"reflectivity": 0.5})
    fit = fit_to(record(dull, hours=12), site(LAWN))
    assert fit.calibration.code.weights.scene[:, 1] == pytest.approx(0.5, abs=0.08)
    assert fit.calibration.carrier.weights.scene[:, 1] == pytest.approx(0.5, abs=0.08)
    later = record(dull, day=1, hours=1, signals=("G5Q",))
    whole, cautious = (Corrector(s).correct(later.observations, later.sky) for s in (site(LAWN), saved(fit, tmp_path)))
    assert cautious.code_m == pytest.approx(0.35 * whole.code_m, rel=0.15, abs=1e-9)
    assert not cautious.carrier_m.any()


def test_a_single_band_is_calibrated_but_its_carrier_earns_nothing(tmp_path):
    fit = fit_to(record(TRUTH, hours=12, signals=("G1C",)), site(LAWN))
    assert not fit.calibration.carrier.weights.scene.any()
    # The slow multipath is lost with the ionosphere's trend.
    assert removed(saved(fit, tmp_path), record(TRUTH, day=1, hours=4, signals=("G1C",))) > 0.5


def test_data_that_lose_their_cn0_fall_back_on_the_other_sources(one_day):
    later = record(TRUTH, day=1, hours=1)
    bare = replace(later.observations, cn0_dbhz=np.full(len(later.observations), np.nan))
    expected = Corrector(one_day, ["scene", "repeat"]).correct(later.observations, later.sky)
    assert np.array_equal(Corrector(one_day).correct(bare, later.sky).code_m, expected.code_m)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.85])
def test_repeatability_is_recovered_from_bursty_pairs(share):
    random = np.random.default_rng(1)
    apart_deg = random.uniform(0, 0.15, 3000)
    rho = share * np.exp(-apart_deg / 0.3)
    first, fresh = random.normal(size=(2, len(rho))) * np.exp(random.normal(size=len(rho)))
    found = repeatability(first, rho * first + np.sqrt(1 - rho**2) * fresh, apart_deg, persistence=0.2)
    assert found.share == pytest.approx(share, abs=0.1)


def test_with_few_crossings_the_persistence_of_the_multipath_decides():
    random = np.random.default_rng(1)
    apart_deg = random.uniform(0.05, 0.15, 30)
    first, fresh = random.normal(size=(2, len(apart_deg)))
    lasting, white = (repeatability(first, 0.4 * first + fresh, apart_deg, persistence) for persistence in (0.16, 0.0))
    assert lasting.share > 0.4
    assert white.share == 0


def test_a_signal_with_no_orbits_is_not_said_to_have_too_little_data():
    recorded = record(TRUTH, hours=1, signals=("G1C", "G2L", "G5Q"))
    observations = recorded.observations
    third = observations.signal == "G5Q"
    satellite = np.where(third, np.char.replace(observations.satellite, "G", "J"), observations.satellite)
    mixed = replace(observations, satellite=satellite, signal=np.where(third, "J5Q", observations.signal))
    remarks = " ".join(map(str, fit_to(recorded, site(UNSEEN), mixed).remarks))
    assert "no orbits for J5Q" in remarks
    assert "too little data" not in remarks


def test_a_few_epochs_are_refused():
    with pytest.raises(InputError, match="too little data"):
        fit_to(record(TRUTH, hours=0.05), site())
