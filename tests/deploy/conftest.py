import getpass
import os
import shutil
from pathlib import Path

import pytest

from tests.support.process import Server, free_port, program
from tests.support.shipped import DEPLOY, moved, run


@pytest.fixture
def secrets(tmp_path):
    run(shutil.copy(DEPLOY / "compose/make-secrets.sh", tmp_path))
    return dict(line.split("=") for line in (tmp_path / ".env").read_text().splitlines())


@pytest.fixture
def shipped_broker(tmp_path, secrets):
    """The real Mosquitto, started by the shipped script on the shipped configuration."""
    port, folder = free_port(), tmp_path / "mosquitto"
    folder.mkdir()
    places = {"/mosquitto/data": folder}
    settings = (DEPLOY / "compose/mosquitto/mosquitto.conf").read_text()
    settings = moved(settings, places | {"listener 1883": f"listener {port} 127.0.0.1"})
    (folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{settings}")
    script = (DEPLOY / "compose/mosquitto/start.sh").read_text()
    places |= {"/mosquitto/config/mosquitto.conf": folder / "mosquitto.conf"}
    places |= {"/mosquitto/config": DEPLOY / "compose/mosquitto"}
    (folder / "start.sh").write_text(moved(script, places))
    path = os.pathsep.join([str(Path(program("mosquitto")).parent), os.environ["PATH"]])
    with Server(["sh", folder / "start.sh"], port, folder / "log", env=secrets | {"PATH": path}) as broker:
        yield broker
