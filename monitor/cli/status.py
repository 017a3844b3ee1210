"""`strainwatch status`"""

import re
from pathlib import Path
from typing import Any

import typer

from monitor.base.errors import InputError
from monitor.base.text_files import read_text
from monitor.cli.common import CellsOption, ConfigOption, JsonOption, StateDirOption, console, print_json
from monitor.cli.report import print_report
from monitor.cli.requests import local_time
from monitor.cli.tables import print_paragraph
from monitor.config.load import load_config
from monitor.delivery.senders import delivery_status
from monitor.plant.left_behind import left_behind
from monitor.plant.stored import read_plant
from monitor.store.service_file import running_service
from monitor.web.fleet_ranking import FleetIndex, FleetRanking
from monitor.web.service_problems import configuration_problems

app = typer.Typer()


@app.command()
def status(
    config: ConfigOption,
    as_json: JsonOption = False,
    cell: CellsOption = None,
    state_dir: StateDirOption = None,
) -> None:
    """Show the report, whether or not the service is running."""
    try:
        loaded = load_config(config, cells=cell or (), state_dir=state_dir)
    except InputError as error:
        raise InputError(f"{error}{_about_old_configuration(config, state_dir)}") from None
    with read_plant(loaded) as plant:
        snapshot, deliveries = plant.snapshot(), delivery_status(plant.config, plant.db)
        left, own = left_behind(plant.config, plant.db), plant.service_alerts()
        as_in_file = tuple(axis.in_file or axis for axis in plant.config.fleet.axes)
        is_file_applied = as_in_file == loaded.fleet.axes or plant.config.fleet.partial
    service = (running_service(loaded.state_dir) or {}).get("status")
    if as_json:
        report = snapshot.report()
        report["alerts"][:0] = [alert.to_dict() for alert in own]
        print_json(report | {"deliveries": deliveries, "left_behind": left, "service": service})
        return
    problems = _problems(service, is_alerted=bool(own))
    if service and not is_file_applied and not service["configuration"]["unexplained_gears"]:
        problems.append(
            "A gear has changed in the configuration file. To apply the change, run `strainwatch service "
            "replace` or `strainwatch service correct`."
        )
    problems += [entry["message"] for entry in left if entry["open_alerts"]]
    out = console()
    if not snapshot.axes:
        problems.append("This instance has no cell, so it watches nothing.")
    ranking = FleetRanking(FleetIndex(snapshot.axes), snapshot, service_alerts=own)
    alerts = [alert.to_dict() for alert in (*own, *ranking.alerts)]
    print_report(
        out, {"axes": ranking.rows(ranking.by_urgency), "alerts": alerts}, snapshot.rejections, problems
    )
    for entry in left:
        if not entry["open_alerts"]:
            out.print(f"Note: {entry['message']}", soft_wrap=True)
    for queue in deliveries:
        if queue["last_error"] or queue["thinned"] or queue["set_aside"]:
            counts = f"{queue['depth']} waiting, {queue['thinned']} thinned, {queue['set_aside']} refused"
            print_paragraph(
                out, f"Delivery to {queue['name']}: {counts}. {queue['last_error'] or ''}", hanging=True
            )
    for line in _about_service(service) if service else ():
        out.print(line, soft_wrap=True)
    if not service:
        out.print("The service is not running, so nothing is being watched.")


def _about_service(service: dict[str, Any]) -> list[str]:
    """A service of an older version writes neither of these keys."""
    moves, broker = service.get("moves", {}), service.get("broker", {})
    lines = [f"Warning: {moves['unfinished']}."] if moves.get("unfinished") else []
    lines += [f"Warning: {warning}" for warning in broker.get("warnings", ())]
    lines += [f"Note: {note}" for note in moves.get("notes", ())]
    if service["ready"] and len(broker.get("urls", ())) > 1:
        lines.append(f"The service uses the broker at {broker['url']}.")
    return lines


def _problems(service: dict[str, Any] | None, *, is_alerted: bool) -> list[str]:
    if not service:
        return []
    found = [f"{one.headline} {one.detail}" for one in configuration_problems(service["configuration"])]
    if service["problem"] and not is_alerted:
        found.insert(0, f"The service is counting nothing: {service['problem']}.")
    return found


def _about_old_configuration(config: Path, state_dir: Path | None) -> str:
    """The file cannot be loaded, so its `state_dir` is looked for in the bare text."""
    try:
        text = read_text(config)
    except InputError:
        text = ""
    named = re.search(r"""^\s*state_dir\s*=\s*["'](.*?)["']""", text, re.MULTILINE)
    content = running_service(state_dir or config.parent / Path(named[1] if named else "state").expanduser())
    if content is None:
        return ""
    loaded_at = local_time(content["status"]["configuration"]["loaded_at"])
    return f". The service keeps running with the old configuration, which it applied at {loaded_at}"
