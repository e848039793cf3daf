import numpy as np
import pytest
from pyubx2 import GET, UBXMessage, UBXReader

from drivers.messages.types import Epoch
from drivers.streams.decoder import StreamDecoder
from drivers.streams.logs import read_log
from drivers.streams.rewriting import corrected_frames
from drivers.ubx.rawx import RawxEncoder
from mustard.errors import InputError
from mustard.gpstime import WEEK_S
from mustard.signals import SPEED_OF_LIGHT_M_S
from tests.support.streams import EXACT, assert_same_rows, decoded, epoch_of, log_bytes, recorded, remarks_of

TRACKED = {
    "prMes": 21e6, "cpMes": 11e7, "doMes": 100.0, "gnssId": 0, "svId": 5, "locktime": 64500, "cno": 40, "cpStd": 1,
    "prValid": 1, "cpValid": 1, "halfCyc": 1,
}  # fmt: skip


def rawx(*records, second=0.0, **header):
    """Written by pyubx2."""
    fields = {
        f"{name}_{n:02}": value for n, record in enumerate(records, 1) for name, value in (TRACKED | record).items()
    }
    header = {"rcvTow": 1000.0 + second, "week": 2300, "numMeas": len(records), "version": 1} | header
    frame = bytearray(UBXMessage("RXM", "RXM-RAWX", GET, **header, **fields).serialize())
    frame[19] = header["version"]
    return UBXMessage("RXM", "RXM-RAWX", GET, payload=bytes(frame[6:-2])).serialize()


def observed(*frames):
    return read_log(b"".join(frames)).observations


@pytest.mark.parametrize(
    ("gnss_id", "sv_id", "satellite", "codes"),
    [
        (0, 32, "G32", {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
        (1, 137, "S37", {0: "1C"}),
        (2, 36, "E36", {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"}),
        (3, 45, "C45", {0: "2I", 2: "7I", 4: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
        (3, 62, "C62", {1: "2I", 3: "7I", 10: "6I"}),
        (5, 7, "J07", {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
        (6, 25, "R25", {0: "1C", 2: "2C"}),
        (7, 9, "I09", {0: "5A"}),
    ],
)
def test_every_signal_has_its_name_both_ways(gnss_id, sv_id, satellite, codes):
    observations = observed(rawx(*({"gnssId": gnss_id, "svId": sv_id, "sigId": sig_id} for sig_id in codes)))
    assert set(observations.satellite) == {satellite}
    assert observations.signal.tolist() == [satellite[0] + code for code in codes.values()]
    written = UBXReader.parse(RawxEncoder().encode(observations))
    assert [getattr(written, f"sigId_{n + 1:02}") for n in range(len(codes))] == list(codes)
    assert (written.gnssId_01, written.svId_01, written.cpMes_01) == (gnss_id, sv_id, TRACKED["cpMes"])


def test_the_bands_that_rtklib_drops_are_read_as_pyubx2_reads_them(shared):
    epoch = decoded(log_bytes(shared, "x20_walk_4hz.ubx")[:100_000], Epoch)[-1]
    theirs, ours = UBXReader.parse(epoch.frames[0].data), epoch.observations
    assert {"C1P", "C6I", "E6B"} <= set(ours.signal)
    assert ours.code_m.tolist() == [getattr(theirs, f"prMes_{n + 1:02}") for n in range(theirs.numMeas)]
    # A phase follows its code only at the right carrier, so this checks each signal's band.
    apart_m = ours.phase_cycles * SPEED_OF_LIGHT_M_S / ours.frequency_hz - ours.code_m
    assert np.nanmax(np.abs(apart_m)) < 100


def test_generation_8_has_no_signal_number():
    assert observed(rawx({"sigId": 3}, version=0)).signal.tolist() == ["G1C"]


def test_invalid_values_are_missing():
    changes = [{"prValid": 0}, {"cpValid": 0}, {"cpStd": 15}, {"halfCyc": 0}, {"cno": 0}]
    observations = observed(rawx(*(change | {"svId": n} for n, change in enumerate(changes, 1))))
    assert np.flatnonzero(np.isnan(observations.code_m)).tolist() == [0]
    assert np.flatnonzero(np.isnan(observations.phase_cycles)).tolist() == [1, 2]
    assert np.flatnonzero(observations.half_cycle).tolist() == [3]
    assert np.flatnonzero(np.isnan(observations.cn0_dbhz)).tolist() == [4]


@pytest.mark.parametrize(
    ("history", "slips"),
    [
        ([{}, {}, {}], []),
        ([{}, {"locktime": 400}, {"locktime": 1400}], [1]),
        ([{"locktime": 0}, {"locktime": 1000}], [0]),
        ([{"locktime": 100}, {"locktime": 300}], [1]),  # it grew, but by less than the second between them
        ([{}, {"subHalfCyc": 1}, {"subHalfCyc": 1}, {}], [1, 3]),
        ([{}, {"locktime": 0, "cpValid": 0}, {"locktime": 1000, "cpValid": 0}, {"locktime": 2000}], [3]),
        ([{}, {"cpValid": 0}, {}], []),
    ],
)
def test_slips_follow_lock_time_and_half_cycle_live_and_in_a_log(history, slips):
    steady = {"sigId": 3}
    frames = [rawx(record, steady, second=second) for second, record in enumerate(history)]
    live = np.concatenate([epoch.observations.slip for epoch in decoded(b"".join(frames), Epoch)])
    assert (np.flatnonzero(live) / 2).tolist() == slips
    assert np.array_equal(observed(*frames).slip, live)


def test_a_half_cycle_that_the_receiver_took_off_is_not_taken_off_again():
    assert observed(rawx({"subHalfCyc": 1})).phase_cycles.tolist() == [TRACKED["cpMes"]]


def test_beidou_geostationary_phase_gains_half_a_cycle():
    observations = observed(rawx(*({"gnssId": 3, "svId": number} for number in (5, 6, 58, 59))))
    assert (observations.phase_cycles - TRACKED["cpMes"]).tolist() == [0.5, 0, 0, 0.5]


def test_glonass_has_its_channel_and_an_unknown_slot_is_counted():
    observations = observed(rawx({"gnssId": 6, "svId": 10, "freqId": 0}, {"gnssId": 6, "svId": 255}, {"sigId": 13}))
    assert observations.frequency_hz.tolist() == [1602e6 - 7 * 562.5e3]
    assert "slot" in remarks_of(observations)
    assert "gnssId 0, sigId 13" in remarks_of(observations)


def test_a_cold_start_says_what_is_awaited():
    decoder = StreamDecoder()
    assert decoded(rawx({}, week=0), Epoch, decoder) == []
    assert "week" in decoder.awaited
    assert len(decoded(rawx(), Epoch, decoder)[0].observations) == 0
    assert "no signal" in decoder.awaited
    assert decoded(rawx({}, second=0.995), Epoch, decoder)[0].time_s == 2300 * WEEK_S + 1000.995
    assert decoder.awaited == ""


def test_a_clock_step_is_reported_and_is_no_slip():
    step = {"prMes": 21e6 + 299_792.458, "cpMes": 11e7 + 1_575_420}
    observations = observed(rawx({}), rawx(step, second=1.001, clkReset=1))
    assert not observations.slip.any()
    assert "stepped its clock" in remarks_of(observations)


def test_rewriting_changes_valid_code_and_phase_and_nothing_else():
    glonass = {"gnssId": 6, "svId": 3, "sigId": 2, "freqId": 12}
    (epoch,) = decoded(rawx({"gnssId": 6, "svId": 255}, {}, glonass, {"svId": 6, "cpValid": 0}, {"svId": 7}), Epoch)
    (frame,) = corrected_frames(epoch, np.array([0.5, -1, 2, np.nan]), np.array([0.01, 0.02, 0.03, np.nan]))
    before, after = (vars(UBXReader.parse(data)) for data in (epoch.frames[0].data, frame))
    changes = {name: before[name] - after[name] for name in before if name[0] != "_" and before[name] != after[name]}
    cycles = {"cpMes_02": 0.01 * 1575.42e6 / SPEED_OF_LIGHT_M_S, "cpMes_03": 0.02 * 1248.1875e6 / SPEED_OF_LIGHT_M_S}
    assert changes == pytest.approx({"prMes_02": 0.5, "prMes_03": -1, "prMes_04": 2} | cycles, abs=1e-7)


def test_no_prediction_gives_the_same_bytes_and_a_dropped_signal_leaves_the_frame(shared):
    epoch = decoded(log_bytes(shared, "f9p_oxford_walk.ubx")[:30_000], Epoch)[-1]
    none, drop = np.full(len(epoch.links), np.nan), epoch.observations.signal == "G1C"
    assert corrected_frames(epoch, none, none) == [epoch.frames[0].data]
    assert_same_rows(observed(*corrected_frames(epoch, none, none, drop)), epoch.observations.select(~drop), code_m=0)


def test_a_real_log_survives_being_written_again(shared):
    original, encoder = recorded(shared, "f9p_oxford_walk.ubx").observations, RawxEncoder()
    again = observed(*(encoder.encode(original.epochs(n, n + 1)) for n in range(len(original.times_s))))
    assert_same_rows(again, original, **EXACT | {"slip": 1})
    assert again.slip[original.slip].all()
    assert (again.slip & ~original.slip).sum() <= len(set(zip(original.satellite, original.signal, strict=True)))


def test_a_signal_that_u_blox_lacks_is_refused():
    with pytest.raises(InputError, match="cannot carry G2W of G05"):
        RawxEncoder().encode(epoch_of("G05:2W"))
