"""The gears, lubricants and robot models that are known: the shipped ones, with users' files over them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.resources import data_dir
from monitor.base.settings import parse_settings
from monitor.base.text_files import read_toml
from monitor.gears.codes import normal_form, parse_code
from monitor.gears.entries import GearEntry, LubricantEntry
from monitor.gears.gear import Gear, Lubricant
from monitor.gears.robot_entries import CatalogFile, RobotEntry
from monitor.gears.robots import RobotModel, find_model, model_key
from monitor.gears.shipped import HOUSINGS, shipped_gears
from monitor.gears.suggest import hint, rated_differently

UNSPECIFIED_GREASE = "unspecified grease"
_COMPONENT_SET = "2A"  # sold without a housing, so without an output bearing
_LUBRICANT_ALIASES = {"ISOVG68": "OIL", "VG68": "OIL", "4B2": "4BNO2"}


def _lubricant_key(name: str) -> str:
    key = "".join(filter(str.isalnum, normal_form(name)))
    return _LUBRICANT_ALIASES.get(key, key)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _read(path: Path) -> CatalogFile:
    if path.suffix.lower() in (".csv", ".xlsx"):
        raise InputError(f"{path}: a catalogue file is TOML, with a [gears.NAME] table for each gear")
    return parse_settings(CatalogFile, read_toml(path), path)


class Catalog:
    def __init__(self) -> None:
        gears, units = shipped_gears()
        self._gears = {gear.model.upper(): gear for gear in (*gears, *units)}
        self._units = {unit.model for unit in units}
        self._lubricants: dict[str, Lubricant] = {}
        self._robots: dict[str, RobotModel] = {}
        for name in ("lubricants.toml", "robots.toml"):
            path = data_dir("catalogs") / name
            self._put(path, _read(path))

    @classmethod
    def load(cls, user_files: Iterable[Path] = ()) -> "Catalog":
        """Later files override earlier ones, figure by figure."""
        catalog = copy(_shipped())
        catalog._gears, catalog._robots = dict(catalog._gears), dict(catalog._robots)
        catalog._lubricants = dict(catalog._lubricants)
        for path in user_files:
            catalog._put(path, _read(path))
        return catalog

    def gears(self, *, each_housing: bool = False) -> list[Gear]:
        """One gear for each set of ratings. `each_housing` adds the units that differ only in bearing."""
        return [gear for gear in self._gears.values() if each_housing or gear.model not in self._units]

    def lubricants(self) -> list[Lubricant]:
        return list(self._lubricants.values())

    def robots(self) -> list[RobotModel]:
        return list(self._robots.values())

    def robot(self, name: str) -> RobotModel:
        return find_model(name, self._robots.values())

    def gear(self, code: str) -> Gear:
        key = self._key(code)
        if key is None:
            raise InputError(
                f"unknown gear {code!r}; {hint(code, self.gears())}. "
                "Gears of your own go in a file listed under `catalogs`"
            )
        gear, parts = self._gears[key], parse_code(code)
        if parts and parts.housing == _COMPONENT_SET and key != normal_form(code):
            return gear if "bearing" in gear.overridden else replace(gear, bearing=None)
        return gear

    def lubricant(self, name: str | None, gear: Gear) -> Lubricant:
        """The lubricant of that name, or else the one that the gear comes with."""
        return self._lubricant(name if name is not None else gear.grease or UNSPECIFIED_GREASE)

    def _lubricant(self, name: str) -> Lubricant:
        key = _lubricant_key(name)
        if key in self._lubricants:
            return self._lubricants[key]
        if near := difflib.get_close_matches(key, self._lubricants, n=1):
            raise InputError(f"unknown lubricant {name!r}; did you mean {self._lubricants[near[0]].name!r}?")
        known = ", ".join(lubricant.name for lubricant in self.lubricants())
        raise InputError(f"unknown lubricant {name!r}; known: {known}")

    def _key(self, code: str) -> str | None:
        """The code as typed, else its short form with the housing, else its short form alone."""
        keys = [normal_form(code)]
        if parts := parse_code(code):
            stem = f"{parts.european}-{parts.size}-{parts.ratio}" if rated_differently(parts) else parts.model
            keys += [normal_form(f"{stem} {parts.housing}"), normal_form(stem)]
        return next((key for key in keys if key in self._gears), None)

    def _put(self, path: Path, file: CatalogFile) -> None:
        for name, lubricant in file.lubricants.items():
            with _at(f"{path}: lubricants.{name}"):
                self._put_lubricant(name, lubricant)
        for name, gear in file.gears.items():
            with _at(f"{path}: gears.{name}"):
                self._put_gear(name, gear)
        for name, robot in file.robots.items():
            with _at(f"{path}: robots.{name}"):
                self._put_robot(name, robot)

    def _put_robot(self, name: str, entry: RobotEntry) -> None:
        for axis, joint in entry.axes.items():
            if joint.assumed_gear is not None:
                with _at(f"axes.{axis}.assumed_gear"):
                    self.gear(joint.assumed_gear)
        old = self._robots.get(model_key(name), RobotModel(name, ()))
        if entry.based_on is not None:
            old = replace(self.robot(entry.based_on), name=name, aliases=())
        self._robots[model_key(name)] = entry.over(old)

    def _put_lubricant(self, name: str, entry: LubricantEntry) -> None:
        key = _lubricant_key(name)
        old = self._lubricants.get(key)
        like = old if entry.based_on is None else self._lubricant(entry.based_on)
        self._lubricants[key] = entry.lubricant(old.name if old else name, like)

    def _put_gear(self, name: str, entry: GearEntry) -> None:
        if entry.grease is not None:
            self._lubricant(entry.grease)
        key = self._key(name)
        # With based_on, a longer code such as CSG-14-100-2UH becomes a gear apart from CSG-14-100.
        if key is None or (entry.based_on is not None and key != normal_form(name)):
            self._add_gear(name, entry)
            return
        housed = (f"{key}-{housing}" for housing in HOUSINGS.get(self._gears[key].series, ()))
        for each in (key, *filter(self._gears.__contains__, housed)):
            self._gears[each] = entry.override(self._gears[each])

    def _add_gear(self, name: str, entry: GearEntry) -> None:
        like = None if entry.based_on is None else self.gear(entry.based_on)
        if like is None and entry.ratio is None and entry.rated_torque_nm is None:
            raise InputError(f"there is no such gear to override; {hint(name, self.gears())}")
        model, identity = name, {}
        if (parts := parse_code(name)) and (kin := self._first_of_series(parts.series)):
            identity = {"maker": kin.maker, "series": kin.series, "size": parts.size}
            if self._key(name) is None and not parts.european:
                model = parts.model  # the short code, which every suffix resolves to
        self._gears[normal_form(model)] = entry.new_gear(model, like, identity)

    def _first_of_series(self, series: str) -> Gear | None:
        return next((gear for gear in self._gears.values() if gear.series == series), None)


@cache
def _shipped() -> Catalog:
    return Catalog()
