"""Two-line element sets, typed into a scenario or saved in a file."""

from collections import defaultdict, deque
from pathlib import Path

from mustard.errors import InputError, suggestion
from mustard.parsing.text import read_text

LIMIT_BYTES = 32 * 2**20
_MOST_NAMED = 10

Lines = tuple[str, str]


def checked_lines(lines: Lines) -> Lines:
    """SGP4 reads by column and checks nothing, so a line that lost a space would give another orbit."""
    first, second = (line.strip() for line in lines)
    for number, line in enumerate((first, second), 1):
        if len(line) != 69 or not line.isascii() or not line.startswith(f"{number} "):
            raise ValueError(f"line {number} of a TLE starts with {number} and has 69 characters, spaces included")
        total = sum(int(sign) if sign.isdigit() else sign == "-" for sign in line[:-1])
        if str(total % 10) != line[-1]:
            raise ValueError(f"line {number} of the TLE fails its checksum")
    if first[2:7] != second[2:7]:
        raise ValueError("the two lines of the TLE are of different satellites")
    return first, second


def read_sets(path: Path, satellite: str) -> list[Lines]:
    """Every set of one satellite, chosen by its name or catalogue number if the file holds several."""
    text = read_text(path, LIMIT_BYTES)
    lines = deque((number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip())
    sets: dict[str, list[tuple[int, Lines]]] = defaultdict(list)
    names: dict[str, str] = {}
    name = ""
    while lines:
        number, line = lines.popleft()
        if not (line[:2] in ("1 ", "2 ", "1\t", "2\t") and len(line) > 30):
            name = line.removeprefix("0 ")
            continue
        catalogue = line[2:7].lstrip(" 0")
        sets[catalogue].append((number, (line, lines.popleft()[1] if lines and line[0] == "1" else "")))
        names[catalogue], name = name or names.get(catalogue, ""), ""
    checked = []
    for number, pair in sets[_chosen(path, names, satellite)]:
        try:
            checked.append(checked_lines(pair))
        except ValueError as error:
            raise InputError(str(error), path, number) from None
    return checked


def _chosen(path: Path, names: dict[str, str], satellite: str) -> str:
    """A catalogue number, out of `names` by catalogue number."""
    if not names:
        raise InputError("holds no two-line element set", path)
    wanted = satellite.strip().upper()
    matching = [key for key, name in names.items() if not wanted or wanted == name.upper() or wanted.lstrip("0") == key]
    if len(matching) == 1:
        return matching[0]
    if not matching:
        hint = suggestion(wanted, [name or key for key, name in names.items()])
        raise InputError(f"has no satellite '{satellite}'" + (f"; {hint}" if len(hint) < 200 else ""), path)
    listed = ", ".join(f"{key} {names[key]}".strip() for key in matching[:_MOST_NAMED])
    raise InputError(
        f"holds {len(matching)} satellites, among them {listed}; choose one with tle: {{file: ..., satellite: NUMBER}}",
        path,
    )
