import numpy as np
import pytest

from drivers.streams.logs import read_log
from drivers.streams.thinning import Thinner
from mustard.gpstime import from_calendar


def thinned(data, date_s, start_s, end_s, step_s, copies=1):
    thinner, pieces = Thinner(start_s, end_s, step_s), [data[at : at + 1000] for at in range(0, len(data), 1000)]
    return read_log(b"".join(part for _ in range(copies) for part in thinner.thinned(pieces, date_s)), date_s)


@pytest.mark.parametrize("name", ["x20_walk_4hz.ubx", "oem729_msm7_eph.rtcm3"])
def test_a_thinned_log_has_the_same_values_slips_and_orbits_at_every_step(shared, name):
    data = (shared / "data/logs" / name).read_bytes()
    whole = read_log(data, from_calendar(2022, 12, 13))
    times_s = whole.observations.times_s
    start_s = (times_s[0] // 5 + 1) * 5
    thin = thinned(data, times_s[0], start_s, times_s[-1] + 1, 5.0, copies=2)

    step = (times_s + 0.02) // 5
    kept = (np.diff(step, prepend=0) > 0) & (step >= start_s // 5)
    expected = whole.observations.at_epochs(kept)
    assert 3 < kept.sum() < len(kept) / 4
    assert np.array_equal(thin.observations.times_s, expected.times_s)
    assert np.array_equal(thin.observations.code_m, expected.code_m, equal_nan=True)
    assert {one.satellite for one in thin.ephemerides} == {one.satellite for one in whole.ephemerides}
    assert thin.observations.station.antenna == whole.observations.station.antenna
    assert len(thin.positions) <= 2 * kept.sum() + 2
    lost_lock = whole.observations.slips_carried(kept[whole.observations.epoch])[kept[whole.observations.epoch]]
    later = np.isfinite(expected.phase_cycles) & np.isin(expected.link, expected.link[expected.epoch == 0])
    later &= expected.epoch > 0
    assert thin.observations.slip[lost_lock & later].sum() >= 0.95 * (lost_lock & later).sum()
