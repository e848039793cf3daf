"""The status in Prometheus's text format."""

from collections.abc import Mapping
from dataclasses import asdict

from hil.live.status import Latency, Status
from hil.monitor.reception import Reception
from hil.station.recorder import Recorder

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_Values = float | None | tuple[str, Mapping[str, float | None]]
"""One number, or a label's name and a number for each of its values, which are all our own words."""


def metrics_text(status: Status, reception: Reception, recorder: Recorder | None) -> str:
    """A name that ends in `_total` is a counter; the others are gauges."""
    source, epochs, guard = status.source, status.epochs, status.guard.signals

    def by_feed(count: str) -> _Values:
        return "feed", {feed.name: getattr(feed, count) for feed in status.feeds}

    mp_m = {row.signal: row.observed_rms_m for row in reception.signals}
    percent = {row.signal: row.variance_removed_percent for row in reception.signals}
    removed = {name: share and round(share / 100, 4) for name, share in percent.items()}
    table: list[tuple[str, str, _Values]] = [
        ("uptime_seconds", "Time since the start.", status.uptime_s),
        ("source_up", "Whether valid frames are arriving.", int(source.state == "receiving")),
        ("source_connections_total", "Times that the source was opened.", source.connections),
        ("source_bytes_total", "Bytes received.", source.received_bytes),
        ("source_frames_total", "Valid frames received.", ("protocol", source.frames)),
        ("source_bad_checksums_total", "Frames with a wrong checksum.", source.bad_checksums),
        ("epochs_total", "Epochs received.", epochs.received),
        ("epochs_corrected_total", "Epochs with at least one correction.", epochs.corrected),
        ("epochs_passed_through_total", "Epochs sent on unchanged.", epochs.passed_through),
        ("epochs_failed_total", "Epochs at which an error was raised.", epochs.failed),
        ("epoch_age_seconds", "Time since the newest epoch.", status.epoch_age_s),
        ("latency_seconds", "From arrival until all clients were sent an epoch.", _delays_s(status.latency_ms)),
        ("guard_weight", "Share of the correction applied.", ("signal", {n: s.weight for n, s in guard.items()})),
        ("mp_rms_meters", "Code multipath over the last 15 minutes, before correction.", ("signal", mp_m)),
        ("mp_removed_ratio", "Share of its variance that the prediction removes.", ("signal", removed)),
        ("calibration_age_seconds", "From the last training epoch to the newest one.", status.calibration.age_s),
        ("feed_clients", "Clients connected.", by_feed("clients")),
        ("feed_bytes_total", "Bytes published.", by_feed("published_bytes")),
        ("feed_dropped_clients_total", "Clients dropped for being slow.", by_feed("dropped_clients")),
        ("feed_refused_clients_total", "Clients refused.", by_feed("refused_clients")),
        ("feed_dropped_bytes_total", "Bytes that a serial port could not take.", by_feed("dropped_bytes")),
    ]
    if recorder:
        table += [
            ("station_recording_up", "Whether the last write to the recordings worked.", int(not recorder.is_failing)),
            ("station_disk_bytes", "What the station's folder holds.", recorder.used_bytes),
            ("station_disk_budget_bytes", "What it may hold.", recorder.budget_bytes),
        ]
    if position := status.position:
        table += [
            ("position_announced", "Whether the RTCM feeds announce a position.", int(position.ecef_m is not None)),
            ("position_warnings", "Reasons to doubt that position.", len(position.warnings)),
        ]
    if base := status.base:
        table += [
            ("base_up", "Whether valid frames are arriving from the base.", int(base.source.state == "receiving")),
            ("base_connections_total", "Times that the base was opened.", base.source.connections),
            ("base_bytes_total", "Bytes received from the base.", base.source.received_bytes),
            ("base_epochs_corrected_total", "Base epochs with the rover's errors added.", base.epochs_corrected),
            ("base_epochs_passed_through_total", "Base epochs sent on unchanged.", base.epochs_passed_through),
            ("base_epoch_age_seconds", "Time since the base's newest epoch.", base.epoch_age_s),
            ("base_latency_seconds", "From a base epoch's arrival until it was passed on.", _delays_s(base.latency_ms)),
        ]
    return "".join(_family(f"mustard_{name}", meaning, values) for name, meaning, values in table)


def _delays_s(latency: Latency) -> _Values:
    return "percentile", {name: ms and ms / 1e3 for name, ms in asdict(latency).items()}


def _family(name: str, meaning: str, values: _Values) -> str:
    if isinstance(values, tuple):
        samples = {f'{name}{{{values[0]}="{label}"}}': value for label, value in values[1].items()}
    else:
        samples = {name: values}
    lines = [f"# HELP {name} {meaning}", f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}"]
    return "\n".join([*lines, *(f"{key} {value}" for key, value in samples.items() if value is not None), ""])
