"""`mustard replay`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from hil.commands.options import Nav
from mustard.errors import InputError

_FAULT_HELP = (
    "Inject a fault every so many seconds of the receiver's time; may be repeated. "
    "KIND is garbage, damage, silence or disconnect, and with --virtual also slip or clock-jump."
)


def replay(
    log: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[LOG | OBS...]", help="A UBX, RTCM 3 or NMEA log, or one station's RINEX files."),
    ] = None,
    nav: Nav = None,
    virtual: Annotated[
        str | None, Option(metavar="SCENARIO", help="Simulate a u-blox receiver in this scene, in place of a log.")
    ] = None,
    speed: Annotated[float, Option(metavar="FACTOR", min=0, help="Times real time; 0 is as fast as it is read.")] = 1.0,
    tcp: Annotated[
        int | None, Option(metavar="PORT", min=0, max=65535, help="Listen on this port of 127.0.0.1; 0 takes any.")
    ] = None,
    link: Annotated[Path | None, Option(metavar="PATH", help="A fixed name for the pseudo-terminal.")] = None,
    fault: Annotated[list[str] | None, Option(metavar="KIND=S", help=_FAULT_HELP)] = None,
    baud: Annotated[int | None, Option(metavar="RATE", help="Send noise to a reader that sets another rate.")] = None,
    raw_off: Annotated[bool, Option("--raw-off", help="Send no RAWX or SFRBX until configured to.")] = False,
    generation: Annotated[
        int, Option(metavar="N", min=8, help="The u-blox generation whose configuration messages it takes.")
    ] = 9,
    signals: Annotated[
        str | None, Option(metavar="LIST", help="With --virtual: the signals tracked [default: G1C,G2L].")
    ] = None,
    interval: Annotated[
        float | None, Option(metavar="S", min=0.01, help="With --virtual: seconds between epochs [default: 1].")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="With --virtual: the first epoch, in GPS time, or 'now'.")
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="S", min=0, help="With --virtual: end after so many of its seconds.")
    ] = None,
    sway: Annotated[bool, Option("--sway", help="With --virtual: roll, pitch and turn, and send NAV-ATT.")] = False,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seeds the noise and the faults.")] = 0,
) -> None:
    """Play a log, RINEX as MSM7 or a simulated receiver on a pseudo-terminal or TCP port, whose name it prints."""
    from hil.virtual import replaying
    from hil.virtual.faults import parse_faults
    from hil.virtual.firmware import Firmware
    from hil.virtual.player import Playback

    playback = Playback(speed, parse_faults(fault or ()), baud=baud, seed=seed)
    if virtual and nav:
        raise InputError("--nav goes with RINEX files; the virtual receiver has orbits of its own")
    if virtual and not log:
        from hil.virtual.receiver import Run, VirtualReceiver
        from mustard.scenario.loading import load_scenario

        run = Run(
            signals=tuple(signals.replace(",", " ").split()) if signals else Run.signals,
            interval_s=interval or Run.interval_s,
            start_s=replaying.start_time_s(start) if start else None,
            duration_s=Run.duration_s if duration is None else duration,
            sway=sway,
            faults=playback.faults,
            seed=seed,
        )
        bursts = iter(VirtualReceiver(load_scenario(virtual), run))
    elif virtual or not log:
        raise InputError("give either a log or --virtual SCENARIO")
    elif signals or interval or start or duration is not None or sway:
        raise InputError("--signals, --interval, --start, --duration and --sway go with --virtual, not with a log")
    else:
        bursts = iter(replaying.file_bursts(log, nav or [], playback.faults))
    with replaying.checked_port(tcp, link, playback) as port:
        replaying.play(port, bursts, playback, Firmware(generation, raw_off))
