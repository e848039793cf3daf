import os
import subprocess
import sys

import pytest

from hil.cli import main
from hil.output.screening import printable

# None of these reaches a network: each is refused for its form.
COMMANDS = [
    "info {}",
    "compare {}",
    "batch {}",
    "skymap {}",
    "replay {}",
    "skymap yard --signals {}",
    "skymap yard --cell={}",
    "skymap yard {}",
    "place yard --tilt {}",
    "{}",
]


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["mustard", *arguments])
        with pytest.raises(SystemExit, match="2"):
            main()
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("start", ["ntrip://me:", "NTRIPS://:", "me:"])
@pytest.mark.parametrize("password", ["sesame", "open//se@sa:me\\ sesame", "sesame,sesame"])
def test_no_refusal_repeats_a_password(refusal, command, start, password):
    said = refusal(*(word.format(f"{start}{password}@127.0.0.1/M") for word in command.split()))
    assert said
    assert "sesame" not in said.lower()


@pytest.mark.parametrize("option", ["--password-file", "--caster-password-file", "--token-file"])
def test_a_password_in_place_of_its_file_is_not_repeated(refusal, option):
    said = refusal("serve", "ntrip://me@127.0.0.1:1/M", option, "sesame")
    assert "takes a file" in said
    assert "sesame" not in said


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("there is no file /a/https:/me:sesame@host/x", "there is no file /a/https:/me:***@host/x"),
        ("http://host/?a=1&token=sesame failed", "http://host/?a=1&token=*** failed"),
        ("ntrip://me@host:2101/M at 12:00", "ntrip://me@host:2101/M at 12:00"),
    ],
)
def test_an_address_from_a_file_loses_its_password_and_nothing_else(text, shown):
    assert printable(text) == shown


def test_a_usage_error_holds_no_control_character(refusal):
    said = refusal("skymap", "yard", "\x1b]0;title\x07")
    assert "]0;title" in said
    assert said.replace("\n", "").isprintable()


def test_the_note_on_a_code_page_holds_no_control_character(cli, tmp_path):
    (tmp_path / "a\x1b[2J.yaml").write_bytes(b"format: 1\nname: caf\xe9\nantena: 1\n")
    said = cli("skymap", "a\x1b[2J.yaml", status=2, cwd=tmp_path).stderr
    assert "note: a?[2J.yaml, line 2: not UTF-8" in said
    assert "\x1b" not in said


def test_a_traceback_is_screened_too():
    script = "import sys, hil.cli as cli\n@cli.app.command()\ndef fail(text: str): raise KeyError(text)\ncli.main()"
    done = subprocess.run([sys.executable, "-c", script, "fail", "me:sesame@host"], capture_output=True, text=True)
    assert "KeyError: 'me:***@host'" in done.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_full_standard_output_is_named():
    script = "import hil.cli as cli\n@cli.app.command()\ndef talk(): print('words', flush=True)\ncli.main()"
    with open("/dev/full", "w") as full:
        done = subprocess.run([sys.executable, "-c", script, "talk"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "mustard: error: standard output: No space left on device\n")
