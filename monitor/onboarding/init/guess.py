"""Tells from the names of columns, or of a payload's fields, which signal of which axis each holds."""

import fnmatch
import re
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.onboarding.init.answers import Answers
from monitor.recordings.cells import folded, name_and_unit
from monitor.recordings.headings import without_unit, words_of
from monitor.samples.signals import INPUT_SIGNALS, REQUIRED_PAIRS, SIGNAL_TABLE

_WORDS = {name: spec.words for name, spec in sorted(SIGNAL_TABLE.items(), key=lambda row: row[1].word_rank)}
_FILLER = re.compile(r"[a-z]|joints?|ax[ie]s|current|output|data|field|load|nm|rpm|rad|deg|pct|percent")
_MEASURED = re.compile(r"act(ual)?|meas(ured)?|sens(or|ed)?|fb|feedback|real|ist(wert)?")
_UNMEASURED = re.compile(
    r"target|tgt|cmd|command(ed)?|des(ired)?|demand(ed)?|set(point)?|sp|ref(erence)?|soll(wert)?|goal|planned"
    r"|model(l?ed)?|est(imated?)?|pred(icted)?|expected|nominal|sim(ulated)?|computed|cmptd|calc(ulated)?"
    r"|ext(ernal)?|grav(ity)?|friction|coriolis|ff|feedforward"
)
_MOTOR_SIDE = re.compile(r"motor|input")
_VARIANT = re.compile("|".join((_MEASURED.pattern, _UNMEASURED.pattern, _MOTOR_SIDE.pattern, "raw|filtered")))
_ELSEWHERE = {"tcp", "tool", "limit", "ambient", "scaling", "fraction", "robot", "error", "deviation"}
_PROGRAM = re.compile("program(me)?|programm|prog|prg")
_PROGRAM_NAME = re.compile("name|number|num|no|nr|id|active|current|running|loaded|selected")
_ABOUT_PROGRAM = re.compile(
    r"state|status|lines?|step|count(er)?|time|mode|speed|is|runs|started|stopped|paused"
)

Choice = dict[str, list[int]]  # by signal, a column for each axis


class _Guess(NamedTuple):
    signal: str
    axis: str
    variant: tuple[str, ...]  # the words that tell it from the axis's other columns of that signal
    column: int


def choose_columns(
    names: Sequence[str], answers: Answers, notes: list[str], *, one_axis: bool = False
) -> tuple[list[str], Choice]:
    """The axes' names and their columns. A column without a name has its number for one."""
    guesses = _guesses(names, one_axis=one_axis)
    if not _axes(guesses):  # what the brackets hold may be a unit that we do not know
        guesses = _guesses([_without_brackets(name) for name in names], one_axis=one_axis)
    axes = _axes(guesses)
    guesses = _without_target_speed(guesses, axes)
    chosen = {signal: _columns(names, spec) for signal, spec in answers.columns.items()}
    if any(columns and len(columns) != len(axes) for columns in chosen.values()):
        axes = []
    for signal in INPUT_SIGNALS:
        if axes and signal == "position" and signal not in chosen and chosen.get("speed"):
            # It only helps the checks and the friction fit, so it is worth no question.
            measured = [guess for guess in guesses if not _has(_UNMEASURED, guess.variant)]
            chosen[signal] = next(iter(_variants(measured, signal, axes)), [])
        elif axes and signal not in chosen:
            chosen[signal] = _choose_variant(signal, _variants(guesses, signal, axes), names, answers, notes)
    for signal, other in REQUIRED_PAIRS:
        while not chosen.get(signal) and not chosen.get(other):
            chosen[signal] = _asked(signal, other, names, answers)
            chosen[other] = [] if chosen[signal] else _asked(other, signal, names, answers)
    chosen = {signal: columns for signal, columns in chosen.items() if columns}
    if len(counts := {len(columns) for columns in chosen.values()}) > 1 or (one_axis and counts != {1}):
        listed = ", ".join(f"{len(columns)} of {signal}" for signal, columns in chosen.items())
        raise InputError(f"each axis needs one column of each signal, but there are {listed}")
    if len(axes) != (count := counts.pop()) or axes == [""]:
        axes = [str(number + 1) for number in range(count)]
    return [f"j{axis}" if axis.isdecimal() else axis or "j" for axis in axes], chosen


def choose_program(names: Sequence[str], answers: Answers) -> int | None:
    """The column that names the running program, if there is one."""
    if answers.program is not None:
        return next(iter(_columns(names, answers.program)), None)
    found = []
    for at, words in enumerate(map(words_of, names)):
        if _has(_PROGRAM, words) and not _has(_ABOUT_PROGRAM, words) and words[-1] != "running":
            others = [
                word for word in words if not _has(_PROGRAM, [word]) and not _has(_PROGRAM_NAME, [word])
            ]
            found.append(("name" not in words, len(others), at))
    return min(found)[-1] if found else None


def _guesses(names: Sequence[str], *, one_axis: bool) -> list[_Guess]:
    return [guess for at, name in enumerate(names) if (guess := _guess(name, at, one_axis=one_axis))]


def _without_brackets(name: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name) if name_and_unit(name)[1] else name


def _without_target_speed(guesses: list[_Guess], axes: list[str]) -> list[_Guess]:
    """A measured position tells the speed better than a speed that was only asked for."""
    measured = [guess for guess in guesses if not _has(_UNMEASURED, guess.variant)]
    if _variants(measured, "position", axes) and not _variants(measured, "speed", axes):
        return [guess for guess in guesses if guess.signal != "speed"]
    return guesses


def _has(pattern: re.Pattern[str], words: Sequence[str]) -> bool:
    return any(map(pattern.fullmatch, words))


def _words(name: str) -> list[str]:
    """Without those of the unit. Franka's `tau_J_d` and `dq_d` are desired values."""
    words = words_of(without_unit(name))
    is_franka = not {"tau", "q", "dq"}.isdisjoint(words)
    return ["desired" if word == "d" and is_franka else word for word in words]


def _guess(name: str, column: int, *, one_axis: bool) -> _Guess | None:
    words = _words(name)
    signal = next((s for s, known in _WORDS.items() if not set(known.split()).isdisjoint(words)), None)
    if signal is None or not _ELSEWHERE.isdisjoint(words) or _has(_PROGRAM, words):
        return None
    words = [word for word in words if word not in _WORDS[signal].split() and not _FILLER.fullmatch(word)]
    if signal == "torque" and not {"peak", "max"}.isdisjoint(words):
        signal, words = "torque_peak", [word for word in words if word not in ("peak", "max")]
    if one_axis:
        return _Guess(signal, "", tuple(words), column)
    numbers = [word for word in words if word.isdecimal()]
    if numbers and not any(word in ("wrist", "finger") for word in words):
        words.reverse()
        words.remove(numbers[-1])
        return _Guess(signal, numbers[-1], tuple(words), column)
    axis = "_".join(word for word in words if not _VARIANT.fullmatch(word))
    return _Guess(signal, axis, tuple(word for word in words if _VARIANT.fullmatch(word)), column)


def _axes(guesses: list[_Guess]) -> list[str]:
    moving = dict.fromkeys(guess.axis for guess in guesses if guess.signal in ("speed", "position"))
    loaded = {guess.axis for guess in guesses if guess.signal in ("torque", "current")}
    axes = [axis for axis in moving if axis in loaded]
    return sorted(axes, key=int) if all(axis.isdecimal() for axis in axes) else axes


def _rank(variant: tuple[str, ...]) -> tuple[bool, bool, bool, int]:
    """Measured values come first, then those of the joint's side, and then the most plainly named."""
    return _has(_UNMEASURED, variant), _has(_MOTOR_SIDE, variant), not _has(_MEASURED, variant), len(variant)


def _variants(guesses: list[_Guess], signal: str, axes: list[str]) -> list[list[int]]:
    """Each set of columns that has the signal for every axis, the likeliest first."""
    sets: dict[tuple[str, ...], dict[str, int]] = {}
    for guess in guesses:
        if guess.signal == signal:
            sets.setdefault(guess.variant, {}).setdefault(guess.axis, guess.column)
    whole = sorted((variant for variant, columns in sets.items() if columns.keys() >= set(axes)), key=_rank)
    return [[sets[variant][axis] for axis in axes] for variant in whole]


def _choose_variant(
    signal: str, variants: list[list[int]], names: Sequence[str], answers: Answers, notes: list[str]
) -> list[int]:
    measured = [columns for columns in variants if not _has(_UNMEASURED, _words(names[columns[0]]))]
    if variants and not measured:
        notes.append(
            f"{names[variants[0][0]]} seems to be a target or a model's value, not a measured {signal}"
        )
    if len(variants := measured or variants) < 2:
        return variants[0] if variants else []
    firsts = [names[columns[0]] for columns in variants]
    if answers.prompt:
        choice = answers.choose(f"Which of these is the measured {signal}", "--column", firsts)
        return variants[firsts.index(choice)]
    notes.append(
        f"{signal} is read from {firsts[0]} and the columns like it; the file also has "
        f"{', '.join(firsts[1:])}"
    )
    return variants[0]


def _asked(signal: str, other: str, names: Sequence[str], answers: Answers) -> list[int]:
    shown = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    question = (
        f"The columns are {shown}. Which of them hold the {signal}? Give one for each axis, as a list, a "
        f"range (8-13) or a pattern (Name*). Answer none to use the {other}."
    )
    return answers.ask(question, f"--column {signal}=COLUMNS", partial(_columns, names))


def _columns(names: Sequence[str], spec: str) -> list[int]:
    return [] if spec == "none" else [at for item in spec.split(",") for at in _matches(names, item.strip())]


def _matches(names: Sequence[str], item: str) -> list[int]:
    if item in names:
        return [names.index(item)]
    if span := re.fullmatch(r"(\d{1,6})(?:[-–](\d{1,6}))?", item):
        first, last = int(span[1]), int(span[2] or span[1])
        found = list(range(first - 1, last)) if first >= 1 and last <= len(names) else []
    else:
        pattern = folded(item).replace("[", "[[]")
        found = [at for at, name in enumerate(names) if fnmatch.fnmatchcase(folded(name), pattern)]
    if not found:
        raise InputError(f"{item!r} matches none of the {len(names)} columns")
    return found
