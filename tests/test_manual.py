"""The manual's links and paths lead somewhere, and a reader can find every page and trip."""

import re
from collections import Counter
from urllib.parse import unquote

import pytest

from orcpilot import load_plant
from orcpilot.plant.files import bundled_plants
from orcpilot.safety.table import protections
from tests.rigs import ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))

FENCED = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\(([^)\s]+)\)")
# Not the tail of a longer path, such as /etc/orcpilot/plant.toml.
PATH = re.compile(r"(?<![\w/.-])(?:orcpilot|tests|benchmarks|deploy|examples|docs)/[\w./*-]*[\w/*]")


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.+)", prose(page), re.MULTILINE):
        words = LINK.sub("", heading).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1


def links(page):
    """Each relative link as written, with its file and its anchor."""
    for link in LINK.findall(prose(page)):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = unquote(link).partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


@each_page
def test_every_link_and_anchor_resolves(page):
    broken = [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


@each_page
def test_every_path_that_is_named_exists(page):
    paths = PATH.findall(page.read_text("utf-8"))
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_every_page_and_picture_is_reachable_from_the_readme():
    reached, waiting = set(), [README.resolve()]
    while waiting:
        file = waiting.pop()
        if file not in reached and file.suffix == ".md" and file.exists():
            waiting += [target for _, target, _ in links(file)]
        reached.add(file)
    pictures = [file for kind in ("png", "svg") for file in (ROOT / "docs").rglob(f"*.{kind}")]
    assert [file for file in PAGES + pictures if file.resolve() not in reached] == []


def test_troubleshooting_covers_every_trip_and_alarm():
    text = prose(ROOT / "docs/operator/troubleshooting.md")
    names = {row.name for plant in bundled_plants() for row in protections(load_plant(plant))}
    assert sorted(name for name in names if f"`{name}`" not in text) == []
