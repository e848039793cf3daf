from dataclasses import replace

import numpy as np
import pytest

from mustard.analysis.clock import MILLISECOND_M, clock_jumps
from mustard.analysis.combinations import Omission, Restart, multipath
from mustard.observations import Event, Station
from mustard.signals import SPEED_OF_LIGHT_M_S
from tests.support.tracks import changed, observe

GPS = {"G01": "G1C G2W"}


def partners(observations, found):
    rows = np.flatnonzero(found.partner_row >= 0)
    links = (observations.satellite[rows], observations.signal[rows], observations.signal[found.partner_row[rows]])
    return {" ".join(link) for link in zip(*links, strict=True)}


def restarts(observations, found, cause):
    return sorted(set(observations.epoch[found.restart == cause]))


def test_mp_is_the_code_multipath_on_every_system():
    links = {"G01": "G1C G2W G5Q", "E02": "E1C E5Q E7Q E8Q E6C", "C20": "C2I C6I", "J01": "J1C J2L", "I03": "I5A I9A"}
    observations, truth_m = observe(links)
    np.testing.assert_allclose(multipath(observations).mp_m, truth_m, atol=1e-5)


def test_glonass_uses_the_channel_on_bands_1_and_2_but_not_on_band_3():
    observations, truth_m = observe({"R01": "R1C R2C R3Q", "R02": "R1C R2P"}, channels={"R01": -7, "R02": 6})
    np.testing.assert_allclose(multipath(observations).mp_m, truth_m, atol=1e-5)
    unknown = multipath(replace(observations, glonass_channels={"R01": -7}))
    assert np.isnan(unknown.mp_m[observations.satellite == "R02"]).all()


def test_the_partner_is_chosen_for_each_satellite():
    observations, _ = observe({"G01": "G1C G2W G5Q", "G02": "G1C G5Q", "E01": "E1C E5Q", "C20": "C1P C2I C6I"})
    assert partners(observations, multipath(observations)) == {
        *("G01 G1C G2W", "G01 G2W G1C", "G01 G5Q G1C", "G02 G1C G5Q", "G02 G5Q G1C", "E01 E1C E5Q", "E01 E5Q E1C"),
        *("C20 C1P C6I", "C20 C2I C6I", "C20 C6I C2I"),
    }


def test_a_patchy_partner_gives_way_to_a_full_one():
    observations, _ = observe({"G01": "G1C G2W G5Q"})
    observations = changed(
        observations, (observations.signal == "G2W") & (observations.epoch > 150), phase_cycles=np.nan
    )
    assert "G01 G1C G5Q" in partners(observations, multipath(observations))


def test_a_partner_that_keeps_slipping_gives_way_to_a_steady_one():
    observations, _ = observe({"E01": "E1C E5Q E7Q"})
    observations = changed(observations, (observations.signal == "E5Q") & (observations.epoch < 10), slip=True)
    assert "E01 E1C E7Q" in partners(observations, multipath(observations))


def test_codes_without_a_phase_use_their_bands_and_stay_separate_series():
    observations, truth_m = observe({"G01": "G1C G1W G2L G2W"})
    observations = changed(observations, np.isin(observations.signal, ["G1W", "G2L"]), phase_cycles=np.nan)
    found = multipath(observations)
    np.testing.assert_allclose(found.mp_m, truth_m, atol=1e-5)
    assert len(found.arcs) == 4


def test_one_band_gives_code_minus_carrier_without_the_ionosphere():
    observations, truth_m = observe({"G01": "G1C", "C20": "C1P C2I"})
    found = multipath(observations)
    assert (found.partner_row == -1).all()
    assert np.std(found.mp_m - truth_m) < 0.03
    assert np.isnan(found.geometry_free_m).all()


def test_the_carriers_share_of_a_prediction_has_the_papers_weights():
    observations, ripple_m = observe(GPS)
    found, first = multipath(observations), observations.signal == "G1C"
    on_l1, on_l2 = (found.of(0 * ripple_m, np.where(band, ripple_m, 0.0)) for band in (first, ~first))
    np.testing.assert_allclose(on_l1[first], -4.0915 * ripple_m[first], atol=1e-4)
    np.testing.assert_allclose(on_l2[first], 3.0915 * ripple_m[~first], atol=1e-4)
    np.testing.assert_allclose(on_l1[~first], -5.0915 * ripple_m[first], atol=1e-4)
    np.testing.assert_allclose(on_l2[~first], 4.0915 * ripple_m[~first], atol=1e-4)


def test_a_prediction_loses_the_same_means_as_the_data():
    observations, truth_m = observe(GPS)
    observations = changed(observations, observations.epoch == 99, slip=True)
    found = multipath(observations)
    np.testing.assert_allclose(found.of(truth_m + 5.0 + 2.0 * (observations.epoch >= 99)), found.mp_m, atol=1e-5)


def test_the_geometry_free_phase_keeps_millimetres_of_ripple_under_metres_of_ionosphere():
    observations, _ = observe(GPS)
    first = observations.signal == "G1C"
    ripple_m = np.where(first, 0.003 * np.sin(2 * np.pi * observations.epoch / 5), 0.0)
    cycles = observations.phase_cycles + ripple_m * observations.frequency_hz / SPEED_OF_LIGHT_M_S
    found = multipath(replace(observations, phase_cycles=cycles))
    assert np.std((found.geometry_free_m - ripple_m)[first]) < 0.0004
    assert np.std(found.geometry_free_m - found.geometry_free_of(ripple_m)) < 1e-5


@pytest.mark.parametrize("step_s", [0.05, 1.0, 30.0, 300.0])
def test_a_smooth_ionosphere_cuts_no_arc_at_any_rate(step_s):
    observations, truth_m = observe(GPS, step_s=step_s)
    np.testing.assert_allclose(multipath(observations).mp_m, truth_m, atol=1e-5)


@pytest.mark.parametrize(
    ("step_s", "l1", "l2"),
    [
        (30, 1, 0),
        (30, 0, -1),
        (30, 77, 60),
        (30, 9, 7),
        (30, 5, 4),
        (30, 4, 3),
        (10, 9, 7),
        (1, 1, 1),
        (0.05, 0.5, 0),
        (30, 1e9, 0),
    ],
)
def test_an_unflagged_slip_starts_a_new_arc(step_s, l1, l2):
    observations, truth_m = observe(GPS, step_s=step_s)
    cycles = observations.phase_cycles + np.where(observations.signal == "G1C", l1, l2)
    observations = changed(observations, observations.epoch >= 120, phase_cycles=cycles)
    found = multipath(observations)
    assert restarts(observations, found, Restart.DETECTED_SLIP) == [120]
    np.testing.assert_allclose(found.mp_m, truth_m, atol=1e-5)


@pytest.mark.parametrize("period_s", [120, 600, 1800, 2400, 3600, 7200])
def test_strong_multipath_is_not_taken_for_slips(period_s):
    observations, _ = observe(GPS, count=720)
    wave_m = 1.5 * np.sin(2 * np.pi * 30 * observations.epoch / period_s)
    assert len(multipath(replace(observations, code_m=observations.code_m + wave_m)).arcs) == 2


def test_a_burst_of_flags_cuts_the_arc_only_where_the_phase_did_slip():
    observations, truth_m = observe(GPS)
    second = observations.signal == "G2W"
    observations = changed(observations, second & np.isin(observations.epoch, [40, *range(111, 140, 3)]), slip=True)
    observations = changed(
        observations, second & (observations.epoch >= 120), phase_cycles=observations.phase_cycles + 0.5
    )
    found = multipath(observations)
    assert restarts(observations, found, Restart.FLAGGED_SLIP) == [40, 120]
    assert len(restarts(observations, found, Restart.FALSE_FLAG)) == 9
    np.testing.assert_allclose(found.mp_m, truth_m, atol=1e-5)


@pytest.mark.parametrize("signals", ["G1C", "G1C G2W"])
def test_flags_are_believed_when_no_phase_is_left_to_check_them(signals):
    observations, _ = observe({"G01": signals})
    found = multipath(changed(observations, np.isin(observations.epoch, [100, 103]), slip=True))
    assert restarts(observations, found, Restart.FLAGGED_SLIP) == [100, 103]


def test_a_slip_on_a_single_band_shows_in_code_minus_carrier():
    observations, _ = observe({"G01": "G1C"})
    observations = changed(observations, observations.epoch >= 120, phase_cycles=observations.phase_cycles + 20)
    assert restarts(observations, multipath(observations), Restart.DETECTED_SLIP) == [120]


def test_an_active_ionosphere_is_not_taken_for_slips():
    observations, truth_m = observe(GPS)
    wander_m = np.random.default_rng(1).normal(0, 0.1, 240).cumsum()[observations.epoch]
    delay_m = wander_m * (1575.42e6 / observations.frequency_hz) ** 2
    cycles = observations.phase_cycles - delay_m * observations.frequency_hz / SPEED_OF_LIGHT_M_S
    found = multipath(replace(observations, code_m=observations.code_m + delay_m, phase_cycles=cycles))
    np.testing.assert_allclose(found.mp_m, truth_m, atol=1e-5)


def test_the_partners_loss_of_lock_counts_even_in_a_row_that_is_left_out():
    observations, _ = observe(GPS)
    observations = changed(observations, (observations.epoch == 100) & (observations.signal == "G2W"), slip=True)
    found = multipath(observations, usable=observations.epoch != 100)
    assert observations.epoch[found.restart == Restart.FLAGGED_SLIP].tolist() == [101, 101]


def test_a_long_gap_starts_a_new_arc_and_a_missing_epoch_does_not():
    observations, _ = observe(GPS)
    observations = observations.select(~np.isin(observations.epoch, [50, *range(100, 110)]))
    assert restarts(observations, multipath(observations), Restart.GAP) == [110]


def test_a_change_of_sampling_rate_is_no_gap():
    observations, _ = observe(GPS, count=1800, step_s=1.0)
    kept = np.r_[0:600, 600:1800:30]
    thinned = observations.select(np.isin(observations.epoch, kept))
    thinned = replace(thinned, times_s=observations.times_s[kept], epoch=np.searchsorted(kept, thinned.epoch))
    assert len(multipath(thinned).arcs) == 2


def test_a_new_occupation_starts_new_arcs():
    observations, _ = observe(GPS)
    observations = replace(observations, events=(Event(observations.times_s[80], "occupation", Station()),))
    assert restarts(observations, multipath(observations), Restart.GAP) == [80]


def test_short_arcs_and_blunders_are_left_out_and_counted():
    observations, _ = observe(GPS)
    observations = changed(observations, observations.epoch == 235, slip=True)
    observations = changed(observations, observations.epoch == 50, code_m=observations.code_m + 300)
    found = multipath(observations)
    assert set(observations.epoch[found.omission == Omission.SHORT_ARC]) == set(range(235, 240))
    assert set(observations.epoch[found.omission == Omission.BLUNDER]) == {50}
    assert len(found.arcs) == 2
    assert np.nanmax(np.abs(found.mp_m)) < 0.31


def test_a_phase_with_its_half_cycle_open_is_skipped():
    observations, truth_m = observe(GPS)
    doubtful = (observations.signal == "G1C") & (observations.epoch < 16)
    observations = changed(observations, doubtful, half_cycle=True, phase_cycles=observations.phase_cycles + 0.5)
    found = multipath(observations)
    assert (found.omission[doubtful] == Omission.HALF_CYCLE).all()
    np.testing.assert_allclose(found.mp_m, np.where(observations.epoch < 16, np.nan, truth_m), atol=1e-5)


def test_a_squaring_receivers_phase_is_used_all_the_same():
    observations, truth_m = observe(GPS)
    observations = changed(observations, observations.signal == "G2W", half_cycle=True)
    np.testing.assert_allclose(multipath(observations).mp_m, truth_m, atol=1e-5)


@pytest.mark.parametrize("kind", ["code only", "phase only", "code and phase", "time tags only"])
@pytest.mark.parametrize("at", [120, 2000])
def test_a_millisecond_clock_jump_is_counted_and_is_no_slip(kind, at):
    observations, truth_m = observe({"G01": "G1C G2W", "G02": "G1C G2W", "E03": "E1C E5Q"}, count=2400, step_s=1.0)
    after = observations.epoch >= at
    observations = replace(
        observations,
        code_m=observations.code_m - after * MILLISECOND_M * ("code" in kind),
        phase_cycles=observations.phase_cycles - after * observations.frequency_hz / 1000 * ("phase" in kind),
        times_s=observations.times_s - 0.001 * (np.arange(2400) >= at) * ("tags" in kind),
    )
    assert {name: count for name, count in clock_jumps(observations).counts.items() if count} == {kind: 1}
    found = multipath(observations)
    assert len(found.arcs) == 6
    np.testing.assert_allclose(found.mp_m, truth_m, atol=1e-5)


def test_a_millisecond_on_one_satellite_is_not_the_clock():
    observations, _ = observe({"G01": "G1C G2W", "G02": "G1C G2W", "G03": "G1C G2W"})
    rows = (observations.satellite == "G01") & (observations.epoch >= 120)
    observations = changed(observations, rows, code_m=observations.code_m + MILLISECOND_M)
    assert not any(clock_jumps(observations).counts.values())
    assert len(multipath(observations).arcs) == 8


@pytest.mark.parametrize(("count", "arcs"), [(0, 0), (1, 0), (2, 2), (5, 2)])
def test_a_very_short_recording_gives_what_it_can(count, arcs):
    found = multipath(observe(GPS, count=count)[0])
    assert len(found.arcs) == arcs
    assert np.isfinite(found.mp_m).sum() == arcs * count
    assert np.isfinite(found.geometry_free_m).any() == (count == 5)


def test_a_code_that_drifts_against_the_phase_is_noticed():
    observations, _ = observe(GPS, step_s=10.0)
    drifting = replace(observations, code_m=observations.code_m + 9.0 * observations.epoch)
    assert clock_jumps(drifting).drift.rate_m_s == pytest.approx(0.9, abs=0.01)
