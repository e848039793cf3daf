"""A report: one HTML file that needs no network. Whatever text is put in stays text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from hil.pages.figures import Figure, as_json, plotly_script

ASSETS = Path(__file__).parent


@dataclass(frozen=True)
class Link:
    """A table cell that leads to a file, by its path from the report's folder."""

    text: str
    path: str

    @property
    def href(self) -> str:
        return "./" + quote(self.path, errors="replace")


class Report:
    """Blocks appear in the order in which they are added."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._blocks: list[dict[str, Any]] = []

    def sentences(self, sentences: Iterable[str]) -> None:
        """The findings in plain words, set large."""
        self._blocks.append({"kind": "sentences", "items": list(sentences)})

    def opening(self, sentences: Iterable[str], picture: Figure) -> None:
        """The first screen: the findings, of which the first is the verdict, beside a picture."""
        choices = [{"key": (), "figures": as_json([picture])}]
        self._blocks.append({"kind": "opening", "items": list(sentences), "labels": (), "choices": choices})

    def banner(self, text: str) -> None:
        """A caution that the reader must not miss."""
        self._blocks.append({"kind": "banner", "text": text})

    def heading(self, text: str, explanation: str = "") -> None:
        self._blocks.append({"kind": "heading", "text": text, "explanation": explanation})

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._blocks.append({"kind": "table", "header": header, "rows": list(rows)})

    def notes(self, notes: Iterable[object], title: str = "Notes") -> None:
        """A list under its own heading; nothing if it is empty."""
        if items := [str(note) for note in notes]:
            self.heading(title)
            self._blocks.append({"kind": "notes", "items": items})

    def figure(self, *figures: Figure) -> None:
        """Figures side by side. One that has the key `wide` gets a row of its own."""
        self.chooser((), {(): figures})

    def chooser(self, labels: Sequence[str], choices: Mapping[tuple[str, ...], Sequence[Figure]]) -> None:
        """A menu for each label, such as signal and satellite, over the figures of the choice made."""
        if choices:
            data = [{"key": key, "figures": as_json(figures)} for key, figures in choices.items()]
            self._blocks.append({"kind": "figures", "labels": labels, "choices": data})

    def write(self, path: Path) -> None:
        templates = jinja2.Environment(loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, trim_blocks=True)
        templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        has_figures = any("choices" in block for block in self._blocks)
        scripts = [plotly_script(), ASSETS / "plots.js", ASSETS / "report.js"] if has_figures else []
        page = templates.get_template("report.html").render(
            title=self._title,
            subtitle=self._subtitle,
            blocks=self._blocks,
            style=Markup((ASSETS / "page.css").read_text("utf-8")),
            scripts=[Markup(script.read_text("utf-8")) for script in scripts],
        )
        path.write_text(page, "utf-8", errors="replace")
