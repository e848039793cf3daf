import codecs

import numpy as np
import pytest

from mustard import InputError, load_scenario
from mustard.scenario.loading import dump_scenario, revise, shipped_scenarios
from mustard.signals import SIGNALS

TEXT = """\
format: 1
name: Sønderborg
antenna:
  position_m: [0, 0, 2]
  boresight: {az_deg: 45, el_deg: 80}
receiver:
  preset: ideal
objects:
  - name: lawn
    shape: ground
    height_m: 0.5
    material: {eps_r: 15, sigma_s_per_m: 0.05}
  - {name: hut, shape: box, min_m: [10, -10, 0], max_m: [1000, 10, 12], material: concrete}
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text):
        path = tmp_path / "site.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_scenario(path)

    return from_text


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("  ", "\u00a0\u00a0").replace("-10", "\u221210"),
        TEXT.replace("1000", "1e3"),
        TEXT.replace("45", "045"),
        TEXT.replace("0.5", "0,5"),
        TEXT.replace("shape: ground", "Shape: Ground").replace("ideal", "IDEAL").replace("concrete", "Concrete"),
        "---\n" + TEXT + "...\n",
        TEXT.replace("{az_deg: 45, el_deg: 80}", "{<<: {az_deg: 45, el_deg: 10}, el_deg: 80}"),
    ],
    ids=range(14),
)
def test_ordinary_ways_of_typing_and_saving_give_the_same_scenario(load, saved):
    scenario = load(saved)
    assert scenario == load(TEXT)
    assert (scenario.name, scenario.antenna.boresight.az_deg, scenario.objects[1].max_m[0]) == ("Sønderborg", 45, 1000)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("antenna:", "antena:", "line 3: antena: unknown key; did you mean 'antenna'"),
        ("height_m", "hieght_m", r"line 11: objects\[0\].hieght_m: unknown key; did you mean 'height_m'"),
        ("min_m", "min", r"line 13: objects\[1\].min: unknown key; did you mean 'min_m'"),
        ("eps_r", "epsr", r"line 12: objects\[0\].material.epsr: unknown key; did you mean 'eps_r'"),
        ("concrete", "concret", r"line 13: objects\[1\].material: .*did you mean 'concrete'"),
        ("shape: ground", "shape: grund", r"line 10: objects\[0\].shape: .*did you mean 'ground'"),
        ("    shape: ground\n", "", r"line 9: objects\[0\].shape: is required"),
        ("ideal", "ublox", "line 7: receiver.preset: .*did you mean 'u-blox'"),
        ("el_deg: 80", "el_deg: 100", "line 5: antenna.boresight.el_deg: should be less than or equal to 90"),
        ("[0, 0, 2]", "[0, 0, 2,5]", "line 4: antenna.position_m: needs 3 numbers and has 4; write decimals"),
        ("[0, 0, 2]", "[0, 2]", "line 4: antenna.position_m: too few values"),
        ("el_deg: 80", "el_deg: 80,5", "line 5: .*write decimals with a point"),
        ("0.5", "1,500", "line 11: .*'1,500' is not a number; write decimals with a point"),
        ("0.5", "1:30", "line 11: .*'1:30' is not a number"),
        ("0.5", "2 m", "line 11: .*'2 m' is not a number"),
        ("0.5", "nan", "line 11: .*finite"),
        ("0.5", "true", "line 11: .*a number is needed"),
        ("0.5", "", r"line 11: objects\[0\].height_m: has no value"),
        ("1000", "3e5", "line 13: .*200000"),
        ("format: 1", "format: 2", "line 1: format: this release reads format 1, not 2"),
        ("format: 1\n", "", "format: is required"),
        ("receiver:", "antenna:", "line 6: 'antenna' is given twice; it is also on line 3"),
        ("  preset", "\tpreset", "line 7: YAML is indented with spaces"),
        ("[0, 0, 2]", "[0, 0, 2", "line 5: this is not valid YAML.*from line 4"),
        ("ideal", "!!python/name:os.system", "line 7: YAML tags"),
        ("receiver:", "---\nreceiver:", "a second YAML document"),
        ("  preset: ideal", "  signals: {G1Q: {smoothing_s: 1}}", "line 7: .*unknown signal 'G1Q'"),
    ],
)
def test_a_mistake_is_named_with_file_line_and_field(load, right, wrong, message):
    with pytest.raises(InputError, match=f"site.yaml.*{message}"):
        load(TEXT.replace(right, wrong))


def test_a_guessed_code_page_is_reported_and_spoils_no_utf_8_beside_it(load, caplog):
    assert load(TEXT.encode() + b"# 45\xb0\n").name == "Sønderborg"
    assert "site.yaml, line 14: not UTF-8" in caplog.text


def test_a_name_that_looks_like_a_number_or_a_key_stays_as_typed(load):
    assert load(TEXT.replace("lawn", "007").replace("hut", "Box").replace("ideal", "Ideal")).object_names == [
        "007",
        "Box",
    ]


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 30}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("just words", "has no 'key: value' lines"),
        (bytes(range(256)), "binary"),
        ("     3.05           OBSERVATION DATA    M                   RINEX VERSION / TYPE", "is a RINEX file"),
        ("a: " + "[" * 100, "deeper than the limit"),
        ("a: &a [*a]", "no finished anchor"),
        (ALIAS_BOMB, "past the limit"),
        ("#" * (32 * 2**20 + 1), "larger than the limit of 32 MiB"),
    ],
    ids=range(8),
)
def test_what_is_no_scenario_or_past_a_limit_is_refused(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_a_misspelt_shipped_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'iss-jem'"):
        load_scenario("iss_jem")


def test_a_mapping_may_hold_numpy_values():
    scenario = load_scenario(
        {"format": 1, "antenna": {"position_m": np.arange(3)}, "tracing": {"reflections": np.int64(1)}}
    )
    assert (scenario.antenna.position_m, scenario.tracing.reflections) == ((0, 1, 2), 1)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_survives_being_written_and_read(load, tmp_path, name):
    read = load(dump_scenario(load_scenario(name), tmp_path))
    objects = [
        one.model_copy(update={"file": one.file.resolve()}) if one.shape == "mesh" else one for one in read.objects
    ]
    assert read.model_copy(update={"objects": tuple(objects)}) == load_scenario(name)


def test_a_revision_is_checked_and_keeps_the_rest(load):
    assert revise(load(TEXT), tracing={"reflections": 1}).objects == load(TEXT).objects
    with pytest.raises(InputError, match=r"tracing\.reflections"):
        revise(load(TEXT), tracing={"reflections": 9})


def test_a_signal_s_own_setting_goes_before_the_receiver_s_and_the_preset_s():
    receiver = {"preset": "u-blox", "half_spacing_ns": 30, "signals": {"g5q": {"half_spacing_ns": 20}}}
    channel = load_scenario({"format": 1, "receiver": receiver}).receiver.channel
    assert [channel(SIGNALS[name]).half_spacing_s for name in ("G1C", "G5Q")] == pytest.approx([30e-9, 20e-9])
    assert [channel(SIGNALS[name]).smoothing_s for name in ("G1C", "E1C")] == [10, 0]


@pytest.mark.parametrize("text", ["08430002", "1e3", "1.50", "0,5", "+7", "TRUE"])
def test_text_that_looks_like_a_number_is_kept_through_a_round_trip(tmp_path, text):
    (tmp_path / text).touch()
    keys = ["name: {0}", "calibration: {0}", "platform:", " position:", "  tle: {0}", "antenna:", " pattern: {0}"]
    keys += [" antex:", "  file: {0}", "  type: {0}", "  serial: {0}"]
    (tmp_path / "s.yaml").write_text("\n".join(["format: 1", *keys]).format(text))
    scenario = load_scenario(tmp_path / "s.yaml")
    antex = scenario.antenna.antex
    assert {scenario.name, scenario.calibration.name, antex.file.name, antex.type, antex.serial} == {text}
    (tmp_path / "s.yaml").write_text(dump_scenario(scenario, tmp_path))
    assert load_scenario(tmp_path / "s.yaml") == scenario
