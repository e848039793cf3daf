import hatanaka
import numpy as np
import pytest

from drivers.files import read_observations
from drivers.kinds import Kind, identify
from drivers.rinex.rewrite import rewrite
from mustard.errors import InputError
from tests.support.rinex import START_S, assert_same, epoch2, epoch3, header2, header3, line, plain3, saved

L1_M = 299_792_458 / 1575.42e6
ADDED = line("MULTIPATH CORRECTED BY MUSTARD", "COMMENT") + line("note", "COMMENT")


def rewritten(folder, text, code_m=np.nan, carrier_m=np.nan, name="out", **options):
    """The output without the added comments, and the remarks."""
    [path] = saved(folder, text)
    observations = read_observations(path)
    errors = (np.broadcast_to(error, len(observations)) for error in (code_m, carrier_m))
    options = {key: np.array(value) for key, value in options.items()}
    remarks = rewrite(path, folder / name, observations, *errors, "note", **options)
    output = (folder / name).read_bytes().decode("latin-1")
    return output.replace(ADDED, "").replace(ADDED.replace("\n", "\r\n"), ""), "\n".join(map(str, remarks))


def test_with_no_correction_every_corpus_file_keeps_every_byte(shared, tmp_path):
    paths = [path for path in sorted((shared / "data/corpus").iterdir()) if identify(path) is Kind.OBSERVATIONS]
    assert len(paths) > 30
    for path in paths:
        raw = path.read_bytes()
        plain = raw if b"RINEX VERSION" in raw[:82] else hatanaka.decompress(raw)
        assert rewritten(tmp_path, raw, 0.0)[0] == plain.decode("latin-1"), path.name


@pytest.mark.parametrize(("header", "epoch"), [(header2, epoch2), (header3, epoch3)])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_only_the_corrected_numbers_change(tmp_path, header, epoch, line_end):
    def text(code_m, cycles):
        slips = epoch(0, [("G01", 1, 2)], flag=6)
        return (
            header() + epoch(0, [("G01", (code_m, " ", "7"), (cycles, "1", "8"), 45), ("G02", 5, 6)]) + slips
        ).replace("\n", line_end)

    output, remarks = rewritten(tmp_path, text(1e7, 100), [0.25, np.nan], [-2 * L1_M, np.nan])
    assert output == text(9_999_999.75, 102)
    assert "flag 6" in remarks
    assert (tmp_path / "out").read_bytes().count(ADDED.replace("\n", line_end).encode()) == 1


def test_every_rinex_2_type_takes_the_error_of_its_own_signal(tmp_path):
    header = header2("C1 P1 L1 P2 L2 T1 S2")
    output, _ = rewritten(tmp_path, header + epoch2(0, [("G01", *[100] * 7)]), [1, 2, 3], [L1_M, 9, L1_M * 154 / 60])
    assert output == header + epoch2(0, [("G01", 99, 98, 99, 97, 98, 100, 100)])


def test_glonass_phases_use_their_channel_and_stay_without_one(tmp_path):
    header = header3(line("  1 R01  6", "GLONASS SLOT / FRQ #"), R="L1C")
    output, _ = rewritten(tmp_path, header + epoch3(0, [("R01", 2000), ("R02", 2000)]), carrier_m=299.792458)
    assert output == header + epoch3(0, [("R01", 2000 - 1605.375), ("R02", 2000)])


def test_a_scaled_type_is_corrected_in_its_own_units(tmp_path):
    header = header3(line("G  100   1 C1C", "SYS / SCALE FACTOR"))
    output, remarks = rewritten(tmp_path, header + epoch3(0, [("G01", 2e9)]), 0.5)
    assert output == header + epoch3(0, [("G01", 2e9 - 50)])
    assert "RTKLIB ignores" in remarks


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (plain3(system="C"), "BeiDou time was kept"),
        (plain3() + epoch3(60, [("G01", 1, 2)], flag=6), "flag 6) were kept"),
    ],
    ids=["time", "slips"],
)
def test_what_rtklib_misreads_is_kept_with_a_note(tmp_path, text, words):
    output, remarks = rewritten(tmp_path, text)
    assert output == text
    assert words in remarks


def test_repeated_and_disordered_epochs_each_get_their_own_error(tmp_path):
    def text(*codes):
        return header3() + "".join(epoch3(time, [("G01", code)]) for time, code in zip((30, 0, 30), codes, strict=True))

    assert rewritten(tmp_path, text(10, 10, 10), [1, 2])[0] == text(8, 9, 8)


def test_no_value_becomes_zero_or_overflows(tmp_path):
    output, remarks = rewritten(tmp_path, header3() + epoch3(0, [("G01", 1), ("G02", -999_999_999.5)]), 1.0)
    assert output == header3() + epoch3(0, [("G01", 0.001), ("G02", -999_999_999.5)])
    assert "overflowed" in remarks


def test_a_column_with_other_decimals_stays_readable(tmp_path):
    rewritten(tmp_path, header3() + epoch3(0, [(f"G0{k}", f"{k}.5") for k in range(1, 5)]), [1, 1, 1, np.nan])
    assert read_observations(tmp_path / "out").code_m.tolist() == [0.5, 1.5, 2.5, 4.5]


def test_a_dropped_row_is_blanked_and_hands_on_its_slip(tmp_path):
    text = header3() + epoch3(0, [("G01", 1, (2, "1"), 3), ("G02", 1, 2)]) + epoch3(30, [("G01", 4, 5), ("G02", 4, 5)])
    rewritten(tmp_path, text, drop=[True, False, False, False])
    after = read_observations(tmp_path / "out")
    assert list(zip(after.satellite, after.code_m, after.slip, strict=True)) == [
        ("G02", 1, False),
        ("G01", 4, True),
        ("G02", 4, False),
    ]


def test_sigmas_go_in_the_strength_digit_of_the_codes(tmp_path):
    records = [("G01", 1), ("G02", (1, " ", "7"), (2, " ", "7")), ("G03", (1, " ", "7")), ("G04", 1)]
    expected = [("G01", (1, " ", "2")), ("G02", (1, " ", "0"), (2, " ", "7")), ("G03", "1.000"), ("G04", (1, " ", "9"))]
    output, _ = rewritten(tmp_path, header3() + epoch3(0, records), code_sigma_m=[1.28, 0.1, np.nan, 1e4])
    assert [row.rstrip() for row in output.splitlines()] == (header3() + epoch3(0, expected)).splitlines()


def test_rows_that_were_not_read_are_left_alone(tmp_path):
    [path] = saved(tmp_path, header3(G="C1C", E="C1C") + "".join(epoch3(t, [("G01", 5), ("E01", 5)]) for t in (0, 30)))
    observations = read_observations(path, systems="E", start_s=START_S + 1)
    rewrite(path, tmp_path / "out", observations, np.ones(1), np.ones(1), "")
    assert read_observations(tmp_path / "out").code_m.tolist() == [5, 5, 5, 4]


@pytest.mark.parametrize("name", ["a.rnx.gz", "a.crx", "a.crx.gz", "a.20d.Z", "a.rnx.bz2", "a.zip"])
def test_the_output_is_packed_as_its_name_says(tmp_path, name):
    assert "OBSERVATION DATA" not in rewritten(tmp_path, plain3(), name=name)[0][:80]
    assert hatanaka.decompress(tmp_path / name).decode().replace(ADDED, "") == plain3()
    assert read_observations(tmp_path / name).corrected


def test_a_file_is_corrected_once_and_never_in_place(tmp_path):
    rewritten(tmp_path, plain3(), name="once")
    assert not read_observations(tmp_path / "file0").corrected
    with pytest.raises(InputError, match="this is the input"):
        rewritten(tmp_path, plain3(), name="file0")
    for before, words in ((b"", "corrected already"), (plain3((-30,)).encode(), "file0: some .* have been corrected")):
        with pytest.raises(InputError, match=words):
            rewritten(tmp_path, before + (tmp_path / "once").read_bytes(), name="twice")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file0", "once"]


def test_a_comment_stays_a_comment(tmp_path):
    [path] = saved(tmp_path, plain3())
    observations, none = read_observations(path), np.zeros(6)
    rewrite(path, tmp_path / "out", observations, none, none, "å\n" + " " * 58 + "END OF HEADER\r\n" + "x" * 200)
    lines = (tmp_path / "out").read_text("ascii").splitlines()
    assert {row[60:] for row in set(lines) - set(plain3().splitlines())} == {"COMMENT"}
    assert_same(read_observations(tmp_path / "out"), observations)
