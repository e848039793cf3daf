"""Far fields as field solvers export them: HFSS's reports, CST's ASCII export and FEKO's `.ffe`.

All three count θ from +z and φ from +x towards +y, and share our time factor exp(+jωt).
"""

import re
from pathlib import Path

import numpy as np

from mustard.arrays import Complexes, Floats
from mustard.errors import InputError, Remarks
from mustard.parsing.tables import DEGREES, Row, Table, Units, by_column, column_name

STEMS = ("theta", "phi", "abs", "phase", "db", "re", "im", "mag", "ang")
_VOLTS: Units = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "kv": 1e3}
_DEEPEST_NULL_DB = 200.0
_CST_HANDS = {"left": "lhcp", "right": "rhcp"}
# What a solver calls a column, as `column_name` spells it, and what we call it.
_NAMES = [
    (r"db_(?:realizedgain|gain|dir|re)([rl]hcp)(?:_db)?", r"\1_db"),
    (r"abs_([rl]hcp)_db", r"\1_db"),
    (r"(re|im|mag)_r?e(theta|phi)_(\w?v)(?:_m)?", r"e\2_\1_\3"),
    (r"(re|im|mag)_r?e(theta|phi)", r"e\2_\1_v"),
    (r"ang_(deg|rad)_re(theta|phi)(?:_deg|_rad)?", r"e\2_phase_\1"),
    (r"db_re(theta|phi)", r"e\1_db"),
    (r"abs_(theta|phi)_db\w*", r"e\1_db"),
    (r"abs_(theta|phi)_v_m", r"e\1_mag_v"),
    (r"phase_(theta|phi)_deg", r"e\1_phase_deg"),
]


def is_feko(text: str) -> bool:
    return bool(re.search(r'^#\s*"Theta"\s+"Phi"', text, re.MULTILINE))


def feko_table(text: str, path: Path, remarks: Remarks) -> Table:
    """One table of a file's blocks, each of which has its frequency above it."""
    names: list[str] = []
    rows: list[Row] = []
    frequency_hz = ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("#Frequency:"):
            frequency_hz = line.partition(":")[2].strip()
        elif is_feko(line):
            found = ["frequency_hz", "theta_deg", "phi_deg", *map(column_name, re.findall('"(.*?)"', line)[2:])]
            if names and found != names:
                raise InputError("this block has other columns than the first", path, number)
            names = found
        elif line and not line.startswith(("#", "**")):
            rows.append((number, [frequency_hz, *line.split()]))
    return by_column(
        path, [name if frequency_hz or name != "frequency_hz" else "skip" for name in names], rows, remarks
    )


def respell(table: Table) -> None:
    """Give a solver's columns our names. Of two that hold the same quantity, the first is taken."""
    for name in list(table.columns):
        if re.search(r"_(phi|theta|frequency)_\d\w*(deg|hz)", name):
            raise table.error("has a column for each cut or frequency; export it with a row for each direction")
        plain = re.sub(r"(?<=^abs_)(left|right)", lambda hand: _CST_HANDS[hand[0]], name)
        ours = next((found.expand(form) for old, form in _NAMES if (found := re.fullmatch(old, plain))), name)
        if ours not in table.columns:
            table.columns[ours] = table.columns.pop(name)


def has_fields(table: Table) -> bool:
    return table.has("etheta_re") or table.has("etheta_phase")


def directions_deg(table: Table) -> tuple[Floats, Floats]:
    """The zenith angle, and the azimuth clockwise from +y. A cut may run through the poles to negative θ."""
    theta_deg, phi_deg = _spherical_deg(table)
    zenith_deg, beyond = np.abs(theta_deg), theta_deg < 0.0
    az_deg: Floats = np.round(90.0 - np.where(beyond, phi_deg + 180.0, phi_deg), 6) % 360.0
    # Where θ and φ both go full circle every direction comes twice, and where one does its ends meet.
    twice = beyond & np.isin(az_deg, az_deg[(theta_deg > 0.0) & (theta_deg < 180.0)])
    twice |= (phi_deg >= np.nanmin(phi_deg) + 360.0) | (table.required("theta", DEGREES) == 360.0)
    table.leave_out(twice)
    return zenith_deg[~twice], az_deg[~twice]


def _spherical_deg(table: Table) -> tuple[Floats, Floats]:
    """θ from −180° to 180°, and φ."""
    theta_deg, phi_deg = table.required("theta", DEGREES), table.quantity("phi", DEGREES)
    return np.where(theta_deg > 180.001, theta_deg - 360.0, theta_deg), 0.0 * theta_deg if phi_deg is None else phi_deg


def hands_of_fields(table: Table) -> Floats:
    """The gains of RHCP and LHCP, and their phases less a turnstile's, from the θ and φ parts of the far field."""
    e_theta, e_phi = _field(table, "etheta"), _field(table, "ephi")
    # A turnstile radiates ½(1 + cos θ) exp(−jφ) on θ̂ − jφ̂, and −½(1 − cos θ) exp(−jφ) on θ̂ + jφ̂.
    # At negative θ both unit vectors are reversed and φ is half a turn on, which cancel.
    turn = np.exp(1j * np.radians(_spherical_deg(table)[1])) / np.sqrt(2.0)
    hands = np.column_stack([e_theta + 1j * e_phi, -(e_theta - 1j * e_phi)]) * turn[:, None]
    peak = np.nanmax(np.abs(hands))
    if not peak > 0.0:
        raise table.error("the field is zero in every direction")
    gain_db = 20.0 * np.log10(np.maximum(np.abs(hands), peak * 10.0 ** (-_DEEPEST_NULL_DB / 20.0)))
    return np.column_stack([gain_db, np.angle(hands, deg=True)])


def _field(table: Table, part: str) -> Complexes:
    if table.has(f"{part}_re"):
        return np.asarray(table.required(f"{part}_re", _VOLTS) + 1j * table.required(f"{part}_im", _VOLTS))
    size = table.quantity(f"{part}_mag", _VOLTS)
    if size is None:
        size = 10.0 ** (table.required(part, {"db": 1.0}) / 20.0)
    return np.asarray(size * np.exp(1j * np.radians(table.required(f"{part}_phase", DEGREES))))
