"""What is wrong with the service itself, for the top of every page."""

from typing import Any, NamedTuple

from monitor.base.numbers import number
from monitor.web.words import sentence, span

BEHIND_S = 60.0
_MOST_LEFT_BEHIND = 5


class ServiceProblem(NamedTuple):
    level: str  # critical: wear is not being counted. warning: others are not told. info: it is past.
    headline: str
    detail: str


def service_problems(status: dict[str, Any]) -> list[ServiceProblem]:
    found = []
    if store_problem := status["intake"]["store_problem"]:
        detail = f"{sentence(store_problem)}. Nothing is counted for now. "
        detail += "Messages wait at the broker, up to its limits."
        found.append(ServiceProblem("critical", "The store cannot be written.", detail))
    elif not status["ready"]:
        detail = f"{sentence(status['problem'] or 'connecting')}. No telemetry is arriving."
        found.append(ServiceProblem("critical", "The service is not connected to the broker.", detail))
    elif status["intake"]["is_paused"]:
        detail = "New messages wait at the broker until it is shorter, so alerts are late."
        found.append(ServiceProblem("critical", "The service is counting a long backlog.", detail))
    found += _of_connectors(status["connectors"], status["connector_queue"])
    found += configuration_problems(status["configuration"])
    if unfinished := status.get("moves", {}).get("unfinished"):
        found.append(ServiceProblem("warning", "A cell is being moved.", f"{unfinished}."))
    if status.get("axes") == 0:
        detail = "`strainwatch move-cell` moves a cell here."
        found.append(ServiceProblem("warning", "This instance has no cell, so it watches nothing.", detail))
    found += _of_left_behind(status["left_behind"])
    for destination in status["deliveries"]:
        found += _of_destination(destination)
    return found


def configuration_problems(configuration: dict[str, Any]) -> list[ServiceProblem]:
    found = []
    if error := configuration["error"]:
        headline = "The configuration file was not applied, so the previous settings stay in use."
        found.append(ServiceProblem("warning", headline, f"{error}."))
    if keys := configuration["needs_restart"]:
        detail = f"The changes to {', '.join(keys)} take effect only after a restart."
        found.append(ServiceProblem("warning", "The service needs a restart.", detail))
    for note in configuration.get("outdated_gears", ())[:_MOST_LEFT_BEHIND]:
        found.append(ServiceProblem("info", "The configuration file lacks a new gear.", note))
    if changes := configuration["unexplained_gears"]:
        more = f" Other axes with a changed gear: {len(changes) - 1}." if changes[1:] else ""
        detail = f"In the configuration, {changes[0]}.{more}"
        found.append(
            ServiceProblem(
                "warning", "A gear was changed in the configuration, but the old gear is still used.", detail
            )
        )
    return found


def _of_connectors(connectors: list[dict[str, Any]], queue: dict[str, Any] | None) -> list[ServiceProblem]:
    found = []
    for level, state, words in (
        ("critical", "failing", "cannot be read"),
        ("warning", "reading", "can be read only in part"),
    ):
        if some := [one for one in connectors if one["state"] == state and one["problem"]]:
            more = f" and {len(some) - 1} more" if some[1:] else ""
            detail = f"At {some[0]['url']}: {some[0]['problem']}."
            found.append(ServiceProblem(level, f"The robot {some[0]['robot']}{more} {words}.", detail))
    if queue and queue["problem"]:
        detail = f"{number(queue['frames'])} frames are waiting, because {queue['problem']}."
        found.append(ServiceProblem("critical", "Data from the robots cannot be sent to the broker.", detail))
    if queue and queue["dropped"]:
        detail = f"{number(queue['dropped'])} frames were dropped, so their time counts as unobserved."
        found.append(ServiceProblem("info", "The connectors' queue was full.", detail))
    return found


def _of_left_behind(entries: list[dict[str, Any]]) -> list[ServiceProblem]:
    found = [
        ServiceProblem(
            "warning" if entry["open_alerts"] else "info",
            "The store has data that is no longer in the configuration.",
            entry["message"],
        )
        for entry in entries[:_MOST_LEFT_BEHIND]
    ]
    if more := len(entries) - len(found):
        found.append(
            ServiceProblem(
                "info", f"There are {more} more such cases.", "`strainwatch status` lists them all."
            )
        )
    return found


def is_behind(destination: dict[str, Any]) -> bool:
    late = (destination["oldest_age_s"] or 0.0) > BEHIND_S
    return bool(destination["depth"] and (late or destination["last_error"]))


def _of_destination(destination: dict[str, Any]) -> list[ServiceProblem]:
    name, found = destination["name"], []
    if is_behind(destination):
        detail = (
            f"{number(destination['depth'])} messages are waiting. "
            f"The oldest has waited for {span(destination['oldest_age_s'])}."
        )
        cause = f" {sentence(destination['last_error'])}" if destination["last_error"] else ""
        found.append(ServiceProblem("warning", f"Delivery to {name} is behind.", detail + cause))
    if destination["thinned"]:
        detail = f"The outbox was full, and {number(destination['thinned'])} health points were dropped."
        found.append(
            ServiceProblem(
                "info", f"The history in {name} has fewer points than usual.", f"{detail} No alert was lost."
            )
        )
    if destination["set_aside"]:
        detail = f"It refused {number(destination['set_aside'])} messages, which are kept."
        detail += " `strainwatch outbox resend` sends them again."
        found.append(ServiceProblem("info", f"Not every message reached {name}.", detail))
    return found
