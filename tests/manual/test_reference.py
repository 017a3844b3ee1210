"""The generated tables are current, and leave nothing out."""

import re
from typing import Annotated

import pytest
import typer

import monitor
from monitor.alerts.rules import Rule, default_rule_tables
from monitor.base.settings import Settings
from monitor.config.load import ConfigFile
from monitor.figures.fields import HEALTH_FIELDS
from tests.support.service import ONE_AXIS
from tools.manual import commands, settings
from tools.manual.markdown import NotDescribedError
from tools.manual.reference import FOLDER, PAGES


def named_in(page):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", (FOLDER / page).read_text("utf-8")))))


def descendants(model):
    return [one for child in model.__subclasses__() for one in (child, *descendants(child))]


@pytest.mark.parametrize("page", PAGES)
def test_the_page_is_current(page):
    assert (FOLDER / page).read_text("utf-8") == PAGES[page](), "Run scripts/manual."


def test_every_setting_and_rule_is_named():
    models = [Rule, *(one for one in descendants(Settings) if one.__module__.startswith("monitor.config"))]
    assert ConfigFile in models
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    assert keys - named_in("settings.md") == set()
    assert set(default_rule_tables()) - named_in("rules.md") == set()


def test_every_field_of_a_real_report_is_named(tmp_path):
    (tmp_path / "site.toml").write_text(ONE_AXIS)
    (tmp_path / "hit.csv").write_text("t,speed,torque\n0,10,100\n0.1,10,900\n0.2,10,100\n")
    report = monitor.analyze(tmp_path / "hit.csv", tmp_path / "site.toml")
    of_budget = r"^(life|grease|grease_age|oil|impact|bearing)(?=_(consumed|remaining_h|due_days))"
    names = {re.sub(of_budget, "BUDGET", name) for name in (*report["axes"][0], *report["alerts"][0])}
    assert {*names, *HEALTH_FIELDS} - named_in("fields.md") == set()


class Pump(Settings):
    flow: float = 2.5
    """Litres each minute."""
    colour: str = "red"


def test_a_setting_without_a_description_stops_the_generator():
    rows = settings._rows(Pump)
    assert next(rows) == ("`flow`", "Litres each minute. Default: 2.5.")
    with pytest.raises(NotDescribedError, match="colour"):
        next(rows)


def test_an_option_without_a_description_stops_the_generator():
    app = typer.Typer(add_completion=False)

    @app.command()
    def pump(flow: Annotated[float, typer.Option()] = 1.0):
        """Pump."""

    with pytest.raises(NotDescribedError, match="--flow"):
        commands._options("pump", typer.main.get_command(app))
