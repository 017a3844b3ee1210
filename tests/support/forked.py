"""The command in a process of its own, forked from one that has already imported everything.

Importing takes most of the time of a short command. A fork still has its own memory, signals, limits and exit
status, so a test can stop or kill it. Give `env=` to get a new interpreter instead.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

_COMMAND = [sys.executable, "-m", "monitor"]
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.preload"])


def launch(command, stdout, stderr, **options):
    """Start any command. What it prints is appended to the files at the two paths."""
    if command[:3] == _COMMAND and set(options) <= {"cwd"}:
        return _Fork(command, stdout, stderr, options.get("cwd") or Path.cwd())
    with stdout.open("a") as out, stderr.open("a") as err:
        return subprocess.Popen(command, stdout=out, stderr=err, **options)


class _Fork:
    """The part of `subprocess.Popen` that tests use."""

    def __init__(self, command, stdout, stderr, cwd):
        for path in (stdout, stderr):
            path.touch()
        self.args = command
        arguments = (command[3:], dict(os.environ), stdout.absolute(), stderr.absolute(), cwd)
        self._process = _CONTEXT.Process(target=_run, args=arguments, daemon=True)
        self._process.start()
        self.pid, self.terminate, self.kill = self._process.pid, self._process.terminate, self._process.kill

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _run(arguments, environment, stdout, stderr, cwd):
    for number, path in ((1, stdout), (2, stderr)):
        with path.open("ab") as file:
            os.dup2(file.fileno(), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    sys.argv = ["strainwatch", *arguments]
    runpy.run_module("monitor", run_name="__main__")
