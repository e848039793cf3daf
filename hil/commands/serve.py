"""`mustard serve`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.commands import live_options
from hil.commands.options import Date, Nav, ScenarioOption, Smooth
from mustard.errors import InputError

_PORT = "[ADDRESS:]PORT"
_DEFAULT_HTTP = "8080"


def serve(
    source: live_options.SourceArgument,
    scenario: ScenarioOption = None,
    station: Annotated[
        Path | None, Option(metavar="FOLDER", help="Record there, calibrate each day, and keep the site's history.")
    ] = None,
    station_disk: Annotated[
        float | None, Option(metavar="GB", help="What that folder may take; old recordings make room [default: 10].")
    ] = None,
    http: Annotated[
        str | None,
        Option(metavar=_PORT, help="The dashboard and the API [default: 8080, if there is no other output]."),
    ] = None,
    raw: Annotated[str | None, Option(metavar=_PORT, help="The input stream, with observations corrected.")] = None,
    rtcm: Annotated[str | None, Option(metavar=_PORT, help="RTCM 3, as a base station sends it.")] = None,
    caster: Annotated[str | None, Option(metavar=_PORT, help="The same, from an NTRIP caster.")] = None,
    push: Annotated[
        str | None, Option(metavar="URL", help="The same, sent to ntrip://[USER@]HOST[:PORT]/MOUNTPOINT or ntrips://….")
    ] = None,
    push_version: Annotated[
        int | None, Option(metavar="1|2", min=1, max=2, help="Of NTRIP [default: whichever the caster takes].")
    ] = None,
    push_password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds that caster's password [default: $MUSTARD_PUSH_PASSWORD].")
    ] = None,
    rtcm_serial: Annotated[str | None, Option(metavar="DEVICE", help="The --rtcm stream on a serial port.")] = None,
    rtcm_serial_baud: Annotated[int, Option(metavar="RATE", min=1, help="The rate of that port.")] = 57_600,
    base_position: Annotated[
        str | None,
        Option(
            metavar="LAT,LON,HEIGHT", help="The antenna's surveyed place, or X,Y,Z, for the RTCM feeds to announce."
        ),
    ] = None,
    msm4: Annotated[bool, Option("--msm4", help="Send MSM4, which is about 40 % smaller than MSM7.")] = False,
    rtcm_interval: Annotated[
        float | None, Option(metavar="SECONDS", help="Send only the epochs at multiples of this.")
    ] = None,
    rtcm_systems: Annotated[str | None, Option(metavar="LETTERS", help="Send only these systems, such as GE.")] = None,
    rtcm_ephemerides: Annotated[bool, Option(help="Send ephemerides; an RTK receiver has its own.")] = True,
    nmea: Annotated[str | None, Option(metavar=_PORT, help="The position found, as NMEA: RMC, GGA and GST.")] = None,
    serial_out: Annotated[str | None, Option(metavar="DEVICE", help="The --raw stream on a serial port.")] = None,
    serial_out_baud: Annotated[int, Option(metavar="RATE", min=1, help="The rate of that port.")] = 460_800,
    pty: Annotated[Path | None, Option(metavar="PATH", help="The --raw stream on a pseudo-terminal so named.")] = None,
    use: Annotated[
        str,
        Option(
            metavar="SOURCES",
            help="Any of scene, cn0 and repeat, with commas between; or none, for flags and sigmas alone.",
        ),
    ] = "scene,cn0,repeat",
    guard: Annotated[bool, Option(help="Fade out corrections that make a signal worse.")] = True,
    drop_blocked: Annotated[bool, Option("--drop-blocked", help="Leave out satellites that the scene hides.")] = False,
    drop_above: Annotated[
        float | None, Option(metavar="METRES", help="Leave out observations whose code correction or sigma is larger.")
    ] = None,
    smooth: Smooth = None,
    rtcm_in: Annotated[
        str | None,
        Option(metavar="SOURCE", help="A base's RTCM 3, to be written to the receiver with the errors added."),
    ] = None,
    rtcm_in_baud: Annotated[
        int | None, Option(metavar="RATE", help="Of a base on a serial port [default: found by trying].")
    ] = None,
    nav: Nav = None,
    cache: live_options.Cache = True,
    date: Date = None,
    baud: live_options.Baud = None,
    configure: live_options.Configure = False,
    record: live_options.Record = None,
    gga: live_options.Gga = None,
    password_file: live_options.PasswordFile = None,
    give_up: live_options.GiveUp = None,
    pashr_flip: live_options.Flip = None,
    speed: Annotated[float, Option(metavar="FACTOR", min=0, help="Of a log: times real time; 0 is at once.")] = 1.0,
    wait: Annotated[bool, Option("--wait", help="Hold a log until a feed has a client.")] = False,
    mountpoint: Annotated[str, Option(metavar="NAME", help="The caster's mountpoint.")] = "MUSTARD",
    caster_user: Annotated[str, Option(metavar="NAME", help="The user that the caster admits.")] = "mustard",
    caster_password_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds the caster's password [default: $MUSTARD_CASTER_PASSWORD].")
    ] = None,
    token_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="Holds the token that HTTP clients must give [default: $MUSTARD_TOKEN]."),
    ] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A host name by which HTTP clients may ask; may be repeated.")
    ] = None,
    allow_open_feeds: Annotated[
        bool, Option("--allow-open-feeds", help="Let --raw, --rtcm and --nmea, with no login, listen beyond 127.0.0.1.")
    ] = False,
    max_clients: Annotated[int, Option(metavar="N", min=1, max=200, help="For each port.")] = 64,
) -> None:
    """Correct a receiver's observations live, and hand them on.

    Ports listen on 127.0.0.1 unless an address is given; port 0 takes any free one. The addresses are printed.
    """
    from drivers.rtcm.selection import Selection
    from drivers.transport.source import source_for, upload_for
    from hil.feeds.access import Endpoint, read_secret
    from hil.feeds.caster import Mount
    from hil.live import running, settings
    from hil.live.service import Service
    from hil.station.folder import occupying
    from hil.station.keeper import Keeper
    from hil.web.dashboard import attach_dashboard
    from mustard.parsing.positions import read_antenna_position
    from mustard.signals import systems_named

    if not any((http, raw, rtcm, caster, push, nmea, rtcm_serial, serial_out, pty)):
        http = _DEFAULT_HTTP
    web_at, raw_at, rtcm_at, caster_at = (
        None if at is None else Endpoint.parse(at) for at in (http, raw, rtcm, caster)
    )
    upload = base = None
    if push is not None:
        is_only_caster = not any(
            str(other).lower().startswith(("ntrip://", "ntrips://")) for other in (source, rtcm_in)
        )
        if is_only_caster and not push_password_file:
            push_password_file, password_file = password_file, None
        upload = upload_for(push, push_version, push_password_file, is_only_caster)
    elif push_version or push_password_file:
        raise InputError("--push-version and --push-password-file go with --push")
    if rtcm_in is not None:  # a receiver that is written to is no caster, so these two options are the base's
        base, gga, password_file = source_for(rtcm_in, rtcm_in_baud, gga, password_file), None, None
    elif rtcm_in_baud is not None:
        raise InputError("--rtcm-in-baud goes with --rtcm-in")
    if station_disk is not None and station is None:
        raise InputError("--station-disk goes with --station")
    chosen = settings.Settings(
        **settings.of_input(source, scenario, nav, date, baud, gga, password_file, pashr_flip),
        cache=cache,
        configure=configure,
        give_up_s=give_up,
        record=record,
        station=station,
        station_disk_gb=settings.STATION_DISK_GB if station_disk is None else station_disk,
        speed=speed,
        wait=wait,
        use=use.lower().replace(",", " ").split(),
        guard=guard,
        drop_blocked=drop_blocked,
        drop_above_m=drop_above,
        smooth_s=smooth,
        rtcm_in=base,
        http=web_at,
        raw=raw_at,
        rtcm=rtcm_at,
        caster=caster_at,
        nmea=None if nmea is None else Endpoint.parse(nmea),
        serial_out=serial_out,
        serial_out_baud=serial_out_baud,
        pty=pty,
        push=upload,
        rtcm_serial=rtcm_serial,
        rtcm_serial_baud=rtcm_serial_baud,
        selection=Selection(
            msm4, rtcm_interval, None if rtcm_systems is None else systems_named(rtcm_systems), rtcm_ephemerides
        ),
        base_position_ecef_m=None if base_position is None else read_antenna_position(base_position, "--base-position"),
        token=read_secret(settings.TOKEN_VARIABLE, token_file),
        host_names=tuple(allow_host or ()),
        mount=Mount(mountpoint, caster_user, read_secret(settings.CASTER_PASSWORD_VARIABLE, caster_password_file)),
        open_feeds=allow_open_feeds,
        most_clients=max_clients,
    )
    with occupying(station) if station else nullcontext() as folder:
        service = Service(chosen, running.log)
        attach_dashboard(service, Keeper(service, folder) if folder else None)
        running.run(service)
    running.sum_up(service)
