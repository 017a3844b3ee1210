"""Real servers and the real command, as child processes on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.forked import launch

_handed_out = set()


def free_port():
    """Each pytest worker draws from its own range, below the ports that the kernel gives to clients."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    base = 12_000 + worker % 8 * 2500
    for step in range(2500):
        port = base + (os.getpid() * 61 + step) % 2500
        with socket.socket() as probe:
            if port in _handed_out:
                continue
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        _handed_out.add(port)
        return port
    raise RuntimeError("no free port")


def wait_for(condition, what="the condition", timeout_s=60):
    """The first true value of condition()."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def program(name):
    folders = os.environ["PATH"], "/usr/sbin", str(Path(sys.executable).parent)
    path = shutil.which(name, path=os.pathsep.join(folders))
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def recording(name):
    path = Path(os.environ.get("RECORDINGS", "")) / name
    if "RECORDINGS" not in os.environ or not path.is_file():
        pytest.skip(f"set RECORDINGS to the folder that holds {name}")
    return path


def strainwatch(*arguments, status=0, **options):
    """Run the command to its end, and check its exit status."""
    command = [sys.executable, "-m", "monitor", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = launch(command, *outputs, **options)
        try:
            process.wait(180)
        finally:
            process.kill()
        printed = (path.read_text(encoding="utf-8") for path in outputs)
        done = subprocess.CompletedProcess(command, process.wait(), *printed)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def strainwatch_json(*arguments, **options):
    return json.loads(strainwatch(*arguments, "--json", **options).stdout)


class Server:
    """A process that listens on `port`. It can be stopped and started again with its files kept."""

    def __init__(self, command, port, log_file, **options):
        self.command, self.port, self.log_file, self.options = (
            list(map(str, command)),
            port,
            log_file,
            options,
        )
        self.process = None

    @property
    def log(self):
        return self.log_file.read_text(errors="replace")

    def ready(self):
        return listening(self.port)

    def launch(self):
        self.process = launch(list(map(str, self.command)), self.log_file, self.log_file, **self.options)

    def start(self):
        self.launch()
        try:
            wait_for(lambda: self.process.poll() is not None or self.ready(), f"{self.command} to start")
        except AssertionError:
            self.kill()
            raise
        assert self.process.poll() is None, self.log
        return self

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
