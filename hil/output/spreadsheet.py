"""CSV output: built column by column in numpy, and safe to open in a spreadsheet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Cells = NDArray[np.uint8]
"""One row of UTF-8 bytes for each cell. Zero bytes are padding, and are dropped on writing."""

DECIMALS = 4
_ROWS_AT_ONCE = 32_768
_FORMULA_STARTS = ("=", "+", "-", "@")
_PLAIN_LETTERS = np.array([chr(code).isalnum() or code == 0 for code in range(128)])
_DIGITS = np.array([f"{number:04d}" for number in range(10_000)], "S4").view(np.uint32)


def write_csv(
    path: Path, columns: Mapping[str, ArrayLike], decimals: int | Mapping[str, int] = DECIMALS, append: bool = False
) -> None:
    """Write columns of one length. NaN is an empty cell, a truth value 0 or 1, and a `datetime64` ISO 8601.

    With `append` the rows go after those already in the file, and the header is written only to a new one.
    """
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    (length,) = {len(values) for values in arrays.values()}
    places = decimals if isinstance(decimals, Mapping) else dict.fromkeys(arrays, decimals)
    with path.open("ab" if append else "wb") as file:
        if not file.tell():
            file.write(",".join(map(as_text, arrays)).encode(errors="replace") + b"\n")
        for start in range(0, length, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            cells = [_cells(values[rows], places.get(name, DECIMALS)) for name, values in arrays.items()]
            comma = np.full((len(cells[0]), 1), ord(","), np.uint8)
            lines = np.concatenate([part for column in cells for part in (column, comma)], axis=1)
            lines[:, -1] = ord("\n")
            file.write(lines.tobytes().translate(None, b"\0"))


def as_text(text: str) -> str:
    """A cell that a spreadsheet shows as text and never runs as a formula."""
    text = text.replace("\0", "")
    if text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r")):
        text = "'" + text
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after one, quotes or not.
    for start in _FORMULA_STARTS:
        text = text.replace(";" + start, ";'" + start)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def _cells(values: NDArray[Any], decimals: int) -> Cells:
    if values.dtype.kind in "biuf":
        return _numbers(values.astype(np.float64), decimals if values.dtype.kind == "f" else 0)
    if values.dtype.kind == "U" and _PLAIN_LETTERS[np.minimum(letters := _letters_of(values), 127)].all():
        return letters.astype(np.uint8)
    # Times and names come in runs, so each run is spelled once.
    starts = np.concatenate(([True], values[1:] != values[:-1]))
    heads = values[starts]
    if values.dtype.kind == "M":
        heads = np.datetime_as_string(heads.astype("datetime64[us]") + np.timedelta64(500, "us"), unit="ms")
    words = heads.tolist()
    spelled = {word: as_text("" if word is None else str(word)).encode(errors="replace") for word in set(words)}
    return np.asarray(_bytes_of([spelled[word] for word in words])[np.cumsum(starts) - 1])


def _letters_of(words: NDArray[np.str_]) -> NDArray[np.uint32]:
    return np.ascontiguousarray(words).view(np.uint32).reshape(len(words), -1)


def _bytes_of(words: list[bytes]) -> Cells:
    return np.array(words).view(np.uint8).reshape(len(words), -1)


def _numbers(values: NDArray[np.float64], decimals: int) -> Cells:
    known = np.isfinite(values)
    scaled = np.rint(np.where(known, np.abs(values), 0.0) * 10.0**decimals)
    if scaled.max() >= 2**53:
        return _bytes_of([f"{value:.{decimals}f}".encode() if np.isfinite(value) else b"" for value in values])
    whole = scaled.astype(np.int64)
    width = max(len(str(whole.max())), decimals + 1)
    fours = [_DIGITS[whole // 10**power % 10_000] for power in range((width - 1) // 4 * 4, -1, -4)]
    digits = np.stack(fours, axis=1).view(np.uint8)[:, -width:]
    cells = np.zeros((len(values), width + 2), np.uint8)
    cells[:, 0] = ((values < 0) & (whole > 0)) * ord("-")
    for column in range(width - decimals):
        is_shown = whole >= 10 ** (width - 1 - column) if column < width - decimals - 1 else True
        cells[:, 1 + column] = digits[:, column] * is_shown
    if decimals:
        cells[:, -decimals - 1] = ord(".")
        cells[:, -decimals:] = digits[:, -decimals:]
    cells[~known] = 0
    return cells
