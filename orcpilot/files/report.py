"""Self-contained HTML reports. Every part escapes the text that it is given."""

import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

from orcpilot.files.output import Drafts, require_writable
from orcpilot.plant.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="orcpilot">\n'
_COLOURS = ["#1c3553", "#c2570c", "#6f8f72", "#8a6fa8", "#77808a"]
_NUMBER = re.compile(r"[-+−]?[\d.,]+( ?%)?|–|never")
_DATE = re.compile(r"\d{4}-\d\d(-\d\d)?")
STYLE = """
body { font: 15px/1.45 system-ui, "DejaVu Sans", sans-serif; color: #1d2329; background: #fff;
  max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; border-bottom: 3px solid #1c3553; padding-bottom: .4rem; }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #d5d9dd; text-align: left; }
th { background: #eef0f2; }
.number { text-align: right; } .date { white-space: nowrap; }
figure { margin: 1.2rem 0; break-inside: avoid; }
figure svg { max-width: 100%; height: auto; }
figcaption { color: #525b64; font-size: .9rem; }
.verdict { border: 2px solid; border-left-width: .6rem; padding: .2rem 1rem; margin: 1rem 0; }
.verdict strong { font-size: 1.25rem; } .verdict p { margin: .5rem 0; }
.verdict p + p { color: #1d2329; }
.good { color: #1f6b35; } .caution { color: #9a5200; } .bad { color: #b8160c; }
@media print {
  body { font-size: 9.5pt; max-width: none; margin: 0; padding: 0; }
  h2 { margin-top: 1.2rem; break-after: avoid; } tr { break-inside: avoid; }
  th, td { padding: .12rem .4rem; } .table { overflow: visible; }
}
"""


class Verdict(NamedTuple):
    """What a report opens with, in the same words on a page and in the terminal."""

    tone: Literal["good", "caution", "bad", "plain"]
    headline: str
    details: Sequence[str] = ()

    def text(self) -> str:
        return "\n".join((self.headline, *self.details))

    def html(self) -> str:
        lines = f"<p><strong>{escape(self.headline)}</strong></p>"
        lines += "".join(map(paragraph, self.details))
        return f'<div class="verdict {self.tone}">{lines}</div>'


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def html(self) -> str:
        return heading(self.title) + table(self.header, self.rows)


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in rows]
    numeric = [all(_NUMBER.fullmatch(row[i]) for row in cells) for i in range(len(header))]

    def line(tag: str, row: Sequence[object]) -> str:
        opened = (f'<{tag} class="number">' if number else f"<{tag}>" for number in numeric)
        parts = (f"{start}{_cell(cell)}</{tag}>" for start, cell in zip(opened, row, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(line("td", row) for row in cells)
    top = f"<thead>{line('th', header)}</thead>" if any(header) else ""  # on each printed sheet
    return f'<div class="table"><table>{top}\n{body}</table></div>'


def _cell(cell: object) -> str:
    """A date at its start is kept from breaking at its hyphens."""
    text = escape(str(cell))
    found = _DATE.match(text)
    return f'<span class="date">{found[0]}</span>{text[found.end() :]}' if found else text


def new_figure(rows: int = 1, cols: int = 1) -> "Figure":
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(10.5, 0.6 + 2.9 * rows), layout="constrained")
    for axes in drawing.subplots(rows, cols, squeeze=False).flat:
        axes.set_prop_cycle(color=_COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e4e7ea", linewidth=0.6)
        axes.set_axisbelow(True)
    return drawing


def figure(drawing: "Figure", caption: str = "") -> str:
    text = io.StringIO()
    drawing.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    picture = text.getvalue()[text.getvalue().index("<svg") :]
    return f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>"


def page(title: str, sections: Iterable[str], style_url: str = "") -> str:
    """The HMI forbids inline styles, so it serves STYLE at `style_url`."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    )
    linked = f'<link rel="stylesheet" href="{escape(style_url)}">'
    head += f"<title>{escape(title)}</title>{linked if style_url else f'<style>{STYLE}</style>'}"
    return "\n".join((_START + head, f"<h1>{escape(title)}</h1>", *sections, "</html>\n"))


def check_path(path: Path, start: str | None = None) -> None:
    """An earlier report, known by how it starts, may be replaced. Nothing else may."""
    mark = (start or _START).encode()
    try:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{path}: name a file in a folder that exists")
        if path.is_file():
            with path.open("rb") as old:
                if old.read(len(mark)) not in (b"", mark):
                    raise InputError(
                        f"{path} exists and is no orcpilot report; choose another name"
                    )
    except OSError as error:
        raise InputError(f"{path}: cannot be used ({error.strerror}); check the path") from None
    require_writable(path, replace=True)


def draft(drafts: Drafts, path: Path, text: str, start: str | None = None) -> None:
    check_path(path, start)
    drafts.write(path, text, replace=True)


def write(path: Path, text: str, start: str | None = None) -> None:
    with Drafts() as drafts:
        draft(drafts, path, text, start)
