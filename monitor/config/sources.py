"""`[[sources]]`: topics and payloads other than our own."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from monitor.base.settings import Positive, Settings
from monitor.config.paths import parse_path
from monitor.samples.programs import PROGRAM
from monitor.samples.signals import Signal, is_complete_sample
from monitor.samples.stop_signals import STOP_SIGNALS
from monitor.samples.units import TickUnit

SPARKPLUG_ROOT = "spBv1.0"
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
DEFAULT_HOLD_S = 60.0

_OF_ROBOT = {*STOP_SIGNALS, PROGRAM}
_SPARKPLUG_KEYS = {"topic", "robot", "axis", "robot_names", "axis_names", "signals", "hold_s", "rebirth"}
_SPARKPLUG_KEYS |= {"reorder_s", "per_joint", "joint_names", "time", "time_unit", "dt"}


def _check_placeholders(text: str, allowed: tuple[str, ...]) -> None:
    names = PLACEHOLDER.findall(text)
    for name in names:
        if name not in allowed:
            known = " ".join(f"{{{word}}}" for word in allowed)
            raise ValueError(f"the placeholder {{{name}}} cannot be used here; known: {known}")
        if names.count(name) > 1:
            raise ValueError(f"{{{name}}} may appear only once")


def _path(path: str) -> str:
    parse_path(path)
    _check_placeholders(path, ("axis",))
    return path


PayloadPath = Annotated[str, AfterValidator(_path)]


class Source(Settings):
    topic: Annotated[str, Field(min_length=1, max_length=1024)]
    """It may hold `+`, `#`, `{robot}`, `{axis}` and `{signal}`."""

    robot: str | None = None
    """The robot, if the topic names none. Or `robot_path` finds it in the payload."""
    robot_path: PayloadPath | None = None
    robot_names: dict[str, str] = Field(default_factory=dict)
    """Maps the sender's names to yours."""
    axis: str | None = None
    """The axis, if the topic names none. Or `axis_path` finds it in the payload."""
    axis_path: PayloadPath | None = None
    axis_names: dict[str, str] = Field(default_factory=dict)
    """Maps the sender's names to yours."""
    joint_names: PayloadPath | None = None
    """The path to an array of axis names. Signals are then arrays too."""
    per_joint: bool = False
    """Each signal is an array, in the order of the axes."""

    signals: dict[Signal, Annotated[str, Field(min_length=1)]] = Field(default_factory=dict)
    """By signal: its path, its word in the topic, or its Sparkplug metric."""
    value: PayloadPath | None = None
    """With `{signal}` in the topic, the path to the value."""

    time: PayloadPath | None = None
    """The path to the time."""
    value_time: Annotated[str, Field(min_length=1)] | None = None
    """The key that holds each value's own time."""
    time_unit: TickUnit | None = None
    """The time's unit, if its size does not show it."""
    arrival_time: bool = False
    """Use the time of arrival. Duplicates then go unnoticed."""
    dt: Positive | PayloadPath | None = None
    """The seconds between samples in an array, or their path."""

    quality: bool | str = True
    """Whether to obey quality flags, or the flag's key."""
    good_quality: Annotated[list[bool | int | str], Field(min_length=1)] | None = None
    """The flag's values that mean good."""

    on_change: bool = False
    """Values are sent only when they change."""
    hold_s: Positive | None = None
    """How long a value stays valid. Default: `max_gap_s`, or 60 with `on_change`."""
    rebirth: bool = True
    """Ask Sparkplug nodes for their births."""
    reorder_s: Annotated[float, Field(ge=0, le=60)] = 2.0
    """How long an early Sparkplug message waits for others."""

    @property
    def is_sparkplug(self) -> bool:
        return self.topic.startswith(f"{SPARKPLUG_ROOT}/")

    @property
    def signal_in_topic(self) -> bool:
        return "{signal}" in self.topic

    @property
    def needs_position_unit(self) -> bool:
        """Beside a speed, a position is only a help to the checks."""
        return "speed" not in self.signals

    @property
    def names_only_program(self) -> bool:
        return self.signals.keys() == {PROGRAM}

    @property
    def reads_arrays(self) -> bool:
        """Of a Sparkplug source: whether it says what the items of an array or a data set are."""
        return bool(self.per_joint or self.joint_names or self.time or self.dt)

    @property
    def is_whole(self) -> bool:
        """Whether each message holds whole samples, so that nothing is carried from one to the next."""
        in_pieces = self.is_sparkplug or self.signal_in_topic or self.on_change or self.hold_s is not None
        return not in_pieces and not self.value_time and is_complete_sample(self.signals)

    @field_validator("topic")
    @classmethod
    def _topic_pattern(cls, topic: str) -> str:
        levels = topic.split("/")
        if levels[0] in ("$share", "$queue"):
            raise ValueError(
                "a shared subscription would split one axis's samples between several readers; to share the "
                "load, give each instance its own cells with --cell"
            )
        if not topic.isprintable():
            raise ValueError("a topic must contain no control characters")
        if "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels):
            raise ValueError("+ must be one whole level of the topic, and # must be the whole last level")
        _check_placeholders(topic, ("robot", "axis", "signal"))
        if levels[0] == SPARKPLUG_ROOT and (
            len(levels) not in (4, 5) or levels[2] != "+" or levels[3] == "#"
        ):
            raise ValueError(f"write {SPARKPLUG_ROOT}/GROUP/+/NODE, or {SPARKPLUG_ROOT}/GROUP/+/NODE/DEVICE")
        return topic

    @field_validator("dt", mode="before")
    @classmethod
    def _seconds_or_path(cls, given: object) -> object:
        """One message, where pydantic would give one for each type."""
        if isinstance(given, str):
            return _path(given)
        if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given < 1e6:
            raise ValueError("expected the seconds between samples, above 0, or a path to them")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.is_sparkplug:
            self._check_sparkplug()
        else:
            self._check_payload()
        return self

    def _check_sparkplug(self) -> None:
        if misplaced := sorted(self.model_fields_set - _SPARKPLUG_KEYS):
            raise ValueError(f"{misplaced[0]} does not apply to Sparkplug")
        if self.signal_in_topic or not self.signals:
            raise ValueError('signals must name the metrics, such as { torque = "{axis}/Torque" }')
        for signal, metric in self.signals.items():
            try:
                _check_placeholders(metric, ("robot", "axis"))
            except ValueError as error:
                raise ValueError(f"signals.{signal}: {error}") from None
            for kind, fixed in (("robot", self.robot), ("axis", self.axis)):
                mark = f"{{{kind}}}"
                ways = {f"{mark} in topic": mark in self.topic, f"{mark} in signals.{signal}": mark in metric}
                arrays = {"joint_names": self.joint_names, "per_joint": self.per_joint}
                if kind == "axis" and signal in _OF_ROBOT and not any(ways.values()):
                    continue  # it is the whole robot's
                _exactly_one(f"name the {kind}", {**ways, kind: fixed, **(arrays if kind == "axis" else {})})
        if isinstance(self.dt, str):
            raise ValueError("dt is a number of seconds for Sparkplug")
        if self.dt and (self.time or self.per_joint or self.joint_names):
            raise ValueError(
                "dt is for samples of one axis, so it cannot be used with time, per_joint or joint_names"
            )
        if self.time and self.per_joint:
            raise ValueError("time does not apply with per_joint: the values have their metric's time")
        if self.time_unit and not self.time:
            raise ValueError("time_unit needs time")

    def _check_payload(self) -> None:
        if misplaced := sorted(self.model_fields_set & {"rebirth", "reorder_s"}):
            raise ValueError(f"{misplaced[0]} applies only to a topic under {SPARKPLUG_ROOT}/")
        paths = self._signal_paths()
        robot = {"{robot} in topic": "{robot}" in self.topic, "robot": self.robot}
        _exactly_one("name the robot", {**robot, "robot_path": self.robot_path})
        axis = {"{axis} in topic": "{axis}" in self.topic, "axis": self.axis, "axis_path": self.axis_path}
        by_path = not any(axis.values()) and all("{axis}" in path for path in paths)
        arrays = {"joint_names": self.joint_names, "per_joint": self.per_joint}
        _exactly_one("name the axis", {**axis, **arrays, "{axis} in every signal's path": by_path})
        if self.time or not self.names_only_program:
            _exactly_one("give the time", {"time": self.time, "arrival_time = true": self.arrival_time})
        if self.time_unit and not (self.time or self.value_time):
            raise ValueError("time_unit needs time")
        if self.value_time and (self.joint_names or self.per_joint or self.dt):
            raise ValueError(
                "value_time is for single values, so it cannot be used with joint_names, per_joint or dt"
            )
        if self.good_quality and not self.quality:
            raise ValueError("good_quality has no effect with quality = false")

    def _signal_paths(self) -> list[str]:
        """Those that must name the axis. A stop or a program may be the whole robot's."""
        if self.signal_in_topic:
            if len(set(self.signals.values())) < len(self.signals):
                raise ValueError("signals: one word in the topic cannot stand for two signals")
            return [self.value or ""] if not self.signals or self.signals.keys() - _OF_ROBOT else []
        if self.value:
            raise ValueError("value needs {signal} in the topic; otherwise give paths in signals")
        if not self.signals:
            raise ValueError('signals is required, such as { speed = "velocity", torque = "effort" }')
        for signal, path in self.signals.items():
            try:
                _path(path)
            except ValueError as error:
                raise ValueError(f"signals.{signal}: {error}") from None
        return [path for signal, path in self.signals.items() if signal not in _OF_ROBOT]


def _exactly_one(purpose: str, ways: dict[str, object]) -> None:
    given = [way for way, value in ways.items() if value]
    if not given:
        raise ValueError(f"to {purpose}, set one of: {', '.join(ways)}")
    if len(given) > 1:
        raise ValueError(f"{given[0]} and {given[1]} both {purpose}; set only one of them")
