"""Tables that people type or save from a spreadsheet. A column's name carries its unit: `x_km` or `X (km)`."""

import csv
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mustard.arrays import Floats
from mustard.errors import InputError, Remarks
from mustard.parsing.text import read_text

LIMIT_BYTES = 128 * 2**20
NO_FIX = "a row with no fix (zeros, a placeholder such as −999, or quality 0) was left out"

Units = Mapping[str, float]
"""The ends that a column's name may have, each with the factor that converts it."""
METRES: Units = {"m": 1.0, "km": 1000.0}
DEGREES: Units = {"deg": 1.0, "rad": float(np.degrees(1.0))}

_SPELLINGS = {
    "latitude": "lat", "longitude": "lon", "long": "lon", "azimuth": "az", "elevation": "el", "degree": "deg",
    "degrees": "deg", "radians": "rad", "dbi": "db", "dbic": "db", "gpst": "time_gps", "timestamp": "time",
    "datetime": "time", "epoch": "time", "altitude": "alt", "freq": "frequency",
}  # fmt: skip
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "-"}
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_LIKE_A_NUMBER = re.compile(r"[+-]?[\d.,' ]*\d[.,]?([eE][+-]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}' ]\d{{3}})+([{mark}]\d*)?") for mark, other in (".,", ",.")
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_RULE = re.compile(r"[-=]{3,}")
_SPACE_IN_A_HEADING = re.compile(r"(?<=\w) +(?=[\[(])| +(?=[^\[\]()]*[\])])")
_COMMENT_MARKS = ("#", "%")
_ROWS_SAMPLED = 60
_LONGEST_TITLE_ROWS = 200
_LONGEST_HEADING = 2000

Row = tuple[int, list[str]]
"""A line's number and its cells."""


class NoHeaderError(InputError):
    """No row names the columns."""


def column_name(heading: str) -> str:
    """A heading in the form that the manual gives: `Latitude (°)` is `lat_deg`."""
    words = re.findall(r"[^\W_]+", heading.lower().replace("°", " deg "))
    return "_".join(_SPELLINGS.get(word, word) for word in words)


@dataclass
class Table:
    """The cells of a file by column, as text, with the line of each row."""

    path: Path
    lines: list[int]
    columns: dict[str, list[str]]
    remarks: Remarks
    time_scale: str = ""
    """That which the file's header or its format gives to its times, if any."""
    _used: set[str] = field(default_factory=set)

    def error(self, text: str, row: int | None = None) -> InputError:
        return InputError(text, self.path, None if row is None else self.lines[row])

    def has(self, stem: str) -> bool:
        """Whether there is a column `stem`, with any unit or none."""
        return any(stem in (name, name.rpartition("_")[0]) for name in self.columns)

    def leave_out(self, rows: ArrayLike, reason: str = "") -> None:
        """Take out the rows that are marked true. A reason becomes a remark."""
        marked = np.flatnonzero(rows)
        if len(marked) == len(self.lines):
            raise self.error(f"has no row that can be used ({reason or 'all are repeats'})")
        if len(marked):
            self.remarks.add(reason, self.path, self.lines[marked[0]], len(marked) if reason else 0)
            kept = np.logical_not(rows).tolist()
            self.lines = list(compress(self.lines, kept))
            self.columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}

    def replace(self, names: Iterable[str], computed: Mapping[str, Floats]) -> None:
        """Put columns of numbers in place of those that they were computed from."""
        for name in names:
            del self.columns[name]
        self.columns |= {name: [f"{value:.15e}" for value in values.tolist()] for name, values in computed.items()}

    def text(self, name: str) -> list[str]:
        self._used.add(name)
        return self.columns[name]

    def numbers(self, name: str) -> Floats:
        """A column as numbers; NaN where a cell is empty."""
        cells = self.text(name)
        if all(map(_PLAIN_NUMBER.fullmatch, cells)) and "," not in self._decimal_marks:
            values = np.array(cells, np.float64)
        else:
            values = np.array([self._number(cell, name, row) for row, cell in enumerate(cells)])
        if np.isnan(values).all():
            raise self.error(f"column {name} is empty")
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise self.error(f"'{cells[row]}' in column {name} is too large", row)
        return values

    def quantity(self, stem: str, units: Units) -> Floats | None:
        """The column `stem_unit`, converted; None if there is none. A unit is never guessed."""
        choices = " or ".join(f"{stem}_{unit}" for unit in units)
        found = [unit for unit in units if f"{stem}_{unit}" in self.columns]
        if len(found) > 1:
            raise self.error(f"has more than one column for {stem}; keep {choices}")
        if found:
            return self.numbers(f"{stem}_{found[0]}") * units[found[0]]
        for name in self.columns:
            if name == stem or name.rpartition("_")[0] == stem:
                raise self.error(f"column '{name}' has no unit that is known; name it {choices}")
        return None

    def required(self, stem: str, units: Units) -> Floats:
        values = self.quantity(stem, units)
        if values is None:
            raise self.error(f"has no column {stem}_{next(iter(units))}; its columns are {', '.join(self.columns)}")
        return values

    def remark_on_unused(self) -> None:
        if unused := [name for name in self.columns if name not in self._used]:
            self.remarks.add(f"columns not used: {', '.join(unused)}", self.path)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks that some cell shows beyond doubt to be decimal: 1,5 and 0,125 do, and 1,125 does not."""
        if not any("," in "".join(cells) for cells in self.columns.values()):
            return {"."}
        marks = set()
        for cell in {cell for cells in self.columns.values() for cell in cells if _LIKE_A_NUMBER.fullmatch(cell)}:
            signs = re.findall("[.,]", cell)
            if signs and signs.count(signs[-1]) == 1 and not _COULD_BE_THOUSANDS.fullmatch(cell):
                marks.add(signs[-1])
        return marks

    def _number(self, cell: str, name: str, row: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        marks = self._decimal_marks
        if _COULD_BE_THOUSANDS.fullmatch(cell) and (len(marks) != 1 or ("." in cell and "," in marks)):
            raise self.error(
                f"'{cell}' in column {name} may be a fraction or thousands; "
                "save the file with decimal points and no thousands separators",
                row,
            )
        mark = "," if marks == {","} or ("," in marks and cell.rfind(",") > cell.rfind(".")) else "."
        digits = re.sub(rf"[^\d+\-{mark}]", "", cell) if _GROUPED[mark].fullmatch(cell) else cell
        digits = digits.replace(mark, ".")
        if not _PLAIN_NUMBER.fullmatch(digits):
            raise self.error(f"'{cell}' in column {name} is not a number", row)
        return float(digits)


def read_table(path: Path, stems: Collection[str], remarks: Remarks, columns: Sequence[str] | None = None) -> Table:
    """Read a table whose header row has names that start with `stems`, or whose `columns` the user has named."""
    return parse_table(read_text(path, LIMIT_BYTES), path, stems, remarks, columns)


def parse_table(
    text: str, path: Path, stems: Collection[str], remarks: Remarks, columns: Sequence[str] | None = None
) -> Table:
    """As `read_table`, for text that was already read."""
    rows = _rows(text, path)
    if columns is None:
        start, names = _header(path, rows, stems)
    else:
        names = [column_name(name) for name in columns]
        start = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells, len(names))), 0)
        if start:
            remarks.add("a line above the first full row of numbers was passed over", path, rows[0][0], start)
    body, top = [], {tuple(cells) for _, cells in rows[:start]}
    for line, cells in rows[start:]:
        is_comment = cells[0].startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.fullmatch(cells[0])
        if is_comment or tuple(cells) in top:
            remarks.add("a comment or a repeated heading among the rows was passed over", path, line)
        else:
            body.append((line, cells))
    return by_column(path, names, body, remarks)


def _header(path: Path, rows: list[Row], stems: Collection[str]) -> tuple[int, list[str]]:
    """The index of the first row below the header, and the names. Units may stand in a row of their own."""
    known = [
        0 if _has_number(cells) else sum(column_name(cell).partition("_")[0] in stems for cell in cells)
        for _, cells in rows[:_LONGEST_TITLE_ROWS]
    ]
    if max(known, default=0) < 2:
        raise NoHeaderError(f"has no header row with names such as {', '.join(list(stems)[:4])}", path)
    # A title may mention as many names as the header has, but it stands above it.
    tied = [index for index, count in enumerate(known) if count == max(known)]
    first_numbers = next((index for index, (_, cells) in enumerate(rows) if index > tied[0] and _has_number(cells)), 0)
    start = max((index for index in tied if index < first_numbers), default=tied[0]) + 1
    line, cells = rows[start - 1]
    names = [column_name(cell) for cell in cells]
    if any(_is_data(above, len(names)) for _, above in rows[: start - 1]):
        raise InputError("has rows of numbers above its header row", path, line)
    below = rows[start][1] if start < len(rows) else ["#"]
    if below[0].startswith(_COMMENT_MARKS) or len(below) > len(names) or re.search(r"\d", "".join(below)):
        return start, names
    units = zip_longest(names, map(column_name, below), fillvalue="")
    return start + 1, [name if name.endswith(f"_{unit}") or not unit else f"{name}_{unit}" for name, unit in units]


def _rows(text: str, path: Path) -> list[Row]:
    """The rows that hold anything, without the empty cells at their ends."""
    lines = text.split("\n")
    sample = [line.strip(" ") for line in lines if line.strip(" \t,;|") and not line.startswith(_COMMENT_MARKS)]
    sample = sample[-_ROWS_SAMPLED:]
    delimiter = next((mark for mark in ";\t|," if sum(mark in line for line in sample) * 2 > len(sample)), " ")
    if delimiter == " ":
        lines = [re.sub(r"^([#%]) +", r"\1", line.replace("\t", " ")) for line in lines]
        lines = [_SPACE_IN_A_HEADING.sub("", line) if _is_heading(line) else line for line in lines]
    elif delimiter == "\t":  # a row typed into a saved table has spaces where the others have tabs
        lines = [line if "\t" in line else "\t".join(line.split()) for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 0
    try:
        for record in reader:
            first_line, line = line + 1, reader.line_num
            if line > first_line and any(cell.count(delimiter) >= max(len(record) - 1, 1) for cell in record):
                raise InputError("a quotation mark opens here, and takes in the rows below", path, first_line)
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if not all(map(_RULE.fullmatch, cells)):
                rows.append((first_line, cells))
    except csv.Error as error:
        raise InputError(f"is not a table: {error}", path, reader.line_num) from None
    return rows


def _is_heading(line: str) -> bool:
    """Whether a line could hold names with bracketed units, such as `Theta [deg.]  Abs(Phi  )[dBi   ]`."""
    return ("[" in line or "(" in line) and len(line) < _LONGEST_HEADING


def _has_number(cells: list[str]) -> bool:
    return any(_LIKE_A_NUMBER.fullmatch(cell) or cell.lower() == "nan" for cell in cells)


def _is_data(cells: list[str], width: int) -> bool:
    """Whether a row is full and more than a title, in which words would outnumber the cells with digits."""
    values = sum(bool(re.search(r"\d", cell)) or cell.lower() in _MISSING for cell in cells)
    return len(cells) >= width and _has_number(cells) and values * 2 > len(cells)


def by_column(path: Path, names: list[str], rows: list[Row], remarks: Remarks) -> Table:
    if not rows:
        raise InputError("has no rows of values", path)
    kept = [(index, name) for index, name in enumerate(names) if name not in ("", "skip")]
    for _, name in kept:
        if names.count(name) > 1:
            raise InputError(f"has two columns named {name}", path)
    for line, cells in rows:
        if len(cells) > len(names):
            hint = "decimal commas need semicolons between the cells"
            raise InputError(f"has {len(cells)} cells for {len(names)} columns; {hint}", path, line)
        cells.extend([""] * (len(names) - len(cells)))
    return Table(
        path, [line for line, _ in rows], {name: [cells[index] for _, cells in rows] for index, name in kept}, remarks
    )
