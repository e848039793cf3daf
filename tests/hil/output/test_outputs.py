import errno
import json
import os
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from drivers.compression.packing import write_packed
from hil.output.files import Outputs
from hil.output.provenance import scenario_files
from mustard import InputError

OURS = "rank,station,date,mp_rms_m,hours\n"


def write(*paths, inputs=(), named=False, text="new"):
    with Outputs(inputs) as outputs:
        for path in paths:
            outputs.claim(path, named).write_text(text)


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture
def full():
    return Path("/dev/full") if os.path.exists("/dev/full") else pytest.skip("there is no /dev/full")


def test_a_failure_leaves_no_output_and_keeps_what_was_there(tmp_path):
    def fail_while_writing(folder):
        with Outputs() as outputs:
            outputs.claim(folder / "old.txt", named=True).write_text("half")
            raise InputError("bad")

    (tmp_path / "old.txt").write_text("whole")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(InputError, match="bad"):
            fail_while_writing(folder)
    assert texts(tmp_path) == {"old.txt": "whole"}


def test_files_already_in_place_are_taken_back_when_a_later_one_fails(tmp_path, monkeypatch):
    def replace(source, target, real=os.replace):
        if target.name == "last":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(source, target)

    (tmp_path / "old").write_text("whole")
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(InputError, match="last: cannot write here: No space"):
        write(tmp_path / "old", tmp_path / "new/file", tmp_path / "last", named=True)
    assert texts(tmp_path) == {"old": "whole"}


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_never_written_over_even_through_a_link(tmp_path, link):
    (tmp_path / "day.rnx").write_text("data")
    link(tmp_path / "day.rnx", tmp_path / "link.rnx")
    with pytest.raises(InputError, match="one of the inputs"):
        Outputs([tmp_path / "day.rnx"]).claim(tmp_path / "link.rnx", named=True)


def test_only_a_named_file_or_one_of_mustards_is_replaced(tmp_path):
    (tmp_path / "theirs").write_text("rank,name\n")
    (tmp_path / "ours").write_text(OURS)
    with pytest.raises(InputError, match="theirs: Mustard did not write"):
        write(tmp_path / "ours", tmp_path / "theirs")
    assert texts(tmp_path) == {"theirs": "rank,name\n", "ours": OURS}
    write(tmp_path / "ours")
    write(tmp_path / "theirs", named=True)
    assert texts(tmp_path) == {"theirs": "new", "ours": "new"}


def test_a_file_that_appears_during_the_work_stays(tmp_path):
    def work():
        with Outputs() as outputs:
            outputs.claim(tmp_path / "series.csv").write_text("new")
            (tmp_path / "series.csv").write_text("typed")

    with pytest.raises(InputError, match="did not write"):
        work()
    assert texts(tmp_path) == {"series.csv": "typed"}


def test_only_mustards_files_are_discarded_and_no_input(tmp_path):
    for name, text in {"theirs": "typed", "ours": OURS, "input": OURS}.items():
        (tmp_path / name).write_text(text)
    with Outputs([tmp_path / "input"]) as outputs:
        for name in ("theirs", "ours", "input", "absent"):
            outputs.discard(tmp_path / name)
    assert set(texts(tmp_path)) == {"theirs", "input"}


def test_a_file_in_place_of_a_folder_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a folder is needed"):
        write(tmp_path / "file/out/report.html")


def test_two_names_for_one_output_are_refused_unless_it_is_a_device(tmp_path):
    (tmp_path / "link").symlink_to("file")
    with pytest.raises(InputError, match="same name"):
        write(tmp_path / "file", tmp_path / "link")
    write(Path(os.devnull), Path(os.devnull))
    assert Path(os.devnull).is_char_device()


def record(path):
    with Outputs().recording(path) as file:
        file.write(b"new")


WRITERS = [lambda path: write(path, named=True), lambda path: write_packed(path, [b"new"])]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_link_is_followed_and_its_file_keeps_its_permissions(tmp_path, writer):
    (tmp_path / "file").write_text("old")
    (tmp_path / "file").chmod(0o640)
    (tmp_path / "link").symlink_to("file")
    writer(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert texts(tmp_path) == {"file": "new", "link": "new"}
    assert (tmp_path / "file").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("writer", [*WRITERS, record])
def test_a_link_to_no_file_yet_is_followed(tmp_path, writer):
    (tmp_path / "link").symlink_to("file")
    writer(tmp_path / "link")
    assert texts(tmp_path) == {"file": "new", "link": "new"}


@pytest.mark.parametrize("writer", [*WRITERS, record])
def test_a_pipe_is_written_to(tmp_path, writer):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as threads:
        received = threads.submit(pipe.read_text)
        writer(pipe)
    assert received.result() == "new"
    assert pipe.is_fifo()


def test_a_recording_never_goes_back_into_its_source(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(InputError, match="one of the inputs"), Outputs([pipe]).recording(pipe):
        pass


def test_standard_output_gets_the_file_alone_and_is_appended_to(tmp_path):
    script = (
        "import pathlib, hil.output.files as files\n"
        "with files.Outputs() as outputs: outputs.claim(pathlib.Path('/dev/stdout'), True).write_text('new')\n"
        "print('Wrote it')"
    )
    (tmp_path / "log").write_text("old ")
    with (tmp_path / "log").open("a") as log:
        done = subprocess.run([sys.executable, "-c", script], stdout=log, stderr=subprocess.PIPE, check=True)
    assert (texts(tmp_path), done.stderr) == ({"log": "old new"}, b"Wrote it\n")


def test_a_full_device_is_named_and_nothing_else_is_written(tmp_path, full):
    with pytest.raises(InputError, match="/dev/full: cannot write here: No space"):
        write(tmp_path / "first", full, named=True)
    assert not texts(tmp_path)


@pytest.mark.parametrize("writer", [Path.write_bytes, lambda path, data: write_packed(path, [data])])
def test_a_disk_that_fills_names_the_users_path(tmp_path, writer):
    resource = pytest.importorskip("resource")

    def work():
        with Outputs() as outputs:
            staged = outputs.claim_in(tmp_path, "small", "large", "later")
            staged["small"].write_text("fits")
            writer(staged["large"], bytes(2**25))

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, limits[1]))
    try:
        with pytest.raises(InputError, match=f"^{tmp_path / 'large'}: cannot write here"):
            work()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not texts(tmp_path)


@pytest.mark.parametrize("name", ["out.rnx", "out.gz", "out.bz2", "out.zip", "out.Z"])
def test_packing_names_its_path_on_a_full_disk(tmp_path, full, name):
    (tmp_path / name).symlink_to(full)
    with pytest.raises(OSError, match="No space") as raised:
        write_packed(tmp_path / name, [b"data"])
    assert raised.value.filename == str(tmp_path / name)


def test_files_that_are_read_along_with_a_named_one_are_inputs(tmp_path):
    gltf = json.dumps({"buffers": [{"uri": "my%20roof.bin"}, {"uri": "data:,"}]}).encode()
    files = {
        "a.gltf": gltf,
        "b.glb": b"glTF" + struct.pack("<III", 2, 0, len(gltf)) + b"JSON" + gltf + b"\xff\xff",
        "c.obj": b"mtllib c.mtl\n",
        "ANT__L1__RHCP__GAIN.DAT": b"",
        "ANT__L2__LHCP__PHASE.DAT": b"",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    for name, other in zip(files, ["my roof.bin", "my roof.bin", "c.mtl", "ANT__L2__LHCP__PHASE.DAT"], strict=False):
        assert tmp_path / other in scenario_files(None, {"objects": [{"file": tmp_path / name}]})
