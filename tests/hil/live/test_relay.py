"""`serve --rtcm-in`: what the receiver's port gets."""

import base64
import socket
import time
from contextlib import contextmanager
from io import BytesIO

import numpy as np
import pytest
from pyrtcm import RTCMReader

from drivers.files import read_observations
from drivers.framing import Framer, rtcm_frame, ubx_frame
from drivers.rinex.write_observations import write_observations
from drivers.rtcm.msm_encoder import Msm7Encoder
from drivers.rtcm.station import encode_position
from drivers.streams.logs import read_log
from drivers.transport.source import source_for
from drivers.ubx.configure import VERSION_POLL
from hil.commands.correct import correct
from hil.live.settings import Settings
from hil.monitor.reception import Reception
from hil.virtual.firmware import Firmware
from hil.virtual.rinex_stream import RinexStream
from hil.web.metrics import metrics_text
from mustard.errors import InputError
from mustard.scenario.loading import dump_scenario
from mustard.synthesis import DEFAULT_START_S
from tests.support.clients import Collector, wait_for
from tests.support.live import (
    ANY,
    RAWX,
    Wire,
    carrier_steps_m,
    client_of,
    joined,
    play,
    serving,
    virtual_epochs,
    wall,
    wired,
)
from tests.support.rtklib_streams import rtklib_decodes, rtklib_writes_msm
from tests.support.streams import ranges_m

OTHERS = encode_position([4e6, 1e6, 4.8e6], 7) + rtcm_frame(b"\xfe\x80maker's own") + b"$GPTXT,01,01,02,ok*49\r\n"
SIGNALS = "G1C", "G2L", "R1C"


@pytest.fixture(scope="module")
def rover():
    return [b"".join(frames) for frames in virtual_epochs(wall(), 12, signals=SIGNALS)]


def base_epochs(numbers=(1077, 1087)):
    """RTKLIB's encoding of a receiver in the open."""
    epochs = virtual_epochs(wall(objects=[]), 12, signals=SIGNALS)
    return [OTHERS + rtklib_writes_msm(next(f for f in frames if f.startswith(RAWX)), numbers) for frames in epochs]


@pytest.fixture(scope="module")
def base():
    return base_epochs()


@contextmanager
def relayed(scenario, address=None, **settings):
    """The service, the wires of the rover and the base, the rover's results, and what its port is sent."""
    with Wire() as base, wired(scenario, rtcm_in=source_for(address or base.address), **settings) as parts:
        service, rover, results = parts
        rover.send(b"")
        yield service, rover, base, results, Collector(rover.connection.dup()).data


def assert_added(port, base, results, step_m=1e-3):
    sent, given = (read_log(bytes(data), DEFAULT_START_S).observations for data in (port, b"".join(base)))
    errors_m = {
        (n, link): pair
        for n, one in enumerate(results)
        for link, *pair in zip(one.observations.link, one.corrections.code_m, one.corrections.carrier_m, strict=True)
    }
    keys = list(zip(given.epoch, given.link, strict=True))
    shared = np.array([key in errors_m for key in keys])
    expected_m = np.nan_to_num([errors_m[key] for key in keys if key in errors_m]).T
    change_m = (np.array(ranges_m(sent)) - ranges_m(given))[:, shared]
    np.testing.assert_allclose(change_m[0], expected_m[0], rtol=0, atol=step_m)
    has_phase = np.isfinite(change_m[1])
    np.testing.assert_allclose(change_m[1, has_phase], expected_m[1, has_phase], rtol=0, atol=4e-4)
    assert np.abs(expected_m[0, given.signal[shared] == "R1C"]).max() > 0.1
    assert np.abs(expected_m[1, has_phase]).max() > 0.004


@pytest.mark.parametrize(("numbers", "step_m"), [((1077, 1087), 1e-3), ((1074, 1084), 0.01)])
def test_a_late_base_gets_the_errors_and_the_rovers_own_feed_does_not(rover, numbers, step_m):
    base, heard = base_epochs(numbers), bytearray()
    with relayed(wall(), raw=ANY) as (service, wire, base_wire, results, port):
        service.subscribe_to_base(heard.extend)
        raw = client_of(service, "raw")
        wire.send(b"".join(rover))
        wait_for(lambda: len(results) == 12)
        base_wire.send(b"noise" + b"".join(base))
        wait_for(lambda: len(port) == len(b"".join(base)))
        status = service.status()
    assert_added(port, base, results, step_m)
    assert port.count(OTHERS) == 12
    assert raw.whole().endswith(b"".join(rover))
    assert heard == b"noise" + b"".join(base)
    metrics = metrics_text(status, Reception(), None)
    assert "mustard_base_epochs_corrected_total 11\n" in metrics  # the orbits follow the first
    assert any("its own feeds stay uncorrected" in line for line in status.notices)


def test_what_is_added_to_the_carrier_neither_starts_nor_stops_with_a_step(rover):
    in_the_open, encoder = read_log(joined(virtual_epochs(wall(objects=[]), 12))).observations, Msm7Encoder()
    base = [encoder.encode(in_the_open.epochs(number, number + 1)) for number in range(12)]
    with relayed(wall()) as (service, wire, base_wire, results, port):
        for count in range(1, 13):
            wire.send(rover[count - 1])
            wait_for(lambda count=count: len(results) == count)
            base_wire.send(base[count - 1])
            wait_for(lambda count=count: len(port) == len(b"".join(base[:count])))
            if count == 7:
                service.installer.prepare(None)
        assert service.status().base.epochs_passed_through >= 4
    assert 0.008 < carrier_steps_m(b"".join(base), port).max() <= 0.01


def test_a_log_of_the_base_keeps_in_step_with_the_rover(rover, base, tmp_path):
    (tmp_path / "base.rtcm3").write_bytes(b"".join(base))
    with relayed(wall(), str(tmp_path / "base.rtcm3")) as (_, wire, _, results, port):
        wire.send(b"".join(rover[:5]))
        wait_for(lambda: len(port) == len(b"".join(base[:5]) + OTHERS))
        wire.send(b"".join(rover[5:]))
        wait_for(lambda: len(port) == len(b"".join(base)))
    assert_added(port, base, results)


def test_a_base_is_passed_on_although_the_rover_has_stopped(rover, base):
    with relayed(wall()) as (service, wire, base_wire, results, port):
        wire.send(b"".join(rover[:3]))
        wait_for(lambda: len(results) == 3)
        base_wire.send(b"".join(base))
        wait_for(lambda: len(port) == len(b"".join(base)), 20)
        assert service.status().base.epochs_corrected == 11


def test_with_no_site_all_passes_unchanged_but_commands_and_across_a_reconnection(rover, base):
    with relayed(None) as (service, wire, base_wire, _, port):
        wire.send(rover[0])
        base_wire.send(base[0] + ubx_frame(6, 4, bytes(4)) + b"$PUBX,00*33\r\n" + base[1] + base[2][:10])
        base_wire.hang_up()
        base_wire.send(base[3])
        wait_for(lambda: port.endswith(base[3]))
        assert service.status().base.source.connections == 2
    assert port == base[0] + base[1] + base[3]


def test_a_rover_that_turns_gets_the_base_unchanged(base):
    scenario = wall(platform={"attitude": "receiver"})
    with relayed(scenario) as (service, wire, base_wire, results, port):
        wire.send(joined(virtual_epochs(scenario, 12, sway=True)))
        wait_for(lambda: len(results) == 12)
        base_wire.send(b"".join(base[2:]))
        wait_for(lambda: len(port) == len(b"".join(base[2:])))
        assert wait_for(lambda: service.status().base.reason) == "the rover moves"
    assert port == b"".join(base[2:])


def test_the_base_waits_until_the_receiver_is_configured(rover, base):
    firmware, answered = Firmware(), 0
    with relayed(None, configure=True) as (_, wire, base_wire, _, port):
        base_wire.send(base[0])
        wire.send(rover[0])
        while not port.endswith(base[0]):
            request = bytes(port[answered:])
            answered += len(request)
            wire.send(firmware.answer(request))
            time.sleep(0.01)
    dialogue = Framer().feed(bytes(port[: -len(base[0])]))
    assert {frame.protocol for frame in dialogue} == {"ubx"}
    assert any(frame.data != VERSION_POLL for frame in dialogue)


def test_what_cannot_work_is_refused(rover, tmp_path):
    (tmp_path / "log.ubx").write_bytes(rover[0])
    base = source_for("tcp://127.0.0.1:1")
    for address, more, message in [
        (str(tmp_path / "log.ubx"), {}, "--rtcm-in writes to a receiver"),
        ("ntrip://127.0.0.1/MOUNT", {}, "--rtcm-in writes to a receiver"),
        (base.name, {}, "is the receiver itself"),
        ("tcp://127.0.0.1:2", {"smooth_s": 100}, "--smooth changes"),
    ]:
        with pytest.raises(InputError, match=message):
            Settings(source_for(address), rtcm_in=base, **more)


def test_smoothing_live_gives_the_files_numbers_and_msm_declares_it(tmp_path):
    scenario, log = wall(), tmp_path / "log.ubx"
    log.write_bytes(joined(virtual_epochs(scenario, 15, signals=("G1C", "G2L", "E1C"))))
    (tmp_path / "site.yaml").write_text(dump_scenario(scenario, tmp_path))
    correct(log, str(tmp_path / "site.yaml"), tmp_path / "out.rnx", smooth=200.0)
    played, expected = play(log, scenario, smooth_s=200.0, nav=(log,)), read_observations(tmp_path / "out.rnx")
    for stream in (played.raw, played.rtcm):
        found = read_log(stream, DEFAULT_START_S).observations
        np.testing.assert_allclose(np.sort(found.code_m), np.sort(expected.code_m), rtol=0, atol=2e-3)

    def declared(stream):
        return {
            (m.identity, m.DF417, m.DF418) for _, m in RTCMReader(BytesIO(stream)) if m.identity[2:] in ("77", "97")
        }

    plain = play(log, None).rtcm
    (tmp_path / "log.rtcm3").write_bytes(plain)
    in_place = play(tmp_path / "log.rtcm3", None, smooth_s=200.0, date_s=DEFAULT_START_S).raw
    assert declared(plain) == {("1077", 0, 0), ("1097", 0, 0)}
    assert declared(played.rtcm) == declared(in_place) == {("1077", 1, 4), ("1097", 0, 3)}


def test_the_real_baseline_played_live_gives_rtklib_the_numbers_of_onto_base(shared, tmp_path):
    folder, scenario = shared / "data/baseline", wall()
    nav, site = [folder / "2025002.nav.gz"], tmp_path / "site.yaml"
    site.write_text(dump_scenario(scenario, tmp_path))
    streams = []
    for name in ("rover", "base"):
        write_observations(tmp_path / name, read_observations(folder / f"{name}_2025002.crx.gz").epochs(600, 660))
        streams.append(joined(burst.frames for burst in RinexStream([tmp_path / name], nav)))
    correct(tmp_path / "rover", str(site), tmp_path / "out", nav, base=[tmp_path / "base"], onto_base=True)
    with relayed(scenario) as (_, wire, base_wire, _, port):
        base_wire.send(streams[1])
        wire.send(streams[0])
        wire.connection.shutdown(socket.SHUT_WR)  # as `replay` ends, long before its epochs are worked off
        wait_for(lambda: len(port) == len(streams[1]), 30)
    expected, raw = read_observations(tmp_path / "out"), read_observations(tmp_path / "base")
    values = rtklib_decodes(bytes(port), "rtcm", raw.times_s[0]).values
    keys = zip(np.rint(1e3 * raw.time_s), raw.satellite, raw.signal.astype("U2"), strict=True)
    code_m, phase_cycles = np.array([values[key][:2] for key in keys]).T
    np.testing.assert_allclose(code_m, np.nan_to_num(expected.code_m), rtol=0, atol=2e-3)
    # MSM moves a phase by whole cycles to bring it near its code.
    apart_cycles = (phase_cycles - expected.phase_cycles + 0.5) % 1 - 0.5
    # The live carrier lags for an epoch or two where the file's has moved by more than 9 mm/s.
    order, starts = raw.by_link()
    steps = np.diff((expected.phase_cycles - raw.phase_cycles)[order], prepend=0)
    steps_m = np.abs((steps + 0.5) % 1 - 0.5) * 299_792_458 / raw.frequency_hz[order]
    lags = ~starts & ~(steps_m < 0.009 * raw.interval_s)
    assert np.mean(lags[np.isfinite(apart_cycles[order])]) < 0.1
    assert np.nanmax(np.abs(apart_cycles[order][~(lags | np.roll(lags, 1))])) < 0.005
    assert np.nanstd(expected.phase_cycles - raw.phase_cycles) > 0.02


def test_the_command_logs_in_to_a_caster_for_the_base(rover, base, tmp_path):
    (tmp_path / "secret").write_text("hush\n")
    with Wire() as wire, Wire() as caster:
        address = caster.address.replace("tcp://", "ntrip://me@") + "/BASE"
        login = "--password-file", tmp_path / "secret", "--gga", "48,11,500"
        with serving(wire.address, "--raw", 0, "--no-cache", "--rtcm-in", address, *login):
            wire.send(rover[0])
            caster.send(b"ICY 200 OK\r\n" + base[0])
            port, asked = (Collector(one.connection.dup()).data for one in (wire, caster))
            wait_for(lambda: port == base[0] and b"GGA" in asked)
    assert b"Basic " + base64.b64encode(b"me:hush") in asked


def test_a_real_walk_gets_the_base_unchanged_once_its_phases_show_it(shared):
    walk = (shared / "data/logs/f9p_oxford_walk.ubx").read_bytes()
    observations, encoder = read_log(walk).observations, Msm7Encoder()
    base = b"".join(encoder.encode(observations.epochs(n, n + 1)) for n in range(60, 80))
    with relayed(wall()) as (_, wire, base_wire, results, port):
        wire.send(walk)
        wait_for(lambda: len(results) == len(observations.times_s))
        base_wire.send(base)
        wait_for(lambda: len(port) == len(base))
    assert np.isfinite(results[70].corrections.code_m).any()
    assert port == base
