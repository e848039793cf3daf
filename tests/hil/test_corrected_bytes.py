"""Each output, read back from its bytes, has lost the code and carrier errors that the simulation put in."""

import os
import select
from dataclasses import replace

import numpy as np
import pytest
import serial

from drivers.files import read_observations
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.streams.logs import read_log
from drivers.ubx.rawx import RawxEncoder
from hil.site.correct import Extras, correct_file
from mustard.scenario.loading import dump_scenario
from mustard.signals import SPEED_OF_LIGHT_M_S
from tests.support.clients import Collector, wait_for
from tests.support.live import ANY, get_json, wired
from tests.support.sites import LAWN, START_S, ephemerides, record, site
from tests.support.stations import read_csv, save
from tests.support.streams import frames_of, ranges_m

EPOCHS = 20
STEP_M = {"code": 1e-3, "carrier": 2e-4}
"""What RINEX and MSM7 keep."""
ENCODERS = {"ubx": RawxEncoder, "rtcm": Msm7Encoder}


class Day:
    """A recording over a lawn. G2L has had its multipath taken out, so the guard must fade its corrections."""

    def __init__(self, folder):
        self.scenario = site(LAWN)
        simulated = record(self.scenario, hours=EPOCHS / 120)
        seen = simulated.sky.el_deg > 10
        whole = simulated.observations.select(seen)
        errors_m = np.array([simulated.code_multipath_m, simulated.multipath.carrier_m])[:, seen]
        absent_m = errors_m * (whole.signal == "G2L")
        self.observations = replace(
            whole,
            code_m=whole.code_m - absent_m[0],
            phase_cycles=whole.phase_cycles - absent_m[1] * whole.frequency_hz / SPEED_OF_LIGHT_M_S,
        )
        order = np.lexsort((whole.signal, whole.satellite, whole.epoch))
        self.errors_m, self.wavelength_m = errors_m[:, order], SPEED_OF_LIGHT_M_S / whole.frequency_hz[order]
        self.signal, self.last = whole.signal[order], whole.epoch == EPOCHS - 1
        self.rinex, self.nav = save(folder, self.observations, ephemerides())
        self.scenario_file = folder / "lawn.yaml"
        self.scenario_file.write_text(dump_scenario(self.scenario, folder))

    def stream(self, *protocols):
        encoders = [ENCODERS[protocol]() for protocol in protocols]
        epochs = (self.observations.epochs(number, number + 1) for number in range(EPOCHS))
        return b"".join(encoder.encode(epoch) for epoch in epochs for encoder in encoders)

    def lost_m(self, corrected, whole_cycles=False):
        """Code and carrier as recorded, less as corrected. With `whole_cycles`, which MSM may add, taken off."""
        code_m, carrier_m = np.subtract(ranges_m(self.observations), ranges_m(corrected))
        return np.array([code_m, carrier_m - whole_cycles * np.rint(carrier_m / self.wavelength_m) * self.wavelength_m])


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return Day(tmp_path_factory.mktemp("day"))


def listed_m(rows):
    rows = sorted(rows, key=lambda row: (row.get("time"), row["satellite"], row["signal"]))
    return np.array([[float(row[name]) for row in rows] for name in ("code_m", "carrier_m")])


def assert_same(found_m, expected_m, output):
    for found, expected, (name, step_m) in zip(found_m, expected_m, STEP_M.items(), strict=True):
        assert expected.std() > 5 * step_m
        np.testing.assert_allclose(found, expected, rtol=0, atol=2 * step_m, err_msg=f"the {name} of {output}")


@pytest.mark.parametrize("kind", ["rinex", "log"])
def test_a_corrected_file_has_lost_the_errors_and_its_csv_lists_them(day, kind, tmp_path):
    (log := tmp_path / "log.ubx").write_bytes(day.stream("ubx"))
    source, output, csv = day.rinex if kind == "rinex" else log, tmp_path / "out.rnx", tmp_path / "out.csv"
    correct_file(source, [day.nav], str(day.scenario_file), ["scene"], None, output, Extras(csv))
    assert_same(day.lost_m(read_observations(output)), day.errors_m, "the RINEX file")
    assert_same(listed_m(read_csv(csv)), day.errors_m, "the CSV file")


def served(day, stream, guard, folder):
    """The bytes of each feed, and the rows of the last epoch's `/api/corrections`."""
    far_end, device = os.openpty()
    outputs = dict.fromkeys(("raw", "rtcm", "caster", "http"), ANY)
    outputs |= {"pty": folder / "gnss", "serial_out": os.ttyname(device)}
    with (
        wired(day.scenario, guard=guard, nav=(day.nav,), date_s=START_S, **outputs) as (service, wire, results),
        serial.Serial(str(folder / "gnss"), timeout=60) as pty,
    ):
        request = f"GET /{service.addresses['caster'].rpartition('/')[2]} HTTP/1.0\r\nUser-Agent: NTRIP test\r\n\r\n"
        clients = {name: Collector(service.endpoints[name].port) for name in ("raw", "rtcm")}
        clients["caster"] = Collector(service.endpoints["caster"].port, request.encode())
        wait_for(lambda: all(feed.clients for feed in service.status().feeds))
        wire.send(stream)
        sent = {"pty": pty.read(len(stream)), "serial": b""}
        while len(sent["serial"]) < len(stream) and select.select([far_end], [], [], 60)[0]:
            sent["serial"] += os.read(far_end, 1 << 16)
        wait_for(lambda: len(results) == EPOCHS)
        rows = get_json(service.endpoints["http"].port, "/api/corrections")["signals"]
    for end in (far_end, device):
        os.close(end)
    return sent | {name: client.whole() for name, client in clients.items()}, rows


@pytest.mark.parametrize("guard", [False, True], ids=["unguarded", "guarded"])
@pytest.mark.parametrize("protocols", [["ubx"], ["rtcm"], ["ubx", "rtcm"]], ids="+".join)
def test_each_live_output_has_lost_the_errors_that_the_guard_lets_through(day, protocols, guard, tmp_path):
    sent, rows = served(day, day.stream(*protocols), guard, tmp_path)
    expected_m = day.errors_m * ~(guard & (day.signal == "G2L"))
    settled = day.last | (not guard)  # the guard takes some minutes to decide
    for name, stream in sent.items():
        for protocol in ["rtcm"] if name in ("rtcm", "caster") else protocols:
            frames = b"".join(frame.data for frame in frames_of(stream) if frame.protocol == protocol)
            lost_m = day.lost_m(read_log(frames, START_S).observations, whole_cycles=protocol == "rtcm")
            assert_same(lost_m[:, settled], expected_m[:, settled], f"{protocol} on the {name} feed")
    assert_same(listed_m(rows), expected_m[:, day.last], "/api/corrections")
