"""`strainwatch init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.base.errors import InputError
from monitor.base.numbers import counted
from monitor.base.text_files import encoded_like
from monitor.cli import drafting
from monitor.cli.common import USUAL_CONFIG
from monitor.config.load import catalog_files
from monitor.gears.catalog import Catalog
from monitor.onboarding.init.adding import robot_text
from monitor.onboarding.init.draft import Draft

STDOUT = Path("-")

app = typer.Typer()


@app.command("init")
def init(
    file: Annotated[
        Path | None, typer.Argument(help="A recording, or one MQTT payload saved in a file.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", "--config", "-c", help="Where to write; - is stdout.")
    ] = USUAL_CONFIG,
    model: drafting.ModelOption = None,
    connect: Annotated[
        str | None, typer.Option(metavar="URL", help="Where to read the robot: rtde://, ws:// or opc.tcp://.")
    ] = None,
    add: Annotated[bool, typer.Option("--add", help="Add the robot to an existing configuration.")] = False,
    robot: Annotated[str | None, typer.Option(help="The robot's name.")] = None,
    gear: drafting.GearOption = None,
    speed_unit: drafting.SpeedUnitOption = None,
    torque_per_amp: drafting.TorquePerAmpOption = None,
    column: drafting.ColumnOption = None,
    settings: drafting.SetOption = None,
    topic: Annotated[str | None, typer.Option(help="The topic that a sample payload is sent on.")] = None,
    broker: Annotated[
        list[str] | None, typer.Option(help="The broker's URL. Repeat it for each node of a cluster.")
    ] = None,
    no_input: Annotated[bool, typer.Option("--no-input", help="Ask nothing, even at a terminal.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Overwrite the output.")] = False,
) -> None:
    """Write a first configuration from a robot's model, a recording or a sample payload."""
    if file is None and model is None:
        raise InputError("name the robot, as in --model UR5e, or give a recording or a sample payload")
    if file is not None and (add or connect):
        raise InputError(
            f"{'--add' if add else '--connect'} can only be used with --model, and takes no file"
        )
    if file is None and (column or topic):
        raise InputError(f"{'--column' if column else '--topic'} needs a recording or a sample payload")
    adding_to = output if add and output != STDOUT and output.exists() else None
    _check_output(output, file, force=force or add)
    catalog = Catalog.load(catalog_files(adding_to))
    draft = drafting.start_draft(catalog, model, speed_unit, settings)
    answers = drafting.start_answers(catalog, robot, gear, torque_per_amp, column, may_ask=not no_input)
    draft.broker, answers.topic = broker[0] if broker and len(broker) == 1 else broker, topic
    if file is None:
        text = robot_text(draft, answers, connect, adding_to)
        outcome, commands = _robot_outcome(draft), [["check"], ["run"]]
    else:
        # Not at the top, where `strainwatch --help` would wait for pyarrow.
        from monitor.onboarding.init.drafter import fill_draft

        samples = fill_draft(file, draft, answers)
        text, axes = draft.text(file.name), counted(sum(map(len, draft.robots.values())), "axis", "axes")
        tried = "reads the payload" if samples is None else f"reads {samples} samples from the file"
        outcome = f"has {axes} and {tried}"
        commands = [
            ["check"] if samples is None else ["analyze", str(file), *(["--robot", robot] if robot else [])]
        ]
    content = encoded_like(adding_to, text) if adding_to else text.encode()  # whatever the terminal uses
    _write(output, content, "ab" if adding_to else "wb" if force else "xb")
    for note in draft.notes:
        print(f"Check: {note}", file=sys.stderr)
    if output != STDOUT:
        print(f"{'Added to' if adding_to else 'Wrote'} {output}, which {outcome}. Next:")
        naming = [] if output == USUAL_CONFIG else ["--config", str(output)]
        for command in commands:
            print(f"  {shlex.join(['strainwatch', *command, *naming])}")


def _robot_outcome(draft: Draft) -> str:
    assert draft.model is not None
    (robot,) = draft.robots
    assumed = "" if all("gear" in table for table in draft.axes.values()) else " and assumed gears"
    if draft.connect is None:
        draft.notes.append(
            f"with no --connect, the robot's telemetry must come over MQTT, on telemetry/{robot}"
        )
    return f"has {robot}: a {draft.model.name} with {counted(len(draft.axes), 'axis', 'axes')}{assumed}"


def _check_output(output: Path, source: Path | None, *, force: bool) -> None:
    """Before any question, so that no answers are wasted."""
    if output == STDOUT:
        return
    if not output.parent.is_dir():
        raise InputError(f"{output}: there is no folder {output.parent}")
    if output.exists() and source and source.exists() and output.samefile(source):
        raise InputError(f"{output}: this is the file to be read; choose another --output")
    if output.exists() and not force:
        adding = "" if source else "add to it with --add, "
        raise InputError(
            f"{output}: the file exists already; {adding}choose another --output, or overwrite it with "
            "--force"
        )


def _write(output: Path, content: bytes, mode: str) -> None:
    if output == STDOUT:
        sys.stdout.buffer.write(content)
        return
    try:
        with output.open(mode) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}") from None
