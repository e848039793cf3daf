import pytest

from hil.output.files import output_file, output_folder
from mustard import InputError


def test_a_failure_leaves_no_output_and_keeps_what_was_there(tmp_path):
    def fail_while_writing(folder):
        with output_folder(folder) as scratch:
            (scratch / "old.txt").write_text("half")
            raise InputError("bad")

    (tmp_path / "old.txt").write_text("whole")
    for folder in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(InputError):
            fail_while_writing(folder)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.txt": "whole"}


def test_an_input_is_never_written_over_even_through_a_link(tmp_path):
    (tmp_path / "day.rnx").write_text("data")
    (tmp_path / "link.rnx").symlink_to(tmp_path / "day.rnx")
    with (
        pytest.raises(InputError, match="one of the inputs"),
        output_file(tmp_path / "link.rnx", [tmp_path / "day.rnx"]),
    ):
        pass


def test_a_file_in_place_of_a_folder_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a folder is needed"), output_folder(tmp_path / "file" / "out"):
        pass
