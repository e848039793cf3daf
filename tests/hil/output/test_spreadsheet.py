import csv

import numpy as np
import pytest

from hil.output.spreadsheet import write_csv


def written(tmp_path, columns, **options):
    write_csv(tmp_path / "out.csv", columns, **options)
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("decimals", [0, 1, 4, 7])
def test_numbers_read_back_to_their_decimals(tmp_path, decimals):
    rng = np.random.default_rng(decimals)
    values = rng.normal(size=40_000) * 10.0 ** rng.integers(-6, 8, 40_000)
    rows = written(tmp_path, {"x": values}, decimals=decimals)[1:]
    np.testing.assert_allclose([float(row[0]) for row in rows], values, rtol=1e-15, atol=0.501 * 10.0**-decimals)


def test_each_kind_of_column_has_its_spelling(tmp_path):
    columns = {
        "time": np.array(["2021-10-24T11:24:30.994999", "2021-10-24T11:24:31"], "datetime64[us]"),
        "x_m": [np.nan, -0.25],
        "big": [1e20, np.inf],
        "count": [0, 120],
        "blocked": [True, False],
        "name": ['Sø, "x"', ""],
    }
    assert written(tmp_path, columns, decimals=2)[1:] == [
        ["2021-10-24T11:24:30.995", "", "100000000000000000000.00", "0", "1", 'Sø, "x"'],
        ["2021-10-24T11:24:31.000", "-0.25", "", "120", "0", ""],
    ]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(tmp_path, text):
    assert written(tmp_path, {text: [text]}) == [["'" + text], ["'" + text]]


def test_appending_writes_the_header_once(tmp_path):
    written(tmp_path, {"n": [1]}, append=True)
    assert written(tmp_path, {"n": [2]}, append=True) == [["n"], ["1"], ["2"]]
