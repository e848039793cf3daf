"""A written report read back, with no browser."""

import base64
import html
import json
import re

import numpy as np


def _unpacked(entry):
    if "bdata" in entry:
        return np.frombuffer(base64.b64decode(entry["bdata"]), entry["dtype"])
    return entry


class Written:
    def __init__(self, path):
        self._text = path.read_text("utf-8").partition("</main>")[0]
        self.words = " ".join(map(html.unescape, re.findall("<p>(.*?)</p>", self._text.partition("<main>")[2])))
        blocks = re.findall('<script type="application/json">(.*?)</script>', self._text)
        self._choices = [choice for block in blocks for choice in json.loads(block, object_hook=_unpacked)]

    def traces(self, title, *key):
        """By name, those of the first figure whose title and menus begin so."""
        chosen = (one for one in self._choices if tuple(one["key"][: len(key)]) == key)
        figures = (figure for choice in chosen for figure in choice["figures"])
        figure = next(one for one in figures if one["layout"]["title"]["text"].startswith(title))
        return {trace.get("name", trace.get("mode")): trace for trace in figure["data"]}

    def table(self, column):
        """The first table that has this column: its cells by the row's first, and then by column."""
        for table in re.findall("<table>(.*?)</table>", self._text, re.S):
            header, *rows = (
                [" ".join(html.unescape(cell).split()) for cell in re.findall("<t[hd]>(.*?)</t[hd]>", row, re.S)]
                for row in re.findall("<tr>(.*?)</tr>", table, re.S)
            )
            if column in header:
                return {row[0]: dict(zip(header, row, strict=True)) for row in rows}
        raise KeyError(column)
