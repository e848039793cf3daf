"""From pydantic's list of failures to a message with each one's file, line, field and nearest valid word."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mustard.errors import InputError, suggestion
from mustard.scenario.document import Document, Place

_COMMA_HINT = "write decimals with a point, and no thousands separator"
_MISSING = "is required, and missing"
_MOST_LISTED = 30
_MAIN_KEYS: dict[Place, str] = {("antenna",): "pattern", ("receiver",): "preset"}


@dataclass
class _Failure:
    details: ErrorDetails
    place: Place
    """Where it is in the user's data."""
    branches: tuple[tuple[Place, str], ...]
    """At each union on the way, the alternative that was being tried."""

    @property
    def is_other_kind(self) -> bool:
        """The value is not even of the kind that this alternative takes."""
        kind, value = self.details["type"], self.details["input"]
        mismatch = kind.endswith("_type") or (kind == "literal_error" and not isinstance(value, str))
        return mismatch and bool(self.branches) and self.branches[-1][0] == self.place


Mistake = tuple[Place, str]


def mistakes_in(error: ValidationError, data: Any, root: type[BaseModel]) -> list[Mistake]:
    """Each with its words. A key is not called missing if an unknown one beside it looks like it."""
    failures = _likeliest([_locate(details, data) for details in error.errors()], 0)
    found = [
        ((*one.place, "shape") if one.details["type"].startswith("union_tag") else one.place, _words(one, root))
        for one in failures
    ]
    meant = {(*place[:-1], key) for place, words in found for key in re.findall(r"^unknown key; did .* '(.*)'", words)}
    return [(place, words) for place, words in found if not (place in meant and words == _MISSING)]


def explain(mistakes: Iterable[Mistake], document: Document) -> InputError:
    """One error with a line for each mistake, in the order of the document."""
    ordered = sorted(dict.fromkeys(mistakes), key=lambda mistake: document.line_of(mistake[0]) or 0)
    errors = [
        InputError(f"{_field(place)}: {words}", document.file, document.line_of(place))
        for place, words in ordered[:_MOST_LISTED]
    ]
    if len(errors) == 1:
        return errors[0]
    cut = f", of which these are the first {_MOST_LISTED}" if len(ordered) > _MOST_LISTED else ""
    return InputError("\n  ".join([f"the scenario has {len(ordered)} mistakes{cut}:", *map(str, errors)]))


def _field(place: Place) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".") or "scenario"


def _locate(details: ErrorDetails, data: Any) -> _Failure:
    """Split pydantic's location into the user's keys and the names of union alternatives."""
    place: Place = ()
    branches = []
    location = details["loc"]
    for depth, part in enumerate(location, 1):
        is_tag = isinstance(data, Mapping) and data.get("shape") == part and depth < len(location)
        if isinstance(data, Mapping) and part in data and not is_tag:
            data = data[part]
        elif isinstance(data, list | tuple) and isinstance(part, int):
            if part >= len(data):
                break
            data = data[part]
        elif not (details["type"] == "missing" and depth == len(location)):
            branches.append((place, str(part)))
            continue
        place = (*place, part)
    return _Failure(details, place, tuple(branches))


def _likeliest(failures: list[_Failure], level: int) -> list[_Failure]:
    """At each union keep the alternative that the user most likely meant: of the right kind, with fewest faults."""
    kept = [failure for failure in failures if len(failure.branches) <= level]
    unions: dict[Place, dict[str, list[_Failure]]] = {}
    for failure in failures:
        if len(failure.branches) > level:
            place, name = failure.branches[level]
            unions.setdefault(place, {}).setdefault(name, []).append(failure)
    for alternatives in unions.values():
        narrowed = [_likeliest(faults, level + 1) for faults in alternatives.values()]
        kept += min(narrowed, key=lambda faults: (faults[0].is_other_kind, len(faults)))
    return kept


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _keys_at(failure: _Failure, root: type[BaseModel]) -> list[str]:
    """The keys allowed in the block that holds the failing one."""
    models = [root]
    for part in failure.details["loc"][:-1]:
        fields = [model.model_fields[part] for model in models if part in model.model_fields]
        shaped = [
            m for m in models if "shape" in m.model_fields and part in get_args(m.model_fields["shape"].annotation)
        ]
        if shaped or fields:
            models = shaped or [inner for field in fields for inner in _models_in(field.annotation)]
    return list(dict.fromkeys(key for model in models for key in model.model_fields))


def _words(failure: _Failure, root: type[BaseModel]) -> str:
    kind, value = failure.details["type"], failure.details["input"]
    context = failure.details.get("ctx", {})
    shown = repr(value) if len(repr(value)) <= 60 else repr(value)[:57] + "..."
    match kind:
        case "extra_forbidden":
            key = str(failure.place[-1])
            return f"unknown key; {_COMMA_HINT if key.isdigit() else suggestion(key, _keys_at(failure, root))}"
        case "missing":
            return f"too few values in {shown}" if isinstance(value, list | tuple) else _MISSING
        case "union_tag_not_found":
            return _MISSING
        case "union_tag_invalid":
            return f"unknown shape '{context['tag']}'; {suggestion(context['tag'], _quoted(context['expected_tags']))}"
        case "literal_error" if failure.place == ("format",):
            return f"this release reads format {context['expected']}, not {shown}"
        case "literal_error" if isinstance(value, str):
            return f"unknown value {shown}; {suggestion(value, _quoted(context['expected']))}"
        case "value_error":
            return str(context["error"])
        case "too_long" if context["max_length"] == 3:
            return f"needs 3 numbers and has {context['actual_length']}; {_COMMA_HINT}"
        case "too_long":
            return f"has {context['actual_length'] or 'more'} entries, past the limit of {context['max_length']:,}"
        case _ if value is None:
            return "has no value"
        case "float_parsing":
            return f"{shown} is not a number; {_COMMA_HINT if ',' in value else 'the unit is in the name of the key'}"
        case "tuple_type":
            return f"needs a list, not {shown}"
        case "model_type" if isinstance(value, str) and failure.place in _MAIN_KEYS:
            return f"needs a block of 'key: value' pairs, such as {{{_MAIN_KEYS[failure.place]}: {value[:60]}}}"
        case "model_type" | "model_attributes_type" | "dict_type":
            return f"needs a block of 'key: value' pairs, not {shown}"
    return f"{failure.details['msg'].removeprefix('Input ')}, not {shown}"


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)
