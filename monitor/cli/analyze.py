"""`strainwatch analyze`"""

from pathlib import Path
from typing import Annotated

import typer

from monitor.base.errors import InputError
from monitor.cli import drafting
from monitor.cli.common import NO_CONFIG, JsonOption, OptionalConfig, RobotOption, console, print_json
from monitor.cli.result import print_result
from monitor.config.load import Config, catalog_files, load_config
from monitor.gears.catalog import Catalog
from monitor.plant.analysis import analyze_recording
from monitor.plant.plant import Plant
from monitor.web.words import sentence

app = typer.Typer()


@app.command()
def analyze(
    files: Annotated[list[Path], typer.Argument(help="Recordings, or folders of them.")],
    config: OptionalConfig = None,
    model: drafting.ModelOption = None,
    robot: RobotOption = None,
    as_json: JsonOption = False,
    html: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Also write the report as one web page.")
    ] = None,
    gear: drafting.GearOption = None,
    speed_unit: drafting.SpeedUnitOption = None,
    torque_per_amp: drafting.TorquePerAmpOption = None,
    column: drafting.ColumnOption = None,
    settings: drafting.SetOption = None,
) -> None:
    """Report on a recording, and store nothing. With --model, it needs no configuration."""

    def read(loaded: Config) -> Plant:
        return analyze_recording(files, loaded, robot=robot, progress=True)

    if html:
        _check_target(html, (*files, config) if config else tuple(files))
    notes: list[str] = []
    if model is not None:
        from monitor.onboarding.init.drafter import with_model

        catalog = Catalog.load(catalogs := catalog_files(config))
        draft = drafting.start_draft(catalog, model, speed_unit, settings)
        answers = drafting.start_answers(catalog, robot, gear, torque_per_amp, column, may_ask=True)
        plant, notes = with_model(files[0], draft, answers, catalogs, read), draft.notes
    elif any((gear, speed_unit, torque_per_amp, column, settings)):
        raise InputError(
            "--gear, --speed-unit, --torque-per-amp, --column and --set can only be used with --model"
        )
    elif config is None:
        raise InputError(
            f"{NO_CONFIG}. To work without a configuration, name the robot's model, as in --model UR5e"
        )
    else:
        plant = read(load_config(config))
    report = plant.report()
    if robot:
        report["axes"] = [row for row in report["axes"] if row["robot"] == robot or row["samples"]]
    if html:
        shown = [plant.config.fleet.robots[row["robot"]][row["axis"]].index for row in report["axes"]]
        _write_page(plant, shown, files[0].name + (f" and {len(files) - 1} more" if files[1:] else ""), html)
    if as_json:
        print_json(report)
        for note in notes:
            console(stderr=True).print(f"Check: {note}", soft_wrap=True)
    else:
        notes = [f"{sentence(note)}." for note in notes]
        print_result(console(), plant.config.fleet, report, plant.snapshot(), notes)


def _check_target(target: Path, inputs: tuple[Path, ...]) -> None:
    """Before the analysis, which may take minutes."""
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"--html: {target} must name a file in a folder that exists")
    places = [target] if target.suffix in (".html", ".htm") else [target, *target.resolve().parents]
    if target.exists() and any(given.exists() and given.samefile(one) for given in inputs for one in places):
        raise InputError(f"--html: {target} is an input, and would be overwritten; name another file")


def _write_page(plant: Plant, shown: list[int], title: str, target: Path) -> None:
    from monitor.web.standalone import standalone_page

    try:
        target.write_bytes(standalone_page(plant, title, shown).encode(errors="replace"))
    except OSError as error:
        raise InputError(f"--html: cannot write {target}: {error.strerror}") from None
    console(stderr=True).print(f"Wrote {target}", soft_wrap=True)
