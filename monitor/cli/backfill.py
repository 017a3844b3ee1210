"""`strainwatch backfill`"""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from monitor.base.errors import InputError
from monitor.cli.common import ConfigOption, RobotOption, StateDirOption, console
from monitor.config.load import load_config
from monitor.delivery.dispatch import Dispatcher
from monitor.plant.analysis import add_recording
from monitor.plant.stored import hold_plant, stored_share
from monitor.store.database import StoreBusyError
from monitor.timeline.clock import Origin

app = typer.Typer()


@app.command()
def backfill(
    files: Annotated[list[Path], typer.Argument(help="Recordings with dates and times, or folders of them.")],
    config: ConfigOption,
    robot: RobotOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Add a recording to the store. No time is counted twice."""
    loaded = stored_share(load_config(config, state_dir=state_dir))
    try:
        with hold_plant(loaded, Dispatcher(loaded).enqueue) as plant:
            plant.check_gears()
            plant.adopt_gears()
            before = plant.snapshot()
            add_recording(plant, files, Origin.BACKFILL, robot=robot, progress=True)
            after = plant.snapshot()
    except StoreBusyError as error:
        raise InputError(
            f"{error}. Stop it for the backfill; the broker keeps the telemetry that is sent in the meantime"
        ) from None

    out = console()
    samples, observed_s = (after.figures[name] - before.figures[name] for name in ("samples", "observed_s"))
    for index in np.flatnonzero(samples).tolist():
        out.print(f"{after.axes[index].label}: added {samples[index]:.0f} samples, {observed_s[index]:.1f} s")
    if not samples.any():
        out.print("Nothing was added to the gears that are now installed.")
    for index, findings in after.findings.items():
        for message in findings:
            if message not in before.findings.get(index, ()):
                out.print(f"{after.axes[index].label}: {message}", soft_wrap=True)
    earlier = before.report()["rejected"]
    for item in after.rejections:
        if count := item["count"] - earlier.get(item["reason"], 0):
            out.print(f"Skipped as {item['reason']}: {count}. The latest: {item['example']}")
