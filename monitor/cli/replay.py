"""`strainwatch replay`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.base.errors import InputError
from monitor.base.numbers import counted
from monitor.cli.common import ConfigOption, RobotOption
from monitor.config.load import load_config
from monitor.recordings import read_recording
from monitor.recordings.frames import frames
from monitor.recordings.replay import publish
from monitor.samples.batch import Rejections

DEFAULT_QUEUE = 1000  # Mosquitto's max_queued_messages
SLOWEST = 0.001

app = typer.Typer()


@app.command("replay")
def replay(
    file: Annotated[Path, typer.Argument(help="The recording.")],
    config_file: ConfigOption,
    robot: RobotOption = None,
    speed: Annotated[float, typer.Option(help="A multiple of real time; 0 is the fastest.")] = 1.0,
) -> None:
    """Publish a recording to the broker, as its robot would have."""
    if speed != 0 and not SLOWEST <= speed < math.inf:
        raise InputError(f"--speed: give 0, or a number from {SLOWEST} up")
    config, skipped = load_config(config_file), Rejections()
    chunks = read_recording(file, config, robot=robot, reject=skipped.add, progress=True)
    sent = publish(frames(chunks, config.fleet, speed), config.broker)
    samples, messages = counted(sent.samples, "sample"), counted(sent.messages, "message")
    print(f"Published {samples} in {messages} to {sent.url}.")
    for reason, count in skipped.counts.items():
        print(f"Skipped {count} ({reason}), such as {skipped.examples[reason]}")
    if not speed and sent.messages > DEFAULT_QUEUE:
        print(
            f"A broker that queues only {DEFAULT_QUEUE} messages drops the rest if the service falls behind: "
            "compare the samples that `strainwatch status` shows.",
            file=sys.stderr,
        )
