import json
import sqlite3
from contextlib import closing

import pytest

from hil.station.folder import occupying
from hil.station.ledger import Day, Ledger
from mustard.errors import InputError
from tests.support.station import established


def test_a_second_service_is_refused_until_the_first_has_gone(tmp_path):
    with occupying(tmp_path / "new" / "base"), pytest.raises(InputError, match="another service"):
        established(tmp_path / "new" / "base")
    established(tmp_path / "new" / "base")


@pytest.mark.parametrize(("name", "text"), [("notes.txt", "mine"), ("station.json", '{"format": 1}')])
def test_somebody_else_s_folder_is_left_as_it_is(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="left alone"):
        established(tmp_path)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: text}


def test_a_file_is_no_folder_and_an_empty_disk_is_an_empty_one(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Not a directory"):
        established(tmp_path / "file")
    (tmp_path / "disk" / "lost+found").mkdir(parents=True)
    assert json.loads(established(tmp_path / "disk").label.read_text()) == {"folder": "Mustard station", "format": 1}


def test_a_newer_folder_and_a_newer_database_are_refused(tmp_path):
    folder = established(tmp_path)
    with closing(sqlite3.connect(folder.database)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (1,)
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match=r"database has format 2.*upgrade"):
        established(tmp_path)
    folder.label.write_text(folder.label.read_text().replace("1", "2"))
    with pytest.raises(InputError, match=r"folder has format 2.*upgrade"):
        established(tmp_path)


def test_a_damaged_database_is_set_aside_for_a_new_one(tmp_path):
    ledger = Ledger(established(tmp_path).database)
    ledger.enter(Day("2024-05-06", 24.0, 1, 0.0, ""))
    assert (ledger.prepare(), len(ledger.daily(Day))) == (None, 1)
    damaged = ledger.path.read_bytes()[:5000]
    ledger.path.write_bytes(damaged)
    assert ledger.prepare().read_bytes() == damaged
    assert ledger.daily(Day) == []
