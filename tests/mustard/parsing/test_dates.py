import pytest

from mustard.errors import InputError
from mustard.gpstime import from_calendar
from mustard.parsing.dates import read_dates, read_moment


def fault(text, row):
    return InputError(f"row {row}: {text}")


@pytest.mark.parametrize(
    "text",
    [
        "2024-05-16T13:04:05",
        "2024/5/16 13:04:05.000",
        "16/05/2024 13:04:05 GPST",
        "5/16/24 1:04:05 PM",
        "16.05.2024, 13:04:05,0",
        "16-May-2024 13:04:05",
        "Thursday, May 16th, 2024 1:04:05 p.m.",
        "20240516T130405",
        "2024-05-16T13:03:47Z",
        "2024-05-16 09:33:47-03:30",
        "2024-05-16 15:03:47 UTC+02",
    ],
)
def test_every_spelling_gives_one_time(text):
    assert read_moment(text) == from_calendar(2024, 5, 16, 13, 4, 5)


def test_one_plain_date_settles_the_order_of_a_column():
    assert read_dates(["05/12/2024", "05/13/2024"], None, fault).calendar_s[0] == from_calendar(2024, 5, 12)
    assert read_dates(["05/12/2024"], "dmy", fault).calendar_s[0] == from_calendar(2024, 12, 5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["05/05/2024", "05/06/2024"], "row 1: '05/06/2024' could be day/month or month/day"),
        (["13/05/2024", "05/14/2024"], "row 1: .* is not a date"),
        (["2024-02-30"], "is not a date"),
        (["9999-12-31"], "is not a date"),
        (["45428.5"], "is not a date"),
        (["13:04:05"], "is not a date"),
        (["2024-05-16 25:00"], "is not a time of day"),
    ],
)
def test_a_doubtful_date_is_asked_about(cells, message):
    with pytest.raises(InputError, match=message):
        read_dates(cells, None, fault)
