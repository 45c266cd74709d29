"""A report is a list of these, which the terminal, JSON, the page and the HMI all show."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from orcpilot.files import report


class Section(NamedTuple):
    title: str
    sentences: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()

    def html(self) -> str:
        table = report.table(self.header, self.rows) if self.rows else ""
        return report.heading(self.title) + "".join(map(report.paragraph, self.sentences)) + table


def page(title: str, sections: Iterable[Section], style_url: str = "") -> str:
    return report.page(title, (section.html() for section in sections), style_url)
