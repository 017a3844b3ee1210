"""Drafts a configuration, and tries it on the file that it was drafted from."""

import time
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from monitor.base.errors import InputError
from monitor.base.settings import parse_settings
from monitor.config.files import FileSettings
from monitor.config.load import Config, load_config
from monitor.onboarding.init.answers import Answers, complete, setting_value
from monitor.onboarding.init.draft import Draft, Table
from monitor.onboarding.init.from_model import draft_model, match_axes, settle_defaults
from monitor.onboarding.init.from_payload import Message, draft_payload, sample_messages
from monitor.onboarding.init.from_recording import DEFAULT_ROBOT, draft_recording, open_recording
from monitor.recordings import read_recording
from monitor.recordings.errors import AmbiguousFormatError
from monitor.recordings.messages import BlockCollector
from monitor.recordings.ros import is_bag
from monitor.recordings.several import recordings_in
from monitor.telemetry.router import Router

T = TypeVar("T")
_DRAFT = "the draft"


def fill_draft(path: Path, draft: Draft, answers: Answers) -> int | None:
    """Gives the number of samples that the draft reads from a recording, or None for a sample payload."""
    if messages := _messages(path, answers):
        given = dict(draft.defaults)
        signals, topic = draft_payload(messages, draft, answers)
        _complete(draft, signals, answers, given)
        _try_message(path, loaded(draft), topic, messages[0])
        return None
    _draft_table(path, draft, answers)
    return _retry_with_answers(lambda: _try_recording(path, draft, answers.robot), draft, answers)


def with_model(
    path: Path, draft: Draft, answers: Answers, catalogs: Sequence[Path], use: Callable[[Config], T]
) -> T:
    """What `use` makes of a configuration for this recording, whose robot is of the draft's model."""
    assert draft.model is not None
    if _messages(recordings_in([path])[0], answers):  # messages name their axes, and have no columns to guess
        draft_model(draft, draft.model, answers.robot or DEFAULT_ROBOT, None)
        _complete(draft, {}, answers, dict(draft.defaults))
    else:
        _draft_table(path, draft, answers)
    return _retry_with_answers(lambda: use(loaded(draft, catalogs)), draft, answers)


def loaded(draft: Draft, catalogs: Sequence[Path] = ()) -> Config:
    tables = tomllib.loads(draft.text("")) | {"catalogs": [str(path.absolute()) for path in catalogs]}
    return load_config(_DRAFT, tables=tables)


def _messages(path: Path, answers: Answers) -> list[Message]:
    return [] if path.is_dir() or is_bag(path) else sample_messages(path, answers.topic)


def _draft_table(path: Path, draft: Draft, answers: Answers) -> None:
    sheet = _retry_with_answers(
        lambda: open_recording(path, _file_settings(draft), by_column=bool(answers.columns)), draft, answers
    )
    given = dict(draft.defaults)
    _complete(draft, draft_recording(sheet, draft, answers), answers, given)


def _complete(draft: Draft, signals: dict[str, str], answers: Answers, given: Table) -> None:
    if draft.model:
        match_axes(draft, draft.model, given)
        settle_defaults(draft, draft.model, None)
    complete(draft, signals, answers)


def _retry_with_answers(attempt: Callable[[], T], draft: Draft, answers: Answers) -> T:
    """Try until the file leaves nothing open, asking each time for the setting that it lacks."""
    while True:
        try:
            return attempt()
        except AmbiguousFormatError as error:
            if error.choices:
                question, option = f"{error.cause}. Which {error.key} is right", f"--set {error.key}=VALUE"
                draft.files[error.key] = answers.choose(question, option, error.choices)
            else:
                _ask_for_time(error.cause, draft, answers)


def _ask_for_time(cause: str, draft: Draft, answers: Answers) -> None:
    question = (
        f"{cause}. Which column holds the time (a name or a number), or what is the sample rate (such as "
        "500 Hz)?"
    )
    answer = answers.ask(question, "--set time_column=COLUMN or --set rate_hz=RATE", str)
    key = "rate_hz" if answer.lower().endswith("hz") else "time_column"
    draft.files[key] = setting_value(answer[:-2] if key == "rate_hz" else answer)


def _file_settings(draft: Draft) -> FileSettings:
    return parse_settings(FileSettings, draft.files, Path(_DRAFT), "files")


def _try_recording(path: Path, draft: Draft, robot: str | None) -> int:
    skipped: dict[str, str] = {}

    def note(reason: str, detail: str, _count: int) -> None:
        skipped.setdefault(reason, f"some of the file is skipped, such as {detail.removeprefix(f'{path}: ')}")

    chunks = read_recording(path, loaded(draft), robot=robot, reject=note, progress=True)
    samples = sum(len(block.t) for chunk in chunks for _, block in chunk)
    draft.notes += skipped.values()
    return samples


def _try_message(path: Path, config: Config, topic: str, message: Message) -> None:
    refusals: list[str] = []
    sink = BlockCollector(lambda _reason, detail, _count: refusals.append(detail))
    sink.place = str(path)
    Router(config).decode(topic, message.payload, time.time(), sink)
    if refusals:
        raise InputError(f"{refusals[0]}; name the right fields with --column")
