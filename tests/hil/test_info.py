import json
import re

import numpy as np
import pytest

from hil.info import describe, show
from tests.support.rinex import epoch3, header3, plain3, saved


def test_json_counts_epochs_satellites_and_every_number(cli, tmp_path):
    text = header3(G="C1C X1 L9Z") + epoch3(0, [("G07", 1, 2, 3), ("G01", "", 0, 4)]) + epoch3(30, [("G07", 5)])
    facts = json.loads(cli("info", *saved(tmp_path, text), "--json").stdout)
    assert (facts["epochs"], facts["satellites"], facts["values"]) == (2, ["G01", "G07"], 5)
    assert any("L9Z" in remark for remark in facts["remarks"])


def test_an_observation_given_twice_counts_once(tmp_path):
    [path] = saved(tmp_path, plain3((0, 30, 30)) + plain3((30, 60)))
    facts = describe(path, (), None)
    assert (facts["epochs"], facts["values"]) == (3, 18)


@pytest.mark.parametrize("name", ["delf0010.21o", "pdel0010.21o", "NMBUS_SAMSUNG_S20.20o"])
def test_values_equal_a_plain_count_of_the_numbers_in_the_text(shared, name):
    path = shared / "data/corpus" / name
    numbers = re.findall(
        r"\d*\.\d{3}",
        "".join(
            line for line in path.read_text().split("END OF HEADER")[1].splitlines() if not re.match(r">| 21 ", line)
        ),
    )
    assert describe(path, (), None)["values"] == sum(float(number) != 0 for number in numbers)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("corpus/abmf0440.16d.Z", "RINEX observations, version 2.11, compress, Hatanaka"),
        ("corpus/demo.10n", "Ephemerides  2"),
        ("corpus/igs19362.sp3", "96, every 900 s"),
        ("logs/f9p_hiroshima.ubx", "36, every 1 s"),
        ("logs/f9r_att_only.ubx", "1054 of attitude"),
        ("logs/oem729_msm7_eph.rtcm3", "2022-12-13"),
    ],
)
def test_every_kind_of_file_is_described(shared, capsys, name, words):
    facts = describe(shared / "data" / name, (), None)
    show(json.loads(json.dumps(facts, allow_nan=False)))
    assert words in capsys.readouterr().out


def test_a_missing_position_is_solved_from_the_codes_and_said_to_be(shared, tmp_path):
    corpus = shared / "data/corpus"
    [path] = saved(tmp_path, re.sub(".*APPROX POSITION.*\n", "", (corpus / "07590920.05o").read_text()))
    assert "with --nav" in describe(path, (), None)["remarks"][0]
    facts = describe(path, [corpus / "07590920.05n"], None)
    surveyed = describe(corpus / "07590920.05o", (), None)["position_ecef_m"]
    assert facts["position_source"] == "code solution"
    assert np.linalg.norm(np.subtract(facts["position_ecef_m"], surveyed)) < 10


def test_a_header_alone_is_described_and_a_wrong_file_refused(cli, tmp_path):
    empty, page = saved(tmp_path, plain3(()), "<html>")
    assert (describe(empty, (), None)["marker"], describe(empty, (), None)["epochs"]) == ("TEST", 0)
    assert "appears to be a web page" in cli("info", page, status=2).stderr
