"""The station's database: its setups, its fits and what became of them, and the history of its days.

Every change is one transaction. Times are GPS seconds, and a day is named by its date in GPS time.
"""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

from hil.station.folder import FORMAT, too_new
from mustard.errors import InputError

_APPLICATION_ID = int.from_bytes(b"Must")
_SCHEMA = f"""
BEGIN;
CREATE TABLE setups (
    since_s REAL NOT NULL UNIQUE, receiver TEXT NOT NULL, antenna TEXT NOT NULL, x_m REAL, y_m REAL, z_m REAL
);
CREATE TABLE fits (
    until_s REAL NOT NULL, state TEXT NOT NULL, note TEXT NOT NULL, site TEXT, trained_from_s REAL,
    trained_until_s REAL, tried_until_s REAL, adopted_s REAL, retired_s REAL, PRIMARY KEY (until_s)
);
CREATE TABLE days (
    day TEXT PRIMARY KEY, hours REAL NOT NULL, observations INTEGER NOT NULL, corrected_share REAL NOT NULL,
    note TEXT NOT NULL
);
CREATE TABLE sectors (
    day TEXT NOT NULL, signal TEXT NOT NULL, az_from_deg REAL NOT NULL, samples INTEGER NOT NULL,
    mp_before_m REAL NOT NULL, mp_after_m REAL NOT NULL, cn0_dbhz REAL, slips INTEGER NOT NULL, correlation REAL,
    PRIMARY KEY (day, signal, az_from_deg)
) WITHOUT ROWID;
CREATE TABLE reflectors (
    day TEXT NOT NULL, az_from_deg REAL NOT NULL, height_m REAL NOT NULL, agreeing INTEGER NOT NULL,
    sweeps INTEGER NOT NULL,
    PRIMARY KEY (day, az_from_deg)
) WITHOUT ROWID;
CREATE TABLE changes (
    day TEXT NOT NULL, az_from_deg REAL NOT NULL, what TEXT NOT NULL, before REAL NOT NULL, after REAL NOT NULL,
    PRIMARY KEY (day, az_from_deg)
) WITHOUT ROWID;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_PATIENCE_S = 30.0


class Installed(NamedTuple):
    """An antenna and a receiver, as the stream named and placed them."""

    since_s: float
    receiver: str
    antenna: str
    x_m: float | None
    y_m: float | None
    z_m: float | None


class Fit(NamedTuple):
    until_s: float
    """The end of the time that it was to learn from."""
    state: Literal["failed", "on trial", "rejected", "in force", "retired"]
    note: str
    site: str | None = None
    """Its file among the calibrations. The calibration that came with `--scenario` has none."""
    trained_from_s: float | None = None
    trained_until_s: float | None = None
    tried_until_s: float | None = None
    adopted_s: float | None = None
    retired_s: float | None = None

    @property
    def is_given(self) -> bool:
        return self.site is None and self.state != "failed"

    def ended(self, time_s: float, why: str) -> "Fit":
        if self.state == "in force":
            return self._replace(state="retired", retired_s=time_s, note=why)
        return self._replace(state="rejected", note=why)


class Day(NamedTuple):
    day: str
    hours: float
    observations: int
    corrected_share: float
    """Of the epochs, those at which a calibration was in force."""
    note: str


class Sector(NamedTuple):
    day: str
    signal: str
    az_from_deg: float
    samples: int
    mp_before_m: float
    mp_after_m: float
    cn0_dbhz: float | None
    slips: int
    correlation: float | None
    """Of the MP with that of the days before, along the same tracks."""


class Reflector(NamedTuple):
    day: str
    az_from_deg: float
    height_m: float
    agreeing: int
    sweeps: int


class Change(NamedTuple):
    day: str
    az_from_deg: float
    what: Literal["height", "multipath", "pattern"]
    before: float
    after: float


Entry = Installed | Fit | Day | Sector | Reflector | Change
_Kind = TypeVar("_Kind", bound=Entry)
_Daily = TypeVar("_Daily", Day, Sector, Reflector, Change)
_TABLES: dict[type, str] = {
    Installed: "setups",
    Fit: "fits",
    Day: "days",
    Sector: "sectors",
    Reflector: "reflectors",
    Change: "changes",
}


class Ledger:
    """It holds no connection, so any thread or process may use it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def prepare(self) -> Path | None:
        """Make the database, or check it. A damaged one is set aside for a new one; returns where it went."""
        try:
            self._make_or_check()
        except sqlite3.OperationalError as error:
            raise InputError(f"the station's database cannot be used: {error}", self.path) from None
        except sqlite3.DatabaseError:
            names = (self.path.with_stem(f"{self.path.stem}.damaged-{number}") for number in count(1))
            aside = self.path.rename(next(name for name in names if not name.exists()))
            self.prepare()
            return aside
        return None

    def enter(self, *entries: Entry) -> None:
        """All or none. An entry replaces the one with the same key."""
        with self._connected() as database, database:
            for entry in entries:
                places = ", ".join("?" * len(entry))
                database.execute(f"INSERT OR REPLACE INTO {_TABLES[type(entry)]} VALUES ({places})", entry)

    def setups(self) -> list[Installed]:
        """In the order of their entry; the last is the present one."""
        return self._read(Installed, "ORDER BY rowid")

    def fits(self) -> list[Fit]:
        return self._read(Fit, "ORDER BY until_s")

    def fit_that_is(self, state: str) -> Fit | None:
        """At most one is `on trial`, and at most one `in force`."""
        return next(iter(self._read(Fit, "WHERE state = ?", state)), None)

    def daily(self, kind: type[_Daily], first_day: str = "", last_day: str = "9") -> list[_Daily]:
        return self._read(kind, "WHERE day BETWEEN ? AND ? ORDER BY day", first_day, last_day)

    def query(self, statement: str, values: Sequence[object] = ()) -> list[Any]:
        with self._connected() as database:
            return database.execute(statement, values).fetchall()

    def _read(self, kind: type[_Kind], clause: str, *values: object) -> list[_Kind]:
        return [kind(*row) for row in self.query(f"SELECT * FROM {_TABLES[kind]} {clause}", values)]

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.path, _PATIENCE_S)) as database:
            # Without it, a power cut just after a commit may bring the journal back and undo the commit.
            with suppress(sqlite3.OperationalError):
                database.execute("PRAGMA synchronous = EXTRA")
            yield database

    def _make_or_check(self) -> None:
        with self._connected() as database:
            owner, version, tables = (
                database.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version", "schema_version")
            )
            if version > FORMAT:
                raise too_new("database", version, self.path)
            if not tables:
                database.executescript(_SCHEMA)
            elif (owner, version) != (_APPLICATION_ID, FORMAT):
                raise InputError("Mustard did not write this database, so it stays; move it", self.path)
            elif database.execute("PRAGMA quick_check").fetchone()[0] != "ok":
                raise sqlite3.DatabaseError
