"""A stretch of a text file, indexed by line without being split."""

import numpy as np

from drivers.rinex.cells import BLANK, WIDTH, Bytes
from mustard.arrays import Ints

_TAB = ord("\t")
_MOST_TRAILING = 256
_PADDING = b"\n" + b" " * 96
"""Ends the last line, and lets a column or a cell be fetched from any line without running off the end."""


class Lines:
    def __init__(self, text: bytes, first_number: int, final: bool) -> None:
        """Unless the text is `final`, what follows its last line feed is not yet a line."""
        self.text, self.first_number = text, first_number
        self.bytes = np.frombuffer(text + _PADDING, np.uint8)
        unended = final and not text.endswith(b"\n")
        feeds = np.flatnonzero(self.bytes[: len(text) + unended] == ord("\n"))
        self.start = np.concatenate(([0], feeds + 1))
        """Of each line, and of what follows the last."""
        self.length = feeds - self.start[:-1]
        for _ in range(2 * (b"\r" in text)):  # a CRLF file that went through a second conversion has CR CR LF
            self.length -= self.bytes[self.start[:-1] + self.length - 1] == ord("\r")
        self.tabbed = self._end_before_tabs() if b"\t" in text else np.empty(0, np.int64)
        """The lines that had a tab after their last character, which is not counted in their length."""

    def _end_before_tabs(self) -> Ints:
        index, end, whole = np.arange(len(self)), self.length.copy(), self.length.copy()
        for _ in range(_MOST_TRAILING):
            last = self.bytes[self.start[index] + end - 1]
            white = (end > 0) & ((last == _TAB) | (last == BLANK))
            index, end, tab = index[white], end[white] - 1, last[white] == _TAB
            self.length[index[tab]] = end[tab]
        return np.flatnonzero(self.length < whole)

    def __len__(self) -> int:
        return len(self.length)

    def __getitem__(self, index: int) -> bytes:
        start = self.start.item(index)
        return self.text[start : start + self.length.item(index)]

    def index_at(self, offset: int) -> int:
        """The line that holds this byte of the text."""
        return int(np.searchsorted(self.start, offset, side="right")) - 1

    def column(self, column: int, index: Ints | slice = slice(None)) -> Bytes:
        """One character of each line; a blank where the line is shorter."""
        return np.where(self.length[index] > column, self.bytes[self.start[:-1][index] + column], np.uint8(BLANK))

    def break_before(self, label: bytes, column: int) -> list[int]:
        """The lines that hold `label`, which belongs at `column`.

        One that has it far to the right is broken in two: a file was joined to another that lacked its last line end.
        """
        found, offset = [], -1
        while (offset := self.text.find(label, offset + 1, self.start[-1])) >= 0:
            index = self.index_at(offset)
            surplus = offset - column - self.start[index]
            if surplus >= WIDTH:
                self.start = np.insert(self.start, index + 1, offset - column)
                self.length = np.insert(self.length, index, surplus)
                index += 1
                self.length[index] -= surplus
            found.append(index)
        return found
