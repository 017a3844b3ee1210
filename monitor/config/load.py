"""Reading the configuration file."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from monitor.alerts.rules import Rule, default_rule_tables, parse_rules
from monitor.base.errors import InputError
from monitor.base.settings import FilePath, Settings, parse_settings
from monitor.base.text_files import read_toml
from monitor.config.connect import Connect, GatewaySettings
from monitor.config.destinations import InfluxSettings, NotifySettings, OutboxSettings
from monitor.config.files import FileSettings
from monitor.config.fitting import Fitting, TomlTable, fit, misnamed_joint, model_defaults
from monitor.config.fleet import Axis, Fleet
from monitor.config.instances import InstanceName, InstanceSettings, check_instance_name
from monitor.config.network import BrokerSettings, HttpSettings, MqttSettings
from monitor.config.schedule import JobName, ScheduledJob
from monitor.config.sources import Source
from monitor.gears.catalog import Catalog
from monitor.gears.robots import Joint, RobotModel

MAX_NAME_LENGTH = 128
DEFAULT_INTERVAL_S = 10.0


def _printable(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"a name must have 1 to {MAX_NAME_LENGTH} characters")
    if any(unicodedata.category(char) in ("Cc", "Cn") for char in name):
        raise ValueError("a name must contain no control characters")
    return name


def _topic_level(name: str) -> str:
    if set(name) & set("/+#"):
        raise ValueError("a name is one level of an MQTT topic, so it must not contain '/', '+' or '#'")
    return name


def _digits_as_text(given: object) -> object:
    return str(given) if type(given) is int else given


Name = Annotated[str, AfterValidator(_printable)]
TopicName = Annotated[Name, AfterValidator(_topic_level)]


class _Ruled(Settings):
    rules: dict[str, TomlTable] = Field(default_factory=dict)
    """Changes to the alert rules."""


class _RobotType(_Ruled):
    model: str | None = None
    """The robot's model, such as "UR5e"."""
    axes: dict[TopicName, TomlTable] = Field(default_factory=dict)
    """The axes, by name."""
    schedule: dict[JobName, TomlTable] = Field(default_factory=dict)
    """Recurring jobs."""


class _Robot(_RobotType):
    """Each `[robots.NAME]` is one robot."""

    type: str | None = None
    """The type whose settings it starts from."""
    cell: Name | None = None
    """Its cell."""
    asset: Annotated[Name, BeforeValidator(_digits_as_text)] | None = None
    """Its number in your maintenance system."""
    connect: Connect | None = None
    """How to read it: an address, or a table as below."""


class ConfigFile(_Ruled):
    state_dir: FilePath = Field(default=Path("state"), validate_default=True)
    """The folder of the store."""
    catalogs: tuple[FilePath, ...] = ()
    """Files with your own gears, lubricants and robot models."""
    retired: tuple[str, ...] = ()
    """Robots and axes that are gone for good."""
    rule_files: tuple[FilePath, ...] = ()
    """Files with more rules."""
    mqtt: MqttSettings | None = None
    """This is the plant's broker."""
    broker: BrokerSettings = BrokerSettings()
    """Without `[mqtt]`, the service runs this broker, for trials."""
    gateway: GatewaySettings = GatewaySettings()
    """This is the queue of the connectors."""
    http: HttpSettings = HttpSettings()
    """This serves the dashboard and the API."""
    instances: dict[InstanceName, InstanceSettings] = Field(
        default_factory=dict, description="The instances that share this file, by their names."
    )
    influxdb: InfluxSettings | None = None
    """This receives history and alerts."""
    notify: tuple[NotifySettings, ...] = ()
    """Each entry is a destination for alerts."""
    outbox: OutboxSettings = OutboxSettings()
    """This holds messages until they are delivered."""
    sources: tuple[Source, ...] = ()
    """Each entry describes telemetry in your own format."""
    files: FileSettings = FileSettings()
    """These keys settle what a recording leaves open."""
    defaults: TomlTable = Field(default_factory=dict)
    """Settings for every axis."""
    schedule: dict[JobName, TomlTable] = Field(default_factory=dict)
    """Recurring jobs of every robot."""
    cells: dict[Name, _Ruled] = Field(default_factory=dict)
    """By cell, its `rules`."""
    types: dict[Name, _RobotType] = Field(default_factory=dict)
    """By type, the `model`, `axes`, `schedule` and `rules` that its robots share."""
    robots: dict[TopicName, _Robot] = Field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Config:
    path: Path
    settings: ConfigFile
    catalog: Catalog
    fleet: Fleet
    state_dir: Path
    instance: str | None = None  # names this share of the fleet, when it is given only some cells
    named_cells: frozenset[str] | None = None  # by `--cell`; None means the whole fleet
    released_cell: str | None = None  # on its way to another instance, and no longer in the fleet

    @property
    def interval_s(self) -> float:
        return self.settings.influxdb.interval_s if self.settings.influxdb else DEFAULT_INTERVAL_S

    @property
    def broker(self) -> MqttSettings:
        """The broker to connect to, configured or embedded."""
        if self.settings.mqtt:
            return self.settings.mqtt
        embedded = self.settings.broker
        listen = embedded.listen.replace("0.0.0.0:", "127.0.0.1:").replace("[::]:", "[::1]:")
        login = embedded.model_dump(exclude={"listen"})
        return MqttSettings.model_construct(urls=(f"mqtt://{listen}",), protocol="3.1.1", **login)


def load_config(
    path: str | Path,
    *,
    cells: Sequence[str] = (),
    no_cells: bool = False,
    state_dir: Path | None = None,
    instance: str | None = None,
    listen: str | None = None,
    tables: TomlTable | None = None,
) -> Config:
    """Read and check a configuration. With `cells`, the fleet holds only the robots in those.

    `tables` stands in for the content of a file that is not on disk.
    """
    path = Path(path)
    tables = read_toml(path) if tables is None else tables
    tables = _merged(tables, {} if listen is None else {"http": {"listen": listen}})
    settings = parse_settings(ConfigFile, tables, path)
    catalog = Catalog.load(settings.catalogs)
    if not settings.robots:
        raise InputError(
            f"{path}: robots: no robot is configured; add one as [robots.NAME], with a model or axes"
        )
    known_cells = {robot.cell for robot in settings.robots.values()}
    for place, names in (("cells", settings.cells), ("--cell", cells)):
        for cell in names:
            if cell not in known_cells:
                raise InputError(f"{path}: {place}: no robot is in a cell named {cell!r}")
    if instance is not None:
        try:
            check_instance_name(instance)
        except ValueError as error:
            raise InputError(f"--instance: {error}") from None
    named = frozenset(cells) if cells or no_cells else None
    fleet = Fleet(_FleetBuilder(path, settings, catalog).axes(named), partial=named is not None)
    return Config(path, settings, catalog, fleet, state_dir or settings.state_dir, instance, named)


def with_cells(config: Config, cells: Collection[str]) -> Config:
    """The same file, with the robots of these cells as its fleet. "" stands for the robots in no cell."""
    axes = _FleetBuilder(config.path, config.settings, config.catalog).axes(cells)
    return replace(config, fleet=Fleet(axes, partial=True))


def catalog_files(path: Path | None) -> tuple[Path, ...]:
    """The user's catalogue files. Nothing else in the configuration has to be right for these."""
    if path is None:
        return ()
    return parse_settings(ConfigFile, {"catalogs": read_toml(path).get("catalogs", ())}, path).catalogs


def _merged(*tables: Mapping[str, Any]) -> TomlTable:
    """Later tables override earlier ones, key by key at every depth."""
    result: TomlTable = {}
    for table in tables:
        for key, value in table.items():
            both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
            result[key] = _merged(result[key], value) if both_tables else value
    return result


class _FleetBuilder:
    """Layers each axis's tables. Axes that come out alike share one result, which keeps big fleets small."""

    def __init__(self, path: Path, file: ConfigFile, catalog: Catalog) -> None:
        self._path, self._file, self._catalog = path, file, catalog
        self._site_rules = default_rule_tables()
        for rule_file in file.rule_files:
            self._site_rules = _merged(self._site_rules, read_toml(rule_file))
            parse_rules(self._site_rules, rule_file, "")
        self._site_rules = _merged(self._site_rules, file.rules)
        self._rule_sets = {repr({}): parse_rules(self._site_rules, path, "rules")}
        self._fittings: dict[str, Fitting] = {}
        self._models: dict[str, RobotModel] = {}

    def axes(self, cells: Collection[str] | None) -> list[Axis]:
        axes: list[Axis] = []
        for name, robot in self._file.robots.items():
            if cells is not None and (robot.cell or "") not in cells:
                continue
            kind = self._type_of(name, robot)
            model = self._model_of(name, robot, kind)
            joints = {joint.name: joint for joint in model.joints} if model else {}
            schedule = self._schedule(name, robot, kind)
            for nth, axis in enumerate({**joints, **kind.axes, **robot.axes}):
                in_type = axis in kind.axes and axis not in robot.axes
                key = f"{f'types.{robot.type}' if in_type else f'robots.{name}'}.axes.{axis}"
                joint = joints.get(axis)
                if model and not joint and (problem := misnamed_joint(axis, model)):
                    raise InputError(f"{self._path}: {key}: {problem}")
                own = _merged(kind.axes.get(axis, {}), robot.axes.get(axis, {}))
                fitting = self._fitting(own, model, joint, key)
                for job in schedule.keys() & fitting.settings.schedule.keys():
                    raise InputError(
                        f"{self._path}: {key}.schedule.{job}: the robot has a job of that name already; "
                        "choose another name"
                    )
                rules = self._rules(
                    (f"cells.{robot.cell}", self._file.cells.get(robot.cell or "", _Ruled()).rules),
                    (f"types.{robot.type}", kind.rules),
                    (f"robots.{name}", robot.rules),
                    (key, fitting.settings.rules),
                )
                place = len(axes), name, axis, robot.cell, robot.type
                axes.append(
                    Axis(
                        *place,
                        fitting.settings,
                        fitting.gear,
                        fitting.lubricant,
                        rules,
                        asset=robot.asset,
                        model=model,
                        joint=joint,
                        assumption=fitting.assumption,
                        torque_per_amp_basis=fitting.torque_per_amp_basis,
                        robot_schedule={} if nth else schedule,
                    )
                )
        return axes

    def _schedule(self, name: str, robot: _Robot, kind: _RobotType) -> dict[str, ScheduledJob]:
        jobs = {}
        for job, table in _merged(self._file.schedule, kind.schedule, robot.schedule).items():
            owner = (
                f"robots.{name}."
                if job in robot.schedule
                else f"types.{robot.type}." * (job in kind.schedule)
            )
            jobs[job] = parse_settings(ScheduledJob, table, self._path, f"{owner}schedule.{job}")
        return jobs

    def _type_of(self, name: str, robot: _Robot) -> _RobotType:
        if robot.type is not None and robot.type not in self._file.types:
            raise InputError(f"{self._path}: robots.{name}.type: there is no [types.{robot.type}]")
        kind = _RobotType() if robot.type is None else self._file.types[robot.type]
        if not (kind.axes or robot.axes) and kind.model is robot.model is None:
            raise InputError(
                f"{self._path}: robots.{name}: the robot has no axes; give it a model, a type or axes of "
                "its own"
            )
        return kind

    def _model_of(self, name: str, robot: _Robot, kind: _RobotType) -> RobotModel | None:
        wish = kind.model if robot.model is None else robot.model
        if wish is not None and wish not in self._models:
            try:
                self._models[wish] = self._catalog.robot(wish)
            except InputError as error:
                owner = f"types.{robot.type}" if robot.model is None else f"robots.{name}"
                raise InputError(f"{self._path}: {owner}.model: {error}") from None
        return None if wish is None else self._models[wish]

    def _fitting(self, own: TomlTable, model: RobotModel | None, joint: Joint | None, key: str) -> Fitting:
        alike = repr((own, model and model.name, joint and joint.name))
        if alike not in self._fittings:
            table = _merged(model_defaults(model, joint, self._file.defaults), own)
            fitting = self._fittings[alike] = fit(table, model, joint, self._catalog, self._path, key)
            if "ratio" in own and fitting.settings.ratio != fitting.gear.ratio:
                raise InputError(
                    f"{self._path}: {key}.ratio: {fitting.gear.model} has the ratio {fitting.gear.ratio:g}; "
                    "remove ratio, which is only for an axis with no stated gear"
                )
        return self._fittings[alike]

    def _rules(self, *layers: tuple[str, TomlTable]) -> dict[str, Rule]:
        overrides: TomlTable = {}
        for key, layer in layers:
            overrides = _merged(overrides, layer)
            if repr(overrides) not in self._rule_sets:
                tables = _merged(self._site_rules, overrides)
                self._rule_sets[repr(overrides)] = parse_rules(tables, self._path, f"{key}.rules")
        return self._rule_sets[repr(overrides)]
