"""Runs a command for its two reports, and reads them as a person would."""

import re
from html import unescape
from typing import NamedTuple

import pytest

from orcpilot.cli import main


class Shown(NamedTuple):
    status: int
    terminal: str
    html: str

    @property
    def page(self):
        """The page's text, without its drawings: a line for each paragraph or table row."""
        text = re.sub(r"(?s)<(style|svg|title)\b.*?</\1>", "", self.html)
        text = re.sub(r"</(p|h\d|tr|summary)>", "\n", text)
        return unescape(re.sub(r"<[^>]*>", " ", text))

    @property
    def both(self):
        """Each as its lines, with blank ones and runs of spaces taken out."""
        return [
            [" ".join(line.split()) for line in text.splitlines() if line.strip()]
            for text in (self.terminal, self.page)
        ]


def show(capsys, folder, *arguments):
    page = folder / "report.html"
    with pytest.raises(SystemExit) as ended:
        main([*map(str, arguments), "--report", str(page)])
    return Shown(ended.value.code, capsys.readouterr().out, page.read_text("utf-8"))
