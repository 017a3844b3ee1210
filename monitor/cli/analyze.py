"""`strainwatch analyze`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.common import ConfigOption, JsonOption, RobotOption, console, print_json
from monitor.cli.report import print_report
from monitor.config.load import load_config
from monitor.plant.analysis import analyze_recording

app = typer.Typer()


@app.command()
def analyze(
    file: Annotated[Path, typer.Argument(help="A recording.")],
    config: ConfigOption,
    robot: RobotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Report on a recording, with no broker and no stored state."""
    plant = analyze_recording(file, load_config(config), robot=robot, progress=True)
    report = plant.report()
    if as_json:
        print_json(report)
    else:
        print_report(console(), report, plant.snapshot().rejections)
