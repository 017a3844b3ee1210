"""What the service says of itself, in a file beside the store, so that it can say it when the store fails.

The file is padded and overwritten in place. On most file systems that needs no free space.
"""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import orjson

from monitor.alerts.alert import Alert
from monitor.alerts.service_alert import STALLED, service_alert

NAME = "service.json"
WRITE_EVERY_S = 5.0
_SIZE_BYTES = 32 * 1024
_STALE_S = 60.0


def write(state_dir: Path, content: dict[str, Any]) -> None:
    """Raises OSError."""
    body = orjson.dumps({"written_at": time.time(), **content})
    with os.fdopen(os.open(state_dir / NAME, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as file:
        file.write(body.ljust(max(_SIZE_BYTES, os.fstat(file.fileno()).st_size)))


def read(state_dir: Path) -> dict[str, Any] | None:
    """None if no service has run here, or if a power cut has damaged the file."""
    for _ in range(3):  # a write may be under way
        try:
            content = orjson.loads((state_dir / NAME).read_bytes())
        except OSError:
            break
        except orjson.JSONDecodeError:
            time.sleep(0.01)
        else:
            return content if isinstance(content, dict) and "faults" in content else None
    return None


def running_service(state_dir: Path) -> dict[str, Any] | None:
    """The file's content, if the service that wrote it still runs."""
    content = read(state_dir)
    return content if content and content["status"] and _is_held(state_dir) else None


def service_alerts(state_dir: Path) -> list[Alert]:
    """The service's own alerts that are firing."""
    saved = [fault["alert"] for fault in (read(state_dir) or {"faults": ()})["faults"]]
    alerts = [Alert(**alert | {"members": ()}) for alert in saved if alert["state"] == "firing"]
    content = running_service(state_dir)
    if content and (age_s := time.time() - content["written_at"]) > _STALE_S:
        message = (
            f"The service has written nothing for {age_s:.0f} s. It may be stuck, or its disk may have "
            "failed, so these figures may be out of date."
        )
        alerts.append(service_alert(STALLED, message, content["written_at"]))
    return alerts


def _is_held(state_dir: Path) -> bool:
    """By `database.exclusive`."""
    uri = f"{(state_dir / 'lock').absolute().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(uri, uri=True, timeout=0)) as lock:
            lock.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False
