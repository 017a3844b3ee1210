"""Mail, Teams, Slack and the other services that Apprise reaches."""

import logging
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import orjson

from monitor.alerts.alert import SEVERITIES
from monitor.base.errors import InputError
from monitor.base.settings import tls_context
from monitor.delivery.destination import DELIVERED, Destination, Outcome, Result
from monitor.delivery.dispatch import subject
from monitor.delivery.routes import Route
from monitor.delivery.secrets import Secrets

_KINDS = {"info": "info", "warning": "warning", "critical": "failure"}
_MEMBERS_SHOWN = 20
GATHER_S = 1.5  # for the other alerts of a collision
SAME_MOMENT_S = 5.0  # after an outage, what was queued further apart gets a message of its own


def text_message(title: str, body: str) -> bytes:
    """For the outbox: a message that is no alert."""
    return orjson.dumps({"event": "text", "title": title, "body": body})


class Apprise(Destination):
    """One URL each, so that one service's retries never repeat a message on another."""

    longest_wait_s = 60.0  # mail and chat servers block clients that retry often

    def __init__(self, route: Route) -> None:
        import apprise

        logging.getLogger("apprise").propagate = False  # it can quote URLs; `send` passes on what is safe
        logging.getLogger("apprise").setLevel(logging.INFO)
        settings, self._secrets = route.settings, Secrets(route.place)
        url = self._secrets.url(settings)
        service: Any = apprise.Apprise.instantiate(url, apprise.AppriseAsset(app_id="strainwatch"))
        if service is None:
            key = min(settings.model_fields_set & {"url", "url_env", "url_file"})
            example = "such as mailtos://, slack:// or workflows://"
            raise InputError(
                f"{route.place}.{key}: Apprise cannot use the URL; write it in one of Apprise's formats, "
                f"{example}"
            )
        service.redirects = False
        service.socket_connect_timeout = service.socket_read_timeout = settings.timeout_s
        if settings.ca_file:
            if url.startswith("mailto"):
                raise InputError(
                    f"{route.place}.ca_file: for mail, name the CA in the variable SSL_CERT_FILE"
                )
            tls_context(settings.ca_file, route.place)
            service.verify_certificate = str(settings.ca_file)  # handed on to `requests`, which takes a path
        self._name = str(service.service_name)
        self._apprise = apprise.Apprise(service)

    def gather_s(self, message: bytes) -> float | None:
        notice = orjson.loads(message)
        if "incident" not in notice:
            return None
        return min(max(float(notice["queued_at"]) + GATHER_S - time.time(), 0.0), GATHER_S)

    def gather(self, first: bytes, later: Sequence[bytes]) -> list[int]:
        """The same robot's, from about the same moment. A rule that ends or fires anew gets a new message."""
        head, taken = orjson.loads(first), []
        seen = {(head["axis"], head["rule"]): (head["id"], head["state"])}
        for nth, notice in enumerate(map(orjson.loads, later)):
            if notice.get("robot") != head["robot"]:
                continue
            is_late = notice["queued_at"] > head["queued_at"] + SAME_MOMENT_S
            own = notice["id"], notice["state"]
            if is_late or seen.setdefault((notice["axis"], notice["rule"]), own) != own:
                break
            if "incident" in notice:
                taken.append(nth)
        return taken

    def send(self, messages: Sequence[bytes]) -> Outcome:
        notices = [orjson.loads(message) for message in messages]
        if notices[0]["event"] == "text":
            return self._notify(notices[0]["title"], notices[0]["body"], "info")
        if all("incident" in notice and notice["incident"]["minor"] for notice in notices):
            return DELIVERED
        worst, *others = sorted({notice["id"]: notice for notice in notices}.values(), key=_worst_first)
        kind = "success" if worst["state"] == "resolved" else _KINDS[worst["severity"]]
        alike = sum(notice["state"] == worst["state"] for notice in others)
        title = _title(worst) + (f" and {alike} more" if alike else "")
        return self._notify(
            title, _body(worst, others, notices[-1].get("incident", {}).get("open", {})), kind
        )

    def _notify(self, title: str, body: str, kind: str) -> Outcome:
        with self._apprise.notify(body, title, kind, body_format="text", log_level=logging.INFO) as result:
            if result:
                return DELIVERED
            entries = list(result.logs())
        said = self._secrets.hide(" ".join(entry.message for entry in entries if entry.level != "INFO"))
        if any(entry.level == "INFO" and entry.message.startswith("Sent ") for entry in entries):
            # Retrying for one mistyped address would send the others the same message for ever.
            return Outcome(Result.ALL_REFUSED, f"{self._name} reached only some of the recipients: {said}")
        # Apprise does not tell whether a retry can help, and a lost alert is the worse mistake.
        return Outcome(Result.RETRY, f"{self._name} did not accept the message: {said or 'no reason given'}")

    def probe(self) -> Outcome:
        return Outcome(
            Result.DELIVERED,
            f"the URL is valid for {self._name}; run `strainwatch test-alert` to check that a message "
            "arrives",
        )


def _worst_first(alert: Mapping[str, Any]) -> tuple[bool, int, float]:
    broken = (alert["limit"] or 0.0) if alert["latched"] else -1.0
    return alert["state"] == "resolved", -SEVERITIES.index(alert["severity"]), -broken


def _title(alert: Mapping[str, Any]) -> str:
    news = alert["state"] if alert["state"] == "resolved" else alert["severity"]
    if alert["event"] in ("reminder", "escalated", "test"):
        news += f", {alert['event']}"
    about = subject(alert["cell"], alert["robot"], alert["axis"], alert["rule"])
    return f"[{news}] {about}: {alert['rule']}"


def _body(
    alert: Mapping[str, Any], others: Sequence[Mapping[str, Any]], still_open: Mapping[str, str]
) -> str:
    """`others` and `still_open` are of the same incident."""
    lines = [alert["message"], ""]
    for other in others:
        lines += [_title(other) + ("" if other["state"] == "resolved" else f". {other['message']}"), ""]
    named = {one["id"] for one in (alert, *others)}
    members = ", ".join(alert["members"][:_MEMBERS_SHOWN])
    if len(alert["members"]) > _MEMBERS_SHOWN:
        members += f" and {len(alert['members']) - _MEMBERS_SHOWN} more"
    raised = datetime.fromtimestamp(alert["raised_at"] or alert["queued_at"], UTC)
    facts = {
        "Cell": alert["cell"],
        "Asset": alert.get("asset"),
        "Gear": f"{alert['gear']} (assumed)" if alert.get("gear_basis") == "assumed" else alert["gear"],
        "Axes": members,
        "Also open": ", ".join(text for key, text in still_open.items() if key not in named),
        "Raised": f"{raised:%Y-%m-%d %H:%M:%S} UTC",
        "Alert": alert["id"],
    }
    return "\n".join([*lines, *(f"{name}: {text}" for name, text in facts.items() if text)])
