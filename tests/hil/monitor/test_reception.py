"""The live measure of multipath, the verdict, and what is said to be awaited."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.streams.logs import read_log
from drivers.ubx.rawx import RawxEncoder
from hil.live.journal import Rhythm
from hil.monitor.trends import trends_of
from hil.monitor.window import Window
from mustard.links import satellite_numbers
from mustard.orbits.catalogue import Orbits
from tests.support.live import RAWX, SFRBX, joined, play, virtual_epochs, wall
from tests.support.streams import sentence


@pytest.fixture
def watched(tmp_path):
    def run(stream, scenario=None):
        (tmp_path / "log.ubx").write_bytes(stream)
        return play(tmp_path / "log.ubx", scenario)

    return run


@pytest.fixture(scope="module")
def clean():
    return virtual_epochs(wall(objects=[]), 100)


def rewritten(epochs, change):
    """The stream with `change(observations, number)` made to each epoch."""
    observations, encoder = read_log(joined(epochs)).observations, RawxEncoder()
    return b"".join(
        joined([frames], without=RAWX) + encoder.encode(change(observations.epochs(number, number + 1), number))
        for number, frames in enumerate(epochs)
    )


@pytest.mark.parametrize(("rms_m", "grade"), [(0.0, "good"), (0.7, "fair"), (2.0, "poor")])
def test_a_known_ripple_on_the_code_is_measured_and_graded(clean, watched, rms_m, grade):
    def rippled(epoch, number):
        turns = number / 25 + 0.382 * satellite_numbers(epoch.link)  # each satellite's fringes have their own phase
        return replace(epoch, code_m=epoch.code_m + np.sqrt(2) * rms_m * np.sin(2 * np.pi * turns))

    noise_m = watched(joined(clean)).survey.reception(fresh=True).observed_rms_m
    reception = watched(rewritten(clean, rippled)).survey.reception(fresh=True)
    assert reception.observed_rms_m == pytest.approx(np.hypot(rms_m, noise_m), rel=0.05)
    assert (reception.grade, reception.residual_rms_m) == (grade, None)


def test_a_ripple_that_all_satellites_share_is_named_as_the_receivers_and_is_no_multipath(clean, watched):
    played = watched(rewritten(clean, lambda epoch, number: replace(epoch, code_m=epoch.code_m + np.sin(number / 4))))
    assert played.survey.reception(fresh=True).grade == "good"
    assert any("drifts against its phase" in line for line in played.service.status().notices)


def test_weak_signals_and_an_empty_sky_are_poor(clean, watched):
    weak = watched(rewritten(clean[:30], lambda epoch, _: replace(epoch, cn0_dbhz=epoch.cn0_dbhz - 16)))
    lost = watched(rewritten(clean[:30], lambda epoch, number: epoch.select(slice(0 if number > 25 else None))))
    for played, words in ((weak, "the strongest at only"), (lost, "No satellite is tracked")):
        reception = played.survey.reception(fresh=True)
        assert (reception.grade, words in reception.verdict) == ("poor", True)
    assert "tracks no signal" in lost.service.status().awaiting[0]


def test_one_band_is_measured_as_code_minus_carrier(watched):
    played = watched(joined(virtual_epochs(wall(), 60, signals=("G1C",))), wall())
    reception = played.survey.reception(fresh=True)
    track = next(track for track in reception.tracks if track.predicted_rms_m)
    series = played.survey.series(track.satellite, "G1C")
    assert reception.verdict.startswith("Code minus carrier")
    assert (track.single_band, "one band" in series.note, len(series.time)) == (True, True, 60)


def test_a_slip_in_an_epoch_that_the_window_skips_still_cuts_the_arc(watched):
    fast = virtual_epochs(wall(objects=[]), 120, interval_s=0.25)
    played = watched(rewritten(fast, lambda epoch, number: replace(epoch, slip=epoch.slip | (number == 61))))
    observations = played.survey.window.measure().observations
    assert len(observations.times_s) == 30
    assert observations.epochs(16, 17).slip.all()


def test_the_window_thins_out_and_forgets_but_keeps_the_newest_epoch_and_the_slips(clean, watched):
    first = watched(joined(clean[:2])).service.newest
    window = Window(Orbits())
    for second in range(2002):
        slip = np.full(len(first.observations), second == 1501)
        window.add(
            replace(first, observations=replace(first.observations, times_s=np.array([1e9 + second]), slip=slip))
        )
    kept = window.measure().observations
    assert len(kept.times_s) < 250
    assert (kept.times_s[-1], 890 < np.ptp(kept.times_s) < 900) == (1e9 + 2001, True)
    (slipped_s,) = np.unique(kept.time_s[kept.slip]) - 1e9
    assert 1501 <= slipped_s <= 1504


def test_the_trends_end_at_the_newest_epoch_and_place_the_past_behind_it(clean, watched):
    survey = watched(joined(clean[:30])).survey
    reception, measured = survey.reception(fresh=True), survey.window.measure()
    # On the equator at 0° of longitude, y is east and z is north.
    position_ecef_m = (6378137.0, 0, 0) + np.arange(-29, 1)[:, None] * (0, 2.0, -1.0)
    trends = trends_of(replace(measured, position_ecef_m=position_ecef_m), True)
    assert (trends.east_m[0], trends.north_m[0], trends.east_m[-1]) == (-58, 29, 0)
    assert trends.satellites[-1] == len({track.satellite for track in reception.tracks})
    assert trends.cn0_dbhz[-1] == pytest.approx(np.mean([track.cn0_dbhz for track in reception.tracks]), abs=0.02)
    assert not survey.trends().is_vehicle


def test_a_receiver_with_no_raw_output_is_judged_by_signal_strength(watched):
    played = watched(
        sentence("GPGSV,2,1,07,02,38,304,38,04,52,063,43,06,67,238,46,07,24,162,37")
        + sentence("GPGSV,2,2,07,09,83,167,49,11,44,300,39,19,05,220,")
    )
    reception = played.survey.reception(fresh=True)
    track = next(track for track in reception.tracks if (track.satellite, track.signal) == ("G04", "G1C"))
    assert (reception.snr_only, reception.grade) == (True, "good")
    assert (track.az_deg, track.el_deg, track.cn0_dbhz) == (63, 52, 43)
    assert "6 satellites are tracked, the strongest at 44 dB-Hz" in reception.verdict
    assert "no raw measurements" in played.service.status().awaiting[0]


def test_missing_ephemerides_and_gps_l5_are_explained(watched):
    epochs = virtual_epochs(wall(objects=[]), 20, interval_s=5.0, signals=("G1C", "E1C", "E5Q"))
    assert "waiting for the ephemeris of G" in watched(joined(epochs, without=SFRBX)).service.status().awaiting[0]
    orbits, l5 = watched(joined(epochs, without=(SFRBX, b"\xd3"))).service.status().awaiting
    assert "enable UBX-RXM-SFRBX" in orbits
    assert "L5" in l5


@pytest.mark.parametrize(("now_s", "pause_s"), [(10.36, 0.0), (10.395, 0.012), (10.402, 0.005), (11.0, 0.0)])
def test_other_work_is_put_off_only_if_it_would_meet_the_next_epoch(monkeypatch, now_s, pause_s):
    rhythm = Rhythm()
    for arrived_s in 10 + np.arange(8) / 20:
        rhythm.note(arrived_s, arrived_s + 0.004)
    monkeypatch.setattr("time.monotonic", lambda: now_s)
    assert rhythm.pause_s(0.01) == pytest.approx(pause_s)


def test_measuring_gives_way_to_epochs_between_its_stages_too(watched, clean, monkeypatch):
    played, asked_s = watched(joined(clean)), []
    monkeypatch.setattr(played.service.journal.rhythm, "pause_s", lambda work_s: asked_s.append(work_s) or 0.0)
    assert played.survey.reception(fresh=True).tracks
    assert len(asked_s) > 1
    assert max(asked_s) < 1 / 20
