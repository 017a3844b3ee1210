"""What the user has said in options, and asking for the rest."""

import math
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, get_args

from monitor.base.errors import InputError
from monitor.gears.catalog import Catalog
from monitor.gears.gear import UNKNOWN_GEAR
from monitor.onboarding.init.draft import Draft, is_gripper
from monitor.samples.units import RPM_PER_UNIT, PositionUnit

T = TypeVar("T")
SKIP = "skip"  # in place of a gear, leaves the axis out
Prompt = Callable[[str, str | None], str]  # takes a question and a default


@dataclass(slots=True)
class Answers:
    prompt: Prompt | None = None  # None where there is nobody to ask
    robot: str | None = None
    topic: str | None = None
    gears: Sequence[str] = ()
    torque_per_amp: Sequence[str] = ()
    columns: dict[str, str] = field(default_factory=dict)
    catalog: Catalog = field(default_factory=Catalog)
    program: str | None = None  # its column, which unlike the others serves all axes

    def ask(self, question: str, option: str, parse: Callable[[str], T], default: str | None = None) -> T:
        """Ask until `parse` takes the answer. With nobody to ask, refuse, and name the option to give."""
        if self.prompt is None:
            raise InputError(f"{question} Answer with {option}")
        text = question
        while True:
            try:
                return parse(self.prompt(text, default).strip())
            except InputError as error:
                text = f"{error}\n{question}"

    def choose(self, question: str, option: str, choices: Sequence[str]) -> str:
        def parse(answer: str) -> str:
            if answer not in choices:
                raise InputError(f"{answer!r} is not one of the choices")
            return answer

        return self.ask(f"{question} ({', '.join(choices)})?", option, parse)


def setting_value(text: str) -> Any:
    """As TOML would read it, but text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def complete(draft: Draft, signals: dict[str, str], answers: Answers) -> None:
    """Add what no data can tell. `signals` holds each signal's name in the data."""
    steps: list[Callable[[], None]] = [
        *([] if draft.model else [lambda: _units(draft, signals, answers)]),
        lambda: _side(draft, "speed", signals, answers),
        lambda: _side(draft, "torque", signals, answers),
        lambda: _gears(draft, answers),
    ]
    if (needed := bool(signals) and "torque" not in signals) or answers.torque_per_amp:
        steps.append(lambda: _torque_constants(draft, answers, needed=needed))
    problems = []
    for step in steps:
        try:
            step()
        except InputError as error:  # so that one run names every option that is missing
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))


def _units(draft: Draft, signals: dict[str, str], answers: Answers) -> None:
    if "speed" in signals and "speed_unit" not in draft.defaults:
        question = f"What is the unit of the speed in {signals['speed']!r}"
        draft.defaults["speed_unit"] = answers.choose(question, "--speed-unit", list(RPM_PER_UNIT))
    if "speed" not in signals and "position_unit" not in draft.defaults:
        question = f"What is the unit of the position in {signals['position']!r}"
        unit = answers.choose(question, "--set position_unit=UNIT", get_args(PositionUnit))
        draft.defaults["position_unit"] = unit


def _side(draft: Draft, signal: str, signals: dict[str, str], answers: Answers) -> None:
    key, name = f"{signal}_side", signals.get(signal, "")
    if key not in draft.defaults and any(word in name.lower() for word in ("motor", "input")):
        question = f"Which side of the gear is {name!r} on, the motor's input or the joint's output"
        draft.defaults[key] = answers.choose(question, f"--set {key}=SIDE", ("input", "output"))
    if signal == "speed" and not draft.model:
        draft.defaults.setdefault(key, "output")


def _gears(draft: Draft, answers: Answers) -> None:
    def gear(code: str) -> str:
        word = {"none": SKIP}.get(code.lower(), code.lower())
        if word == SKIP and draft.model:
            raise InputError(
                f'--gear: with --model no axis can be skipped; give "{UNKNOWN_GEAR}" for a gear that you '
                "do not know"
            )
        if word in (SKIP, UNKNOWN_GEAR):
            return word
        answers.catalog.gear(code)
        return code

    values = _given(draft, "--gear", answers.gears)
    if draft.model:
        _ask_for_each(draft, answers, "gear", values, "", gear, spared=draft.axes)
        return
    grippers = [axis for axis in draft.axes if is_gripper(axis) and axis not in values]
    if answers.prompt is None and 0 < len(grippers) < len(draft.axes):
        values |= dict.fromkeys(grippers, SKIP)
        draft.notes.append(
            "these axes look like a gripper's, so they are left out unless --gear names them: "
            f"{', '.join(grippers)}"
        )
    question = f"Which gear is in {{}}, such as CSF-25-100 (or {UNKNOWN_GEAR}, or {SKIP} to leave it out)?"
    _ask_for_each(draft, answers, "gear", values, question, gear, dict.fromkeys(grippers, SKIP))
    draft.rename_axes({axis: None for axis, table in draft.axes.items() if table["gear"] == SKIP})
    if unknown := [axis for axis, table in draft.axes.items() if table["gear"] == UNKNOWN_GEAR]:
        draft.notes.append(
            f"the life and the limits of {', '.join(unknown)} are not checked, because the gear is unknown; "
            "for a known robot, --model assumes gears"
        )


def _torque_constants(draft: Draft, answers: Answers, *, needed: bool) -> None:
    values = _given(draft, "--torque-per-amp", answers.torque_per_amp)
    known = (
        {joint.name for joint in draft.model.joints if draft.model.torque_per_amp(joint)}
        if draft.model
        else set()
    )
    spared = set(draft.axes) if draft.model and not needed else known
    question = "There is a current but no torque. How many Nm at the output does 1 A give in {}?"
    _ask_for_each(draft, answers, "torque_per_amp", values, question, _positive, spared=spared)


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a number above 0")


def _given(draft: Draft, option: str, given: Sequence[str]) -> dict[str, str]:
    """`given` holds one value for all axes or one for each in order, and any number of AXIS=VALUE."""
    items = [item.strip().rpartition("=") for text in given for item in text.split(",")]
    plain = [value for axis, _, value in items if not axis]
    arm = [axis for axis in draft.axes if not is_gripper(axis)]
    axes = arm if len(plain) == len(arm) > 1 else list(draft.axes)
    if len(plain) not in (0, 1, len(axes)):
        raise InputError(f"{option}: {len(plain)} values for the axes {', '.join(draft.axes)}")
    values = dict(zip(axes, plain * len(axes), strict=False))
    values |= {axis: value for axis, _, value in items if axis}
    if unknown_axes := values.keys() - draft.axes.keys():
        raise InputError(
            f"{option}: there is no axis {min(unknown_axes)!r}; there are {', '.join(draft.axes)}"
        )
    return values


def _ask_for_each(
    draft: Draft,
    answers: Answers,
    key: str,
    values: Mapping[str, str],
    question: str,
    parse: Callable[[str], Any],
    offered: Mapping[str, str] | None = None,
    spared: Collection[str] = (),
) -> None:
    """Set `key` on each axis. Those that have no value are asked about, unless they are `spared`."""
    how = f"--{key.replace('_', '-')}: one value for all axes, or one for each of {', '.join(draft.axes)}"
    previous = None
    for axis, table in draft.axes.items():
        if axis in values:
            table[key] = parse(values[axis])
        elif axis not in spared:
            table[key] = answers.ask(question.format(axis), how, parse, (offered or {}).get(axis, previous))
        if table.get(key, SKIP) != SKIP:
            previous = str(table[key])
