"""YAML as people mean it, with the line of every value kept for messages.

PyYAML parses; the values are built here, because its YAML 1.1 rules misread ordinary numbers without a word
(`045` as 37, `1:30` as 90, `1e3` as text) and let a repeated key replace the first.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from mustard.errors import InputError

DEEPEST_NESTING = 20
MOST_VALUES = 3_000_000
"""Counted with every alias expanded."""

Place = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""

TEXT_KEYS = ("name", "description", "file", "type", "serial", "satellite", "height_property")
"""Their values are kept as typed, however much they look like numbers."""
_FILE_KEYS = ("calibration", "pattern", "trajectory", "table", "tle")
"""Their values are never numbers, but may be null."""
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
# `1,500` could be either, and is left for the model to refuse.
_DECIMAL_COMMA = re.compile(r"[-+]?(0,[0-9]+|[0-9]+,([0-9]{1,2}|[0-9]{4,}))([eE][-+]?[0-9]+)?")


@dataclass
class Document:
    """Plain data and where it came from; a mapping given in Python has no file and no lines."""

    data: Any
    file: str | None = None
    lines: dict[Place, int] = field(default_factory=dict)

    def line_of(self, place: Place) -> int | None:
        """The line of a value, or of the nearest block around it."""
        folded = _folded(place)
        return next((self.lines[folded[:n]] for n in range(len(folded), -1, -1) if folded[:n] in self.lines), None)


def parse(text: str, file: str) -> Document:
    builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), file)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            raise InputError("YAML is indented with spaces, and this line has a tab", file, line) from None
        opened = f" ({error.context}, from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise InputError(f"this is not valid YAML: {error.problem}{opened}", file, line) from None
    except yaml.YAMLError:
        raise InputError("this is not a scenario: it holds characters that YAML does not allow", file) from None


def as_yaml(data: Any) -> str:
    """Text that `parse` turns into the same data."""
    return yaml.dump(data, Dumper=_Writer, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)


class _Writer(yaml.SafeDumper):
    """Also quotes the text that only our rules would take for a number, such as `0843` or `1e3`."""

    def text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if _scalar(text) == text else "'")


_Writer.add_representer(str, _Writer.text)


def _folded(place: Place) -> Place:
    return tuple(part.lower() if isinstance(part, str) else part for part in place)


def _scalar(text: str) -> Any:
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text) or _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self._events = events
        self._file = file
        self._lines: dict[Place, int] = {}
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = 0
        self._deepest = 0

    def document(self) -> Document:
        found: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (data := self._value(event, ())) is not None:
                if found:
                    raise self._error("a second YAML document starts here; a scenario file holds one", event)
                found.append(data)
        return Document(found[0] if found else None, self._file, self._lines)

    def _error(self, text: str, event: Any) -> InputError:
        return InputError(text, self._file, event.start_mark.line + 1)

    def _count(self, values: int, depth: int, event: Any) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > DEEPEST_NESTING:
            raise self._error(f"the nesting is deeper than the limit of {DEEPEST_NESTING} levels", event)
        if self._values > MOST_VALUES:
            raise self._error(f"with its aliases expanded the file is past the limit of {MOST_VALUES:,} values", event)

    def _value(self, event: Any, place: Place) -> Any:
        self._lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(f"the alias *{event.anchor} has no finished anchor above it", event)
            value, size, height = self._anchors[event.anchor]
            self._count(size, len(place) + height, event)
            return value
        if event.tag not in (None, "!"):
            raise self._error(f"YAML tags such as '{event.tag}' have no meaning in a scenario", event)
        values_before, deepest_before, self._deepest = self._values, self._deepest, 0
        self._count(1, len(place), event)
        if isinstance(event, yaml.ScalarEvent):
            key = place[-1] if place else ""
            value = event.value if event.style or key in TEXT_KEYS else _scalar(event.value)
            if key in _FILE_KEYS and value is not None:
                value = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._children())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before, self._deepest - len(place)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for key in self._children():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error("a key must be a plain word", key)
            inner = (*place, key.value.lower())
            if inner in self._lines:
                raise self._error(f"'{key.value}' is given twice; it is also on line {self._lines[inner]}", key)
            self._lines[inner] = key.start_mark.line + 1  # type: ignore[union-attr]
            own[key.value] = self._value(next(self._events), inner)
        bases = own.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise InputError("'<<' takes a block of keys", self._file, self._lines[(*place, "<<")])
            own = base | own
        return own
