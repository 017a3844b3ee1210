"""Every link in the manual, and every page that another file names, exists."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "catalogs/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OTHER_PLACES = (
    "monitor",
    "deploy",
    "rules",
    "catalogs",
    "scripts",
    "tools",
    "benchmarks",
    "examples",
    "tests",
)


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def inline(page, kind):
    return [child for token in tokens(page) for child in token.children or () if child.type == kind]


def anchors(page):
    """As GitHub makes them."""
    found = []
    for nth, token in enumerate(tokens(page)):
        if token.type == "heading_open":
            text = "".join(child.content for child in tokens(page)[nth + 1].children)
            found.append(re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-"))
    return {f"{name}-{n}" if (n := found[:nth].count(name)) else name for nth, name in enumerate(found)}


def exists(link, folder, page=None):
    path, _, anchor = unquote(link).partition("#")
    target = (folder / path).resolve() if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def links(page):
    found = [token.attrs["href"] for token in inline(page, "link_open")]
    found += [token.attrs["src"] for token in inline(page, "image")]
    return [link for link in found if not re.match("https?://", link)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_and_anchor_exists(page):
    assert [link for link in links(page) if not exists(link, page.parent, page)] == []
    assert all(image.content for image in inline(page, "image")), "A picture needs alt text."


def test_every_page_that_a_file_names_exists():
    files = [path for place in OTHER_PLACES for path in (ROOT / place).rglob("*") if path.is_file()]
    files += [ROOT / "Dockerfile", ROOT / "pyproject.toml", *PAGES]
    named = [
        (str(path.relative_to(ROOT)), link)
        for path in files
        if path.suffix not in (".pyc", ".gz") and ".work" not in path.parts
        for link in re.findall(r"(?<![\w/])docs/[\w/-]+\.\w+(?:#[\w-]+)?", path.read_text("utf-8", "replace"))
    ]
    assert named
    assert [(path, link) for path, link in named if not exists(link, ROOT)] == []
