"""A configuration for a robot that is known by its model alone: a new one, or an addition to one."""

import itertools
import tomllib
from pathlib import Path

from monitor.base.errors import InputError
from monitor.base.text_files import read_text, read_toml, without_fences
from monitor.config.load import load_config
from monitor.onboarding.init.answers import Answers, complete
from monitor.onboarding.init.draft import Draft
from monitor.onboarding.init.from_model import draft_model, settle_defaults


def robot_text(draft: Draft, answers: Answers, url: str | None, adding_to: Path | None) -> str:
    """The text of a new file, or that to append to `adding_to`. The whole has been checked."""
    assert draft.model is not None
    existing = read_toml(adding_to) if adding_to else {}
    robots, defaults = (
        table if isinstance(table := existing.get(key), dict) else {} for key in ("robots", "defaults")
    )
    robot = answers.robot or next(name for nth in itertools.count(1) if (name := f"r{nth}") not in robots)
    if robot in robots:
        raise InputError(
            f"{adding_to}: the file has a robot {robot!r} already; name the new one with --robot"
        )
    is_urs_ros = draft.model.family == "ur" and (url or "").startswith("ws")
    if is_urs_ros and answers.prompt and "effort" not in draft.files:
        question = "Is effort a torque or a current? Older UR drivers send a current. Which does yours send"
        draft.files["effort"] = answers.choose(question, "--set effort=WHICH", ("torque", "current"))
    draft_model(draft, draft.model, robot, url)
    settle_defaults(draft, draft.model, defaults if adding_to else None)
    complete(draft, {}, answers)
    if adding_to is None:
        text = draft.text(f"the model {draft.model.name}")
        load_config("the draft", tables=tomllib.loads(text))
        return text
    if draft.broker or (draft.files.keys() - {"effort"}):
        raise InputError(f"--add only adds a robot; set the broker and [files] in {adding_to} itself")
    old = read_text(adding_to)
    text = ("\n" if old.endswith("\n") else "\n\n") + draft.robots_text()
    try:
        load_config(adding_to, tables=tomllib.loads(without_fences(old + text)))
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"{adding_to}: the robots are in an inline table, so add this by hand:{text}"
        ) from None
    return text
