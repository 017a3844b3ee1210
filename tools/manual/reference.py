"""The generated pages of docs/reference."""

from pathlib import Path

from tools.manual.commands import commands_page
from tools.manual.fields import fields_page
from tools.manual.rules import rules_page
from tools.manual.settings import settings_page

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
PAGES = {
    "settings.md": settings_page,
    "fields.md": fields_page,
    "rules.md": rules_page,
    "commands.md": commands_page,
}


def write_reference() -> None:
    for name, text in PAGES.items():
        (FOLDER / name).write_text(text(), encoding="utf-8")
