"""Reading observation files, versions 2.10 to 4.02, a block of lines at a time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from drivers.compression.hatanaka import expanded
from drivers.compression.unpacking import Content
from drivers.rinex.codes import PHASE
from drivers.rinex.layout import Layout
from drivers.rinex.records import Records, read_records
from drivers.rinex.scanning import Block, Scanner
from drivers.rinex.type_counts import TypeCounts
from mustard.arrays import Bools, Labels, factorise, label_keys
from mustard.errors import InputError
from mustard.merging import Collector
from mustard.observations import Observations

WRAP_CYCLES = 1e9


@dataclass
class Inventory:
    """What a file holds, whether or not it has a place in `Observations`."""

    version: float = 0.0
    layers: tuple[str, ...] = ()
    unused_values: int = 0
    """Of types that have no place in a row."""
    satellites: set[str] = field(default_factory=set)
    event_records: int = 0


def read_into(collector: Collector, content: Content, select: Callable[[Observations], Observations]) -> Inventory:
    """Add to the collector what `select` keeps of each block."""
    content = expanded(content)
    scanner, inventory, counts = Scanner(content), Inventory(layers=content.layers), TypeCounts(content.name)
    sound_records = all_records = 0
    for block in scanner:
        inventory.version = inventory.version or block.header.version
        if block.station:
            collector.enter(block.station, content.name)
        if block.layout and block.times_s:
            records = read_records(block, block.layout)
            counts.take(block.layout, records)
            keys = label_keys(records.satellite[records.sound])
            sound_records, all_records = sound_records + len(keys), all_records + len(records.sound)
            inventory.satellites.update(factorise(records.satellite[records.sound])[0])
            usable = _usable(block, block.layout, records)
            inventory.unused_values += int(np.count_nonzero(~usable))
            keys = np.sort(records.epoch[records.sound] << 21 | keys)
            repeats = bool((keys[1:] == keys[:-1]).any())
            collector.add(select(_observations(block, block.layout, records, usable)), repeats)
    if scanner.epochs_skipped > scanner.epochs_read or all_records > 2 * sound_records + 1:
        cause = max(
            (one for one in content.remarks if one.file == content.name and "skipped" in one.text),
            key=lambda one: one.count,
        )
        raise InputError(f"most of this file cannot be read: {cause.text}", content.name, cause.line)
    counts.conclude(content.remarks)
    if not inventory.version:
        raise InputError("the file ends within its header", content.name)
    if not scanner.epochs_read:
        collector.enter(scanner.header.station(), content.name)
    inventory.event_records = scanner.event_records
    return inventory


def mark_wraps(observations: Observations) -> None:
    """Flag as slips, in place, the steps of 10⁹ cycles by which writers bring a phase back into its field."""
    phase = observations.phase_cycles
    if max(np.fmax.reduce(phase, initial=0.0), -np.fmin.reduce(phase, initial=0.0)) < WRAP_CYCLES / 2:
        return
    order, starts = observations.by_link()
    present = ~np.isnan(phase)[order]
    order, link = order[present], np.cumsum(starts)[present]
    wrapped = order[1:][(np.abs(np.diff(phase[order])) > 0.8 * WRAP_CYCLES) & (np.diff(link) == 0)]
    observations.slip[wrapped] = True
    observations.remarks.add("a phase jumps by 1e9 cycles, and a new arc starts", count=len(wrapped))


def _observations(block: Block, layout: Layout, records: Records, usable: Bools) -> Observations:
    kept = slice(None) if usable.all() else usable
    record, kind, value, lock = records.record[kept], records.type[kept], records.value[kept], records.lock[kept]
    measurement = layout.measurement[kind]
    if (layout.scale > 1).any():
        value = value / layout.scale[kind]

    # A row is a slot of a record in which any value lands.
    slots = int(layout.slot.max()) + 1
    place = record * slots + layout.slot[kind]
    type_at = np.full(len(records.epoch) * slots, -1, np.int32)
    type_at[place] = kind
    places = np.flatnonzero(type_at >= 0)
    row_at = np.empty(len(type_at), np.int64)
    row_at[places] = np.arange(len(places))
    row, row_record = row_at[place], places // slots

    values = np.full(4 * len(places), np.nan)
    values[measurement * len(places) + row] = value
    flags = np.zeros(len(places), np.uint8)
    flagged = np.flatnonzero(lock)
    flagged = flagged[measurement[flagged] == PHASE]
    flags[row[flagged]] = lock[flagged]
    epoch, satellite, signal = (
        records.epoch[row_record],
        records.satellite.take(row_record),
        layout.signal.take(type_at[places]),
    )
    code_m, phase_cycles, doppler_hz, cn0_dbhz = values.reshape(4, -1)
    half_cycle = flags & 2 > 0
    if any(2 in factors for factors in layout.wavelength_factors.values()):
        half_cycle ^= _squared(layout, satellite, signal) & ~np.isnan(phase_cycles)
    return Observations(
        np.array(block.times_s), epoch, satellite, signal, code_m, phase_cycles, doppler_hz, cn0_dbhz,
        slip=(flags & 1 > 0) | np.array(block.restarted)[epoch], half_cycle=half_cycle,
        glonass_channels=block.header.glonass_channels, events=tuple(block.events), corrected=block.header.corrected,
    )  # fmt: skip


def _usable(block: Block, layout: Layout, records: Records) -> Bools:
    """The cells that have a place in a row. The others are counted by type."""
    measurement = layout.measurement[records.type]
    usable = measurement >= 0
    if layout.shared:
        place = (records.record * len(layout.slot) + layout.slot[records.type]) * 5 + measurement
        first = np.zeros(len(place), bool)
        first[np.unique(place, return_index=True)[1]] = True
        usable &= first
    others = np.flatnonzero(~usable)
    kinds, first_cells, counts = np.unique(records.type[others], return_index=True, return_counts=True)
    for kind, cell, count in zip(kinds, others[first_cells], counts, strict=True):
        reason = "an unknown signal" if layout.measurement[kind] < 0 else "a signal that an earlier type gives"
        number = block.lines.first_number + block.lines.index_at(records.offset[records.place[cell]])
        block.header.remarks.add(
            f"values of {layout.names[kind]}, {reason}, are not used", block.header.file, number, count
        )
    return usable


def _squared(layout: Layout, satellite: Labels, signal: Labels) -> Bools:
    """The rows with a wavelength factor of 2. In RINEX 2, bit 1 of the lock digit means the other factor."""
    squared = np.zeros(len(satellite), bool)
    band = signal.astype("U2")
    for name, factors in sorted(layout.wavelength_factors.items()):
        for own_band, factor in zip(("G1", "G2"), factors, strict=True):
            squared[(band == own_band) & ((satellite == name) | (not name))] = factor == 2
    return squared
