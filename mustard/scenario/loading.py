"""Reading and writing scenario files."""

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from mustard.errors import InputError, Remarks, suggestion
from mustard.parsing.text import read_text
from mustard.scenario.document import TEXT_KEYS, Document, as_yaml, parse
from mustard.scenario.mistakes import Mistake, explain, mistakes_in
from mustard.scenario.model import Scenario

LARGEST_FILE_BYTES = 32 * 2**20
SHIPPED_FOLDER = Path(__file__).resolve().parents[2] / "scenarios"
_SURFACE_KEYS = ("name", "material", "roughness_m", "reflectivity", "sigma_m", "blocks", "diffracts")


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SHIPPED_FOLDER.glob("*.yaml"))}


def scenario_path(source: str | os.PathLike[str]) -> Path:
    """The file that a path or a shipped name stands for. A file of that name wins over a shipped scenario."""
    path, shipped = Path(source).expanduser(), shipped_scenarios()
    name = str(source).lower()
    if name in shipped and not path.is_file():
        return shipped[name]
    if not path.exists() and len(path.parts) == 1:
        raise InputError(f"no such file, and no shipped scenario of that name; {suggestion(name, shipped)}", source)
    return path


def load_scenario(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read and check a scenario, given as a YAML file, the name of a shipped one, or a mapping of the same form."""
    remarks = Remarks()
    scenario = read_scenario(source, remarks)
    for remark in remarks:
        logging.getLogger("mustard").warning("%s", remark)
    return scenario


def read_scenario(source: str | os.PathLike[str] | Mapping[str, Any], remarks: Remarks) -> Scenario:
    """As `load_scenario`, but what is assumed for a name such as `tile` goes into `remarks`, and not to the log."""
    if isinstance(source, Mapping):
        return _validate(Document(_plain(source)), Path(), remarks)
    path = scenario_path(source)
    text = read_text(path, LARGEST_FILE_BYTES)
    if "RINEX VERS" in text[:200]:
        raise InputError("this is a RINEX file, and a scenario (YAML) is needed here", path)
    document = parse(text, str(path))
    if not isinstance(document.data, dict):
        found = "is empty" if document.data is None else "has no 'key: value' lines"
        raise InputError(f"this is not a scenario: the file {found}; a scenario starts with 'format: 1'", path)
    return _validate(document, path.parent, remarks)


def revise(scenario: Scenario, **sections: Any) -> Scenario:
    """A checked copy with top-level keys replaced, by models or by plain data."""
    kept = {key: getattr(scenario, key) for key in scenario.model_fields_set}
    return _validate(Document(kept | _plain(sections)), Path(), Remarks())


def files_named(value: object) -> Iterator[Path]:
    """Every file that a scenario, a part of one, or a list of these names."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from files_named(inner)


def dump_scenario(scenario: Scenario, folder: Path | None) -> str:
    """YAML for a file in `folder`, with the keys that were given. Paths are relative to it, or absolute with none."""
    data = _plain(scenario.model_dump(exclude_unset=True, exclude_none=True), partial(_as_seen_from, folder))
    return as_yaml(data)


def _validate(document: Document, folder: Path, remarks: Remarks) -> Scenario:
    assumed: list[str] = []
    context = {"folder": folder, "assumed": assumed}
    try:
        scenario = Scenario.model_validate(document.data, context=context)
    except ValidationError:
        data = _in_lower_case(document.data)
        try:
            scenario = Scenario.model_validate(data, context=context)
        except ValidationError as error:
            raise explain([*mistakes_in(error, data, Scenario), *_hidden_mistakes(data, context)], document) from None
    for note in dict.fromkeys(assumed):
        remarks.add(note, document.file)
    return scenario


def _hidden_mistakes(data: dict[str, Any], context: dict[str, Any]) -> Iterator[Mistake]:
    """An unknown shape hides a wrong material, and that hides a box with no volume. So each is also tried alone."""
    objects = data.get("objects")
    if not isinstance(objects, list) or not all(isinstance(body, dict) for body in objects):
        return
    shapes = [{key: value for key, value in body.items() if key not in _SURFACE_KEYS} for body in objects]
    surfaces = [{"shape": "ground"} | {key: body[key] for key in _SURFACE_KEYS if key in body} for body in objects]
    for halves in (shapes, surfaces):
        part = {"format": 1, "objects": halves}
        try:
            Scenario.model_validate(part, context=context)
        except ValidationError as error:
            yield from mistakes_in(error, part, Scenario)


def _as_seen_from(folder: Path | None, path: Path) -> str:
    if folder is None or path.drive != folder.absolute().drive:
        return path.absolute().as_posix()
    relative = os.path.relpath(path, folder)
    if (folder / relative).resolve() != path.resolve():  # `..` leads elsewhere from a folder that is a link
        relative = os.path.relpath(path.parent.resolve() / path.name, folder.resolve())
    return Path(relative).as_posix()


def _plain(value: Any, spelled: Callable[[Path], str] | None = None) -> Any:
    """Lists, dicts and Python numbers in place of their relatives, and paths as `spelled` gives them."""
    if isinstance(value, Mapping):
        return {key: _plain(inner, spelled) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner, spelled) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Path) and spelled:
        return spelled(value)
    return value


def _schema_words(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        yield from node.get("properties", ())
        yield from (word for word in (*node.get("enum", ()), node.get("const")) if isinstance(word, str))
    for inner in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _schema_words(inner)


@cache
def _vocabulary() -> dict[str, str]:
    """Every key and fixed word of the format, by its lower-case spelling."""
    return {word.lower(): word for word in _schema_words(Scenario.model_json_schema())}


def _in_lower_case(value: Any) -> Any:
    """Respell the format's own keys and words, in whatever case they were typed. Users' text is left alone."""
    if isinstance(value, dict):
        keys = [_in_lower_case(key) for key in value]
        if len(set(keys)) < len(keys):
            keys = list(value)
        return {k: v if k in TEXT_KEYS else _in_lower_case(v) for k, v in zip(keys, value.values(), strict=True)}
    if isinstance(value, list):
        return [_in_lower_case(inner) for inner in value]
    return _vocabulary().get(value.lower(), value) if isinstance(value, str) else value
