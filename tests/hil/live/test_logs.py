"""Real logs through the service."""

import numpy as np
import pytest

from drivers.framing import Framer
from drivers.streams.logs import read_log
from mustard.parsing.dates import read_moment
from tests.support.live import RAWX, play, wall

# Each log, its date if it names none, and whether it brings the ephemerides for a prediction.
LOGS = [
    ("f9_semu_30min_obsonly.ubx", None, False),
    ("f9p_hiroshima.ubx", None, True),
    ("f9p_l1l5_spirent.ubx", None, True),
    ("f9p_oxford_walk.ubx", None, True),
    ("f9r_att_only.ubx", None, False),
    ("l1_coldstart.ubx", None, True),
    ("m8_att_rawx_10hz.ubx", None, True),
    ("mixed_nmea_rtcm_ubx.ubx", None, False),
    ("oem729_msm7_eph.rtcm3", None, True),
    ("week_rollover_msm4.rtcm3", "2018-07-14", True),
    ("x20_walk_4hz.ubx", None, True),
]
LONGEST_BYTES = 460_000
"""The long logs are cut, in the middle of a frame, to keep the tests quick."""


def other_frames(stream):
    """All but the measurements, as one run of bytes."""
    framer = Framer()
    frames = [frame.data for frame in framer.feed(stream) + framer.flush()]
    is_msm = lambda frame: frame[0] == 0xD3 and 1071 <= int.from_bytes(frame[3:5]) >> 4 <= 1137  # noqa: E731
    return b"".join(frame for frame in frames if not frame.startswith(RAWX) and not is_msm(frame))


@pytest.mark.parametrize(("name", "date", "predicts"), LOGS, ids=[log[0] for log in LOGS])
def test_a_log_comes_out_whole_and_changed_by_the_corrections_alone(shared, tmp_path, name, date, predicts):
    log, date_s = tmp_path / name, date and read_moment(date)
    log.write_bytes((shared / "data/logs" / name).read_bytes()[:LONGEST_BYTES])
    played = play(log, wall(), date_s=date_s)
    counts, given = played.service.status().epochs, log.read_bytes()
    assert (counts.failed, bool(counts.corrected)) == (0, predicts)
    assert not [notice for notice in played.service.status().notices if "Error" in notice]
    assert len(played.raw) == len(given)
    assert other_frames(played.raw) == other_frames(given)
    if not predicts:
        assert played.raw == given
        return

    before, after = (read_log(stream, date_s).observations for stream in (given, played.raw))
    assert after.times_s.tolist() == before.times_s.tolist() == [result.time_s for result in played.results]
    code_m, carrier_m = (
        np.nan_to_num(np.concatenate([getattr(result.corrections, column) for result in played.results]))
        for column in ("code_m", "carrier_m")
    )
    step_m = 0.01 if "msm4" in name else 5e-4 if "msm7" in name else 1e-6
    wavelength_m = 299_792_458 / before.frequency_hz
    assert np.abs(code_m).max() > 0.1
    np.testing.assert_allclose(after.code_m, before.code_m - code_m, rtol=0, atol=step_m)
    np.testing.assert_allclose(
        after.phase_cycles * wavelength_m, before.phase_cycles * wavelength_m - carrier_m, rtol=0, atol=step_m
    )

    msm = read_log(played.rtcm, before.times_s[0]).observations
    assert len(msm.times_s) == len(np.unique(after.epoch))
    assert len(msm) > 0.97 * len(after)
