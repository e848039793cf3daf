"""Patterns from files: a table, a field solver's export, or a set of the mpsim project's `.DAT` tables."""

import glob
import re
from pathlib import Path

import numpy as np

from mustard.antenna import solvers
from mustard.antenna.pattern import ZENITH_GRID_DEG, Pattern
from mustard.arrays import Complexes, Floats, Ints
from mustard.errors import InputError, Remarks
from mustard.parsing.tables import DEGREES, LIMIT_BYTES, Table, parse_table, read_table
from mustard.parsing.text import read_text
from mustard.signals import BAND_CENTRES_HZ, band_of

_AZIMUTH_GRID_DEG = np.arange(0.0, 360.0, 2.5)
# Within this angle of a pole, the hand that must vanish there is brought smoothly to zero.
_POLE_DEG = 10.0
_HANDS = ("rhcp", "lhcp")
_STEMS = ("zenith", "rhcp", "lhcp", "band", "az", "el", "frequency")
_DECIBELS = {"db": 1.0}
_WIDEST_GAIN_DB = 300.0
_DAT_NAME = re.compile(r"(?P<antenna>.+)__L\d__[RL]HCP__(GAIN|PHASE)\.DAT", re.IGNORECASE)


def read_pattern(path: Path, remarks: Remarks) -> Pattern:
    found = _DAT_NAME.fullmatch(path.name)
    pattern = _read_dat_set(path.parent, found["antenna"], remarks) if found else _read_table(path, remarks)
    nearest = {band: band_of(centre_hz, pattern) for band, centre_hz in BAND_CENTRES_HZ.items() if band not in pattern}
    # The lower bands are so close that one serves for another without remark.
    if far := [f"{band} that of {other}" for band, other in nearest.items() if "L1" in (band, other)]:
        remarks.add(f"bands with no pattern take the nearest: {', '.join(far)}", path)
    return pattern


def pattern_name(pattern: str | Path) -> str:
    """What a user calls a pattern: the preset, the file, or the common start of a set of `.DAT` tables."""
    name = Path(pattern).name
    found = _DAT_NAME.fullmatch(name)
    return found["antenna"] if found else name


def _over_turnstile(gain_db: Floats, phase_deg: Floats) -> Complexes:
    """Gains and phases (azimuth, zenith grid, hand) in the form of a `Pattern`."""
    half_zenith = np.radians(ZENITH_GRID_DEG) / 2.0
    turnstile = np.column_stack([np.cos(half_zenith) ** 2, np.sin(half_zenith) ** 2])
    floor = np.sin(np.radians(_POLE_DEG) / 2.0) ** 2
    response: Complexes = 10.0 ** (gain_db / 20.0) * np.exp(1j * np.radians(phase_deg)) / np.maximum(turnstile, floor)
    # All azimuths meet at a pole, so there they must agree.
    response[:, [0, -1]] = response[:, [0, -1]].mean(axis=0)
    return response


def _read_dat_set(folder: Path, antenna: str, remarks: Remarks) -> Pattern:
    files = {path.name.upper(): path for path in folder.glob(f"{glob.escape(antenna)}__*")}
    pattern = {}
    for band in BAND_CENTRES_HZ:
        gains, phases = (
            [f"{antenna}__{band}__{hand}__{kind}.DAT".upper() for hand in _HANDS] for kind in ("GAIN", "PHASE")
        )
        if not files.keys() & {*gains, *phases}:
            continue
        has_phase = bool(files.keys() & set(phases))
        for name in gains + phases * has_phase:
            if name not in files:
                raise InputError(f"the antenna's table {name} is missing", folder)
        gain_db = np.column_stack([_read_dat(files[name], False, remarks) for name in gains])
        phase_deg = np.zeros_like(gain_db)
        if has_phase:
            # mpsim counts a delay as a positive phase, the opposite of exp(+jωt).
            phase_deg = -np.column_stack([_read_dat(files[name], True, remarks) for name in phases])
        else:
            remarks.add(f"{antenna} has no phase tables for {band}, so the phases are a turnstile's")
        pattern[band] = _over_turnstile(gain_db[None], phase_deg[None])
    if not pattern:
        raise InputError(f"{antenna} has no tables for {', '.join(BAND_CENTRES_HZ)}", folder)
    return pattern


def _read_dat(path: Path, is_phase: bool, remarks: Remarks) -> Floats:
    """One cut through the boresight, on the zenith grid. Its bearing is unknown, so its two sides are averaged."""
    table = read_table(path, (), remarks, ("angle", "value"))
    angle_deg, value = table.numbers("angle"), table.numbers("value")
    if np.isnan(angle_deg[0]):
        value = value - np.nan_to_num(value[0])
    rows = np.flatnonzero(np.isfinite(angle_deg))
    for row in [*np.flatnonzero(np.isnan(angle_deg[1:])) + 1, *rows[np.isnan(value[rows])]][:1]:
        raise table.error("a number is missing", row)
    zenith_deg = np.abs((angle_deg[rows] + 180.0) % 360.0 - 180.0)
    _require_whole_cut(table, zenith_deg)
    if angle_deg[rows].min() >= 0.0 and angle_deg[rows].max() <= 180.0:
        return _along_zenith(zenith_deg, value[rows], is_phase)
    sides = [np.sin(np.radians(angle_deg[rows])) * sign > -1e-9 for sign in (1, -1)]
    cuts = np.array([_along_zenith(zenith_deg[side], value[rows][side], is_phase) for side in sides])
    mean: Floats = (np.unwrap(cuts, period=360.0, axis=0) if is_phase else cuts).mean(axis=0)
    return mean


def _along_zenith(zenith_deg: Floats, value: Floats, is_phase: bool) -> Floats:
    order = np.argsort(zenith_deg, kind="stable")
    return np.interp(
        ZENITH_GRID_DEG, zenith_deg[order], np.unwrap(value[order], period=360.0) if is_phase else value[order]
    )


def _require_whole_cut(table: Table, zenith_deg: Floats) -> None:
    """Reflections come from behind the antenna, so a table of the front alone would make them up."""
    if not len(zenith_deg) or zenith_deg.min() > 30.0 or zenith_deg.max() < 120.0:
        span = f"{zenith_deg.min():g}° to {zenith_deg.max():g}°" if len(zenith_deg) else "no angle"
        raise table.error(
            f"a cut of the pattern covers {span} from the boresight; 30° to 120° is the least that will do"
        )
    if zenith_deg.min() > 2 * _POLE_DEG or zenith_deg.max() < 180.0 - 2 * _POLE_DEG:
        table.remarks.add("a cut stops short of a pole; its last value was kept beyond", table.path)


def _read_table(path: Path, remarks: Remarks) -> Pattern:
    text = read_text(path, LIMIT_BYTES)
    if solvers.is_feko(text):
        table = solvers.feko_table(text, path, remarks)
    else:
        table = parse_table(text, path, (*_STEMS, *solvers.STEMS), remarks)
    solvers.respell(table)
    zenith_deg, az_deg = _directions_deg(table)
    has_gains = any(name.startswith("rhcp") for name in table.columns)
    takes_fields = solvers.has_fields(table) and table.has("theta") and not (has_gains and table.has("lhcp_phase"))
    values = solvers.hands_of_fields(table) if takes_fields else _hands(table)
    bands = _rows_by_band(table)
    table.remark_on_unused()
    for wrong, fault in (
        (np.isnan(zenith_deg + az_deg + values.sum(axis=1)), "a number is missing"),
        (np.abs(zenith_deg - 90.0) > 90.001, "the angle from the boresight must be from 0° to 180°"),
        (np.abs(values[:, :2]).max(axis=1) > _WIDEST_GAIN_DB, f"a gain must be within ±{_WIDEST_GAIN_DB:g} dB"),
    ):
        if wrong.any():
            raise table.error(fault, int(np.argmax(wrong)))
    if bands is None:
        return dict.fromkeys(BAND_CENTRES_HZ, _gridded(table, np.arange(len(values)), zenith_deg, az_deg, values))
    return {band: _gridded(table, rows, zenith_deg, az_deg, values) for band, rows in bands.items()}


def _directions_deg(table: Table) -> tuple[Floats, Floats]:
    """The zenith angle and the azimuth of each row."""
    if table.has("theta") and not (table.has("zenith") or table.has("el") or table.has("az")):
        return solvers.directions_deg(table)
    el_deg = table.quantity("el", DEGREES)
    polar = "theta" if table.has("theta") and not table.has("zenith") else "zenith"
    zenith_deg = table.required(polar, DEGREES) if el_deg is None else 90.0 - el_deg
    az_deg = table.quantity("az", DEGREES)
    if az_deg is None and (phi_deg := table.quantity("phi", DEGREES)) is not None:
        az_deg = 90.0 - phi_deg
    return zenith_deg, _or_zeros(table, az_deg)


def _hands(table: Table) -> Floats:
    """The gains of RHCP and LHCP, and their phases less a turnstile's."""
    gains_db = [_gain_db(table, hand) for hand in _HANDS]
    if table.has("theta"):  # a solver writes a perfect null as −300 dB or less
        gains_db = [np.maximum(gain_db, -_WIDEST_GAIN_DB) for gain_db in gains_db]
    phases_deg = [table.quantity(f"{hand}_phase", DEGREES) for hand in _HANDS]
    if phases_deg[1] is None:
        hint = "; a solver's phases are read from the θ and φ parts of its field" if table.has("theta") else ""
        table.remarks.add(f"there is no column lhcp_phase_deg, so the phase is a turnstile's{hint}", table.path)
    return np.column_stack([*gains_db, *(_or_zeros(table, phase_deg) for phase_deg in phases_deg)])


def _or_zeros(table: Table, column: Floats | None) -> Floats:
    return np.zeros(len(table.lines)) if column is None else column


def _gain_db(table: Table, hand: str) -> Floats:
    longer = f"{hand}_gain"
    return table.required(longer if any(name.startswith(longer) for name in table.columns) else hand, _DECIBELS)


def _rows_by_band(table: Table) -> dict[str, Ints] | None:
    """Out of a sweep, each band takes the frequency nearest its centre. None if one pattern serves all bands."""
    frequency_hz = table.quantity("frequency", {"mhz": 1e6, "ghz": 1e9, "hz": 1.0})
    if "band" in table.columns:
        named = np.array([cell.upper() for cell in table.text("band")])
        for row in np.flatnonzero(~np.isin(named, list(BAND_CENTRES_HZ)))[:1]:
            raise table.error(f"unknown band '{named[row]}'; choose from {', '.join(BAND_CENTRES_HZ)}", row)
        offered = {band: np.flatnonzero(named == band) for band in sorted(set(named.tolist()))}
        if frequency_hz is None or np.isnan(frequency_hz).any():
            return offered
    elif frequency_hz is None:
        return None
    else:
        for row in np.flatnonzero(np.isnan(frequency_hz))[:1]:
            raise table.error("a number is missing", row)
        rows = np.flatnonzero((frequency_hz > 1e9) & (frequency_hz < 2e9))
        if not len(rows):
            raise table.error("the frequency must be from 1 to 2 GHz", 0)
        offered = dict.fromkeys(sorted(map(band_of, np.unique(frequency_hz[rows]).tolist())), rows)
    chosen_hz = {
        band: frequency_hz[rows[np.abs(frequency_hz[rows] - BAND_CENTRES_HZ[band]).argmin()]]
        for band, rows in offered.items()
    }
    if not np.isin(frequency_hz, list(chosen_hz.values())).all():
        taken = ", ".join(f"{band} {chosen / 1e6:g} MHz" for band, chosen in chosen_hz.items())
        table.remarks.add(f"each band takes the frequency nearest its centre: {taken}", table.path)
    return {band: rows[frequency_hz[rows] == chosen_hz[band]] for band, rows in offered.items()}


def _gridded(table: Table, rows: Ints, zenith_deg: Floats, az_deg: Floats, values: Floats) -> Complexes:
    """One band's rows, which form cuts of equal azimuth. A row at a pole belongs to every cut."""
    _, first, place = np.unique(
        np.column_stack([zenith_deg, az_deg])[rows], axis=0, return_index=True, return_inverse=True
    )
    for row in rows[(values[rows] != values[rows[first[place.ravel()]]]).any(axis=1)][:1]:
        raise table.error("this band and direction came earlier with other values", row)
    bearing_deg = az_deg[rows] % 360.0
    at_pole = np.abs(zenith_deg[rows] - 90.0) > 89.999
    bearings_deg = np.unique(bearing_deg[~at_pole] if not at_pole.all() else bearing_deg)
    cuts = []
    for bearing in bearings_deg:
        own = bearing_deg == bearing
        cut = rows[own | (at_pole & ~np.isin(zenith_deg[rows], zenith_deg[rows[own]]))]
        _require_whole_cut(table, zenith_deg[cut])
        cuts.append([_along_zenith(zenith_deg[cut], values[cut, column], column >= 2) for column in range(4)])
    grid = np.moveaxis(np.array(cuts), 1, 2)
    if len(bearings_deg) > 1:
        grid = _around(bearings_deg, grid)
    return _over_turnstile(grid[..., :2], grid[..., 2:])


def _around(bearings_deg: Floats, cuts: Floats) -> Floats:
    """Cuts (bearing, zenith, gains and phases) on the azimuth grid, with phases going the shorter way round."""
    closed = np.concatenate([cuts, cuts[:1]])
    closed[..., 2:] = np.unwrap(closed[..., 2:], period=360.0, axis=0)
    past_first_deg = np.append(bearings_deg - bearings_deg[0], 360.0)
    place = np.interp((_AZIMUTH_GRID_DEG - bearings_deg[0]) % 360.0, past_first_deg, np.arange(len(closed)))
    before = np.minimum(place.astype(np.int64), len(cuts) - 1)
    grid: Floats = closed[before] + (place - before)[:, None, None] * (closed[before + 1] - closed[before])
    return grid
