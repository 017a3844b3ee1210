"""`strainwatch no-load-test`."""

import math
import queue
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.base.errors import InputError
from monitor.cli.common import ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.config.fleet import Axis
from monitor.config.load import Config, load_config
from monitor.friction import no_load
from monitor.friction.no_load import NoLoadMeasurement, NormalCurrent
from monitor.mqtt.connection import connected
from monitor.plant.no_load import (
    STEADY_S,
    TIMEOUT_S,
    AxisRecorder,
    outcome_of,
    sentences,
    settings_lines,
    stated_normal,
    steps,
)
from monitor.plant.parameters import parameter_table
from monitor.plant.stored import read_plant
from monitor.recordings import read_recording
from monitor.samples.batch import Batch
from monitor.telemetry.router import Router

app = typer.Typer()


@app.command("no-load-test")
def no_load_test(
    label: Annotated[str, typer.Argument(metavar="ROBOT/AXIS", help="The axis, such as r1/j2.")],
    config_file: ConfigOption,
    file: Annotated[Path | None, typer.Option(help="Judge this recording, not live telemetry.")] = None,
    normal_a: Annotated[
        float | None, typer.Option("--normal", help="The mean current of a sound gear in this test, in A.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=no_load.LEAST_S, help="Seconds of steady turning to measure.")
    ] = STEADY_S,
    timeout: Annotated[float, typer.Option(min=1, help="Seconds to wait for it.")] = TIMEOUT_S,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Guide you through the makers' test for a dedoidal mesh."""
    if normal_a is not None and not 0 < normal_a < math.inf:
        raise InputError("--normal: must be a current above 0")
    config = load_config(config_file, state_dir=state_dir)
    axis = config.fleet.find(label)
    recorder = AxisRecorder(axis, parameter_table(config.fleet.axes))
    if file:
        _read(file, config, recorder)
    else:
        _guide(axis)
        _listen(config, recorder, seconds, timeout)
    measured = no_load.measure(recorder.run(), axis)
    if measured is None:
        raise InputError(f"{file or config.broker.url}: {recorder.shortfall()}")
    normal = stated_normal(axis, measured, normal_a) or _learned_normal(measured, config, axis)
    outcome = outcome_of(axis, measured, normal)
    if as_json:
        print_json(outcome)
    else:
        console().print("\n".join(_lines(axis, measured, outcome)), soft_wrap=True)


def _record(recorder: AxisRecorder, batch: Batch) -> None:
    for chunk in batch.chunks():
        recorder.add(chunk)


def _read(file: Path, config: Config, recorder: AxisRecorder) -> None:
    for blocks in read_recording(file, config, robot=recorder.axis.robot, reject=lambda *_: None):
        batch = Batch()
        for index, block in blocks:
            if index == recorder.axis.index:
                batch.block(index, block)
        _record(recorder, batch)


def _guide(axis: Axis) -> None:
    numbered = (f"  {nth}. {step}" for nth, step in enumerate(steps(axis), 1))
    console(stderr=True).print("\n".join([f"No-load test of {axis.label}", *numbered]), soft_wrap=True)
    if sys.stdin.isatty():
        typer.prompt("Press Enter when it is turning", default="", show_default=False, err=True)


def _listen(config: Config, recorder: AxisRecorder, seconds: float, timeout_s: float) -> None:
    router, steady_s = Router(config), 0.0
    inbox: queue.SimpleQueue[tuple[str, bytes, bool]] = queue.SimpleQueue()
    with connected(config.broker, "no-load") as client:
        client.subscribe(router.subscriptions, lambda *message: inbox.put(message))
        console(stderr=True).print(f"Listening for {seconds:g} s of steady turning ...")
        deadline = time.monotonic() + timeout_s
        while steady_s < seconds and time.monotonic() < deadline:
            time.sleep(0.25)
            batch = Batch()
            for _ in range(inbox.qsize()):
                topic, payload, retained = inbox.get()
                router.decode(topic, payload, time.time(), batch, retained=retained)
            for topic, payload in router.tick(time.time(), batch):
                client.publish(topic, payload)
            _record(recorder, batch)
            steady_s = recorder.steady_s()


def _learned_normal(measured: NoLoadMeasurement, config: Config, axis: Axis) -> NormalCurrent | None:
    with read_plant(config, check_gears=False) as plant:
        stored = plant.config.fleet.robots.get(axis.robot, {}).get(axis.name)
        return (
            no_load.learned_normal(measured, plant.axis_detail(stored.index)["friction"]) if stored else None
        )


def _lines(axis: Axis, measured: NoLoadMeasurement, outcome: dict[str, Any]) -> list[str]:
    lines = [f"{axis.label}: {outcome['result']}", *sentences(measured, outcome)]
    if settings := settings_lines(measured, outcome):
        lines += [
            "Give --normal, measured on a healthy gear. Or, if this gear is healthy, add these lines to the "
            "axis's settings:",
            *(f"  {line}" for line in settings),
        ]
    return lines
