import numpy as np
import pytest

from mustard import load_scenario, predict
from mustard.antenna.antex import read_offsets_m
from mustard.errors import InputError, Remarks
from mustard.scenario.antenna import Antex


def offsets_mm(file, **choice):
    return read_offsets_m(Antex(file=file, **choice), Remarks()) * 1000


def test_offsets_are_those_in_the_files(shared):
    folder = shared / "data/antennas"
    assert offsets_mm(folder / "ROULAR25.24__LEIT_2020_09_24.atx")[0] == pytest.approx([0.04, -0.88, 154.98])
    l1, l2, l5, _ = offsets_mm(folder / "igs14_small.atx.gz", type="jpslegant_e")
    assert [*l1, *l2, *l5] == pytest.approx([-0.43, 1.36, 35.44, *[-1.76, 1.41, 54.15] * 2])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "holds 3 types"),
        ({"type": "JPSLEGANT"}, "did you mean 'JPSLEGANT_E NONE'"),
        ({"type": "JPSLEGANT_E", "serial": 12}, "serial numbers none"),
    ],
)
def test_the_antenna_is_never_guessed(shared, choice, message):
    with pytest.raises(InputError, match=message):
        offsets_mm(shared / "data/antennas/igs14_small.atx.gz", **choice)


@pytest.mark.parametrize(("signal", "offset_m"), [("G1C", [-0.03, 0.02, 0.11]), ("G2W", [0.01, 0, 0.14])])
@pytest.mark.parametrize("height_m", [0, 2])
def test_an_offset_acts_as_moving_the_antenna(tmp_path, signal, offset_m, height_m):
    lines = [
        ("     1.4            M", "ANTEX VERSION / SYST"),
        ("TEST            NONE", "TYPE / SERIAL NO"),
        ("   G01", "START OF FREQUENCY"),
        ("     20.00    -30.00    110.00", "NORTH / EAST / UP"),
        ("   G01", "END OF FREQUENCY"),
        ("   G02", "START OF FREQUENCY"),
        ("      0.00     10.00    140.00", "NORTH / EAST / UP"),
        ("   G02", "END OF FREQUENCY"),
        ("   G01", "START OF FREQ RMS"),
        ("      0.10      0.10      0.20", "NORTH / EAST / UP"),
    ]
    (tmp_path / "test.atx").write_text("".join(f"{text:60}{label}\n" for text, label in lines))
    wall = [[4, -900, -900], [4, 900, -900], [4, 900, 900], [4, -900, 900]]
    objects = [{"shape": "ground"}, {"shape": "polygon", "vertices_m": wall}]

    def errors(**antenna):
        scenario = {"format": 1, "antenna": antenna, "objects": objects, "tracing": {"diffraction": False}}
        found = predict(load_scenario(scenario), np.arange(200, 340, 10), 25, signal)
        return np.array([found.code_m, found.carrier_m, found.cn0_db])

    with_offset = errors(position_m=[0, 0, height_m], antex={"file": str(tmp_path / "test.atx")})
    assert with_offset == pytest.approx(errors(position_m=np.add([0, 0, height_m], offset_m).tolist()), abs=1e-6)


def test_a_serial_with_a_leading_zero_is_found(shared):
    antex = load_scenario(shared / "cases/typed/antex-serial-zero/s.yaml").antenna.antex
    assert antex.serial == "08430002"
    assert offsets_mm(antex.file, serial=antex.serial).tolist() == offsets_mm(antex.file).tolist()
