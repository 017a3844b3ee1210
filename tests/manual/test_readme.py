"""The README's counts and its table of pages."""

import csv
import re
import tomllib
from collections import Counter

from tests.manual.reader import ROOT, blocks

README = " ".join((ROOT / "README.md").read_text("utf-8").split())


def test_the_counts_of_the_ratings():
    with (ROOT / "catalogs/ratings.csv").open(encoding="utf-8") as file:
        basis = Counter(row["basis"] for row in csv.DictReader(file))
    scanned = basis["printed"] + basis["realigned"]
    assert scanned + basis["secondary"] + basis["equivalent"] == basis.total()
    assert f"ratings of {basis.total()} gears" in README
    assert f"{scanned} come from the makers' scanned catalogues" in README
    assert f"{basis['secondary']} are second-hand" in README
    assert f"{basis['equivalent']} are borrowed from an equivalent series" in README


def test_the_count_of_robot_models():
    models = tomllib.loads((ROOT / "catalogs/robots.toml").read_text("utf-8"))["robots"]
    assert f"{len(models)} robot models" in README


def test_it_links_to_every_page_for_users():
    pages = {path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md")}
    for_users = {page for page in pages if not page.startswith("docs/development/")}
    assert for_users - set(re.findall(r"\]\(([^)#]+)", README)) == set()


def test_its_commands_are_those_of_the_guides():
    """So the tests of the guides run them."""
    guides = "".join(path.read_text("utf-8") for path in (ROOT / "docs/guides").glob("*.md"))
    lines = "\n".join(text for _, text in blocks((ROOT / "README.md").read_text("utf-8"))).splitlines()
    commands = [line.partition("#")[0].strip() for line in lines]
    assert [line for line in commands if line not in guides] == ["scripts/demo", "scripts/test"]
