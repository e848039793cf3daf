import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tempfile
import tracemalloc
import zipfile

import hatanaka
import ncompress
import pytest

from drivers.compression import unpacking
from drivers.files import read_observations, read_orbits, read_recorded
from drivers.framing import ubx_frame
from drivers.kinds import Kind, identify
from drivers.rinex import read_navigation
from mustard.errors import InputError
from tests.support.navigation import at, kepler, nav_header, orbits_from, record, sp3
from tests.support.rinex import (
    START_S,
    assert_same,
    epoch3,
    header3,
    line,
    pair,
    plain2,
    plain3,
    read,
    said,
    saved,
    values_of,
)

NAVIGATION = nav_header() + record(at("G05"), kepler())


def zipped(*members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for number, member in enumerate(members):
            writer.writestr(f"member{number}", member)
    return archive.getvalue()


def compressed(data):
    return ncompress.compress(data)


def two_streams(data):
    return gzip.compress(data[:300]) + gzip.compress(data[300:])


def placed_at(x_m):
    return line(f"{x_m:14.4f}{0:14.4f}{0:14.4f}", "APPROX POSITION XYZ")


@pytest.mark.parametrize("plain", [plain2, plain3])
@pytest.mark.parametrize(
    "layers",
    [
        *([one] for one in (gzip.compress, bz2.compress, lzma.compress, compressed, zipped, two_streams)),
        [hatanaka.rnx2crx],
        [hatanaka.rnx2crx, lambda data: data.replace(b"\n", b"\r\n")],
        [hatanaka.rnx2crx, compressed],
        [hatanaka.rnx2crx, gzip.compress, zipped, gzip.compress],
    ],
)
def test_packing_is_told_by_content(tmp_path, plain, layers):
    data = plain().encode()
    for layer in layers:
        data = layer(data)
    [path] = saved(tmp_path, data)
    assert identify(path) is Kind.OBSERVATIONS
    assert_same(read_observations(path), read(tmp_path, plain()))


def test_one_archive_serves_as_observations_and_as_orbits(tmp_path):
    [path] = saved(tmp_path, zipped("read me", plain3((0,)), NAVIGATION, plain3((30, 60))))
    observations = read_observations(path)
    assert len(observations.times_s) == 3
    assert "member2: not read as observations: it appears to be a RINEX navigation file" in said(observations)
    assert read_orbits(path).satellites == ["G05"]


@pytest.mark.parametrize("pack", [gzip.compress, hatanaka.rnx2crx])
def test_a_packed_file_cut_short_gives_what_precedes_the_cut(tmp_path, pack):
    text = plain3(range(0, 6000, 30))
    observations = read(tmp_path, pack(text.encode())[:-50])
    assert 200 < len(observations) < 400
    assert values_of(observations).items() < values_of(read(tmp_path, text)).items()
    assert "cut short" in said(observations) or "ends within an epoch" in said(observations)


def test_a_compact_file_without_its_last_line_end_loses_only_that_line(tmp_path):
    observations = read(tmp_path, hatanaka.rnx2crx(plain3().encode())[:-1])
    assert_same(observations, read(tmp_path, plain3()).select(slice(5)))
    assert "no line end" in said(observations)


def test_a_wrong_checksum_is_an_error(tmp_path):
    data = gzip.compress(plain3().encode())
    with pytest.raises(InputError, match="compressed data are damaged"):
        read(tmp_path, data[:-8] + bytes(4) + data[-4:])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (gzip.compress(b""), "empty"),
        ("<!DOCTYPE html>\n<html><title>Earthdata Login</title>", "a web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "a Git LFS pointer"),
        (NAVIGATION, "a RINEX navigation file; orbits go after --nav"),
        (sp3(), "an SP3 orbit file"),
        (nav_header(2.11, "METEOROLOGICAL DATA"), "a RINEX meteorological file"),
        (nav_header(3.0, "CLOCK DATA"), "a RINEX clock file"),
        (plain3()[81:], "RINEX without a readable first line"),
        ("format: 1\nobjects: []\n", "a scenario"),
        (bytes(range(256)) * 9, "binary data"),
    ],
    ids=range(11),
)
def test_the_wrong_kind_of_file_is_named_for_what_it_appears_to_be(tmp_path, content, words):
    with pytest.raises(InputError, match=f"file0: expected observations, but this file appears to be {words}"):
        read(tmp_path, content)


def test_observations_in_the_place_of_orbits_are_named(tmp_path):
    with pytest.raises(InputError, match="appears to be a RINEX observation file; --nav takes"):
        orbits_from(tmp_path, plain3())


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_observations(tmp_path / "absent")
    with pytest.raises(InputError, match="this is a folder"):
        read_orbits(tmp_path)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(unpacking.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 4 GB"):
        read_observations(tmp_path / "sparse")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, compressed, zipped])
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(tmp_path, pack(plain3().encode() + b" " * (2 << 20)))


def test_endless_nesting_and_endless_lines_are_refused(tmp_path):
    data = plain3().encode()
    for _ in range(unpacking.MAX_LAYERS + 1):
        data = gzip.compress(data)
    with pytest.raises(InputError, match="layers of compression"):
        read(tmp_path, data)
    with pytest.raises(InputError, match="no epoch line follows"):
        read(tmp_path, plain3() + "x" * (10 << 20))


def test_hourly_files_merge_by_time_and_by_type_name(tmp_path):
    swapped = header3(G="S1C L1C C1C") + epoch3(30, [(name, *values[::-1]) for name, *values in pair(30)])
    merged = read(tmp_path, plain2((60,)), swapped, plain3((0,)))
    assert_same(merged, read(tmp_path, plain3()))
    assert not merged.remarks


@pytest.mark.parametrize("plain", [plain2, plain3])
@pytest.mark.parametrize("cut", [None, -1])
def test_joined_files_take_each_header_anew(tmp_path, plain, cut):
    joined = read(tmp_path, plain((0,))[:cut] + plain3((30,)) + plain2((60,)))
    assert_same(joined, read(tmp_path, plain3()))
    assert "a second header" in said(joined)


def test_the_end_mark_of_dos_between_joined_files_is_ignored(tmp_path):
    assert_same(read(tmp_path, plain3((0,)) + "\x1a" + plain3((30, 60))), read(tmp_path, plain3()))


def test_a_compact_file_joined_to_a_plain_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 9: a Hatanaka-compressed file was joined to a plain one"):
        read(tmp_path, plain3((0,)).encode() + hatanaka.rnx2crx(plain3((30,)).encode()))


def test_a_comment_on_compact_rinex_does_not_make_a_file_compact(tmp_path):
    first, rest = plain3().split("\n", 1)
    commented = f"{first}\n{line('FROM COMPACT RINEX', 'COMMENT')}{rest}"
    assert_same(read(tmp_path, commented), read(tmp_path, plain3()))


def test_joined_compact_files_are_each_expanded(tmp_path):
    parts = (gzip.compress(hatanaka.rnx2crx(text.encode())) for text in (plain3((0, 30)), plain2((60,))))
    assert_same(read(tmp_path, b"".join(parts)), read(tmp_path, plain3()))


def test_repeats_are_kept_once_and_differences_reported(tmp_path):
    clean = read(tmp_path, plain3())
    again = read(tmp_path, plain3((0, 30, 30)), plain3((30, 60)))
    twice = read(tmp_path, plain3((0, 30)) + epoch3(60, [*pair(60), ("G01", 1, 2, 3)]))
    assert_same(again, clean)
    assert_same(twice, clean)
    assert said(again).endswith("given twice; one copy was kept (4 times)")
    assert said(twice).endswith("given twice with other values; the first was kept")


def test_epochs_out_of_order_are_sorted_with_a_warning(tmp_path):
    observations = read(tmp_path, plain3((30, 60, 0)))
    assert_same(observations, read(tmp_path, plain3()))
    assert "file0: epochs out of order were sorted" in said(observations)


def test_different_stations_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"file1: this is another station than the one in .*file0: marker ELSE"):
        read(tmp_path, plain3(), plain3(marker="ELSE"))
    with pytest.raises(InputError, match="1,000 m apart"):
        read(tmp_path, *(plain3(marker="", extra=placed_at(x_m)) for x_m in (6378000, 6379000)))


def test_a_wandering_header_position_is_one_place_and_a_move_is_not(tmp_path):
    first = plain3((0,), extra=placed_at(6378000))
    near = read(tmp_path, plain3((30,), marker="test00DNK", extra=placed_at(6378020)), first)
    far = read(tmp_path, first, plain3((30,), extra=placed_at(6379000)))
    assert (near.station.position_ecef_m, near.events) == ((6378000, 0, 0), ())
    assert [(event.kind, event.time_s - START_S) for event in far.events] == [("occupation", 30)]


def test_time_and_system_filters_apply_while_reading(tmp_path):
    text = header3(G="C1C", E="C1C") + "".join(epoch3(t, [("G01", 1 + t), ("E01", 2 + t)]) for t in (0, 30, 60))
    observations = read(tmp_path, text, systems="e", start_s=START_S + 30, end_s=START_S + 60)
    assert (observations.code_m.tolist(), len(observations.times_s)) == ([32], 1)
    with pytest.raises(InputError, match="no observations of BeiDou were found"):
        read(tmp_path, text, systems="C")


def test_a_packed_log_gives_observations_orbits_and_reports_in_one_pass(shared, tmp_path):
    [path] = saved(tmp_path, gzip.compress((shared / "data/logs/f9p_oxford_walk.ubx").read_bytes()))
    observations, [log] = read_recorded(path)
    assert identify(path) is Kind.LOG
    assert len(observations.times_s) == 114
    assert len(log.positions) > 100
    assert read_orbits(path).satellites == sorted({one.satellite for one in log.ephemerides}) != []


def test_a_log_without_measurements_says_what_is_needed(shared):
    with pytest.raises(InputError, match="a log needs UBX RXM-RAWX"):
        read_observations(shared / "data/logs/f9r_att_only.ubx")


@pytest.mark.parametrize(
    ("start", "limit_mb"), [(NAVIGATION.encode(), 256), (sp3().encode(), 512), (ubx_frame(1, 7, bytes(92)) * 9, 2048)],
    ids=["navigation", "SP3", "log"],
)  # fmt: skip
def test_a_file_too_large_for_its_kind_is_refused_from_its_first_chunk(tmp_path, monkeypatch, start, limit_mb):
    with (tmp_path / "sparse").open("wb") as file:
        file.write(start)
        file.truncate((limit_mb << 20) + 1)
    monkeypatch.setattr(unpacking.Content, "chunks", lambda content: pytest.fail("it was read"))
    with pytest.raises(InputError, match=f"at most {limit_mb} MB"):
        read_orbits(tmp_path / "sparse")


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_packed_file_too_large_for_its_kind_is_never_held(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(read_navigation, "MAX_BYTES", 30 << 20)
    monkeypatch.setattr(unpacking, "_HELD_BYTES", 1 << 20)
    [path] = saved(tmp_path, pack(NAVIGATION.encode() + b"\n" * (31 << 20)))
    tracemalloc.start()
    with pytest.raises(InputError, match="at most 30 MB"):
        read_orbits(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 10 << 20


@pytest.mark.parametrize("plain", [plain2, plain3])
@pytest.mark.parametrize("end", ["\t\n", " \t \t \r\n"])
def test_tabs_after_a_line_lose_nothing(tmp_path, plain, end):
    observations = read(tmp_path, plain().replace("\n", end))
    assert_same(observations, read(tmp_path, plain()))
    assert "a tab at the end of a line was ignored" in said(observations)


@pytest.mark.parametrize("count", [1, 2, 4, 30])
@pytest.mark.parametrize(("plain", "written"), [(plain2, "{:6d}    C1"), (plain3, "G{:5d} C1C")])
def test_a_wrong_count_of_types_gives_way_to_a_list_that_fits_the_records(tmp_path, plain, written, count):
    observations = read(tmp_path, plain().replace(written.format(3), written.format(count)))
    assert_same(observations, read(tmp_path, plain()))
    assert f"line 4: the header announces {count} types and lists 3" in said(observations)


def test_a_real_file_with_a_wrong_count_of_types_gives_every_epoch(shared):
    observations = read_observations(shared / "cases/recordings/type-count/bad.rnx")
    assert (len(observations.times_s), observations.signals[0]) == (20, ["G1C", "G2W"])
    assert "announces 5 types and lists 6" in said(observations)


@pytest.mark.parametrize("pack", [ncompress.compress, hatanaka.rnx2crx, zipped], ids=["Z", "Hatanaka", "zip"])
def test_a_full_temporary_folder_is_named_wherever_the_room_ends(tmp_path, pack):
    """In a process of its own, which has a limit on its files' size and may abort."""
    plain = plain3(range(0, 3000, 30)).encode()
    (tmp_path / "packed").write_bytes(packed := pack(plain))
    needed = len(plain if pack is ncompress.compress else packed)
    script = f"""
import resource
from drivers.files import read_observations
for room in ({needed} - 1, {needed} // 2, 100):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    try:
        read_observations({str(tmp_path / "packed")!r})
    except OSError as error:
        print(error.filename)
"""
    done = subprocess.run([sys.executable, "-Bc", script], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines() == [tempfile.gettempdir()] * 3
