"""Follows a guide as its reader would.

A `sh` block is run, and a `text` block must be in what it printed. There, … stands for any text, and lines
may be parts of longer ones. A `toml` block is added to strainwatch.toml, and a `diff` block changes it.
"""

import re
import shlex
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from markdown_it import MarkdownIt

from tests.support.process import Server, free_port, strainwatch, wait_for

ROOT = Path(__file__).parents[2]
GUIDES = ROOT / "docs" / "guides"
# tests/test_install.py covers these.
INSTALLING = ("python3 -m venv .venv", ". .venv/bin/activate", "pip install .")
EXAMPLE_NETWORK = "192.0.2."


def blocks(text):
    return [(token.info, token.content) for token in MarkdownIt().parse(text) if token.type == "fence"]


def shows(printed, quoted):
    rest = " ".join(printed.split())
    for piece in re.split(r"…|\n", quoted):
        if piece := " ".join(piece.split()):
            _, found, rest = rest.partition(piece)
            if not found:
                return False
    return True


class Reader(ExitStack):
    """`addresses` puts our own servers in place of the guide's. The service gets free ports."""

    def __init__(self, root, monkeypatch, addresses=()):
        super().__init__()
        (root / "examples").symlink_to(ROOT / "examples")
        monkeypatch.delenv("STRAINWATCH_CONFIG", raising=False)
        self.root, self.folder, self._monkeypatch, self._port = root, root, monkeypatch, free_port()
        self._ours = {"127.0.0.1:8080": f"127.0.0.1:{self._port}", **dict(addresses)}
        self._server, self._last, self._printed = None, None, []

    def follow(self, text):
        actions = {"sh": self._type, "text": self._compare, "toml": self._append, "diff": self._change}
        for kind, content in blocks(text):
            for theirs, ours in self._ours.items():
                content = content.replace(theirs, ours)
            assert EXAMPLE_NETWORK not in content
            actions[kind](content)

    def stop_service(self):
        assert self._server.stop() == 0, self._server.log
        self._server = None

    def _type(self, lines):
        self._printed = []
        for line in lines.splitlines():
            match shlex.split(line):
                case _ if line in INSTALLING:
                    pass
                case ["mkdir", name]:
                    (self.folder / name).mkdir()
                case ["cd", name]:
                    self.folder /= name
                case ["export", assignment]:
                    self._monkeypatch.setenv(*assignment.split("=", 1))
                case ["strainwatch", "run" | "demo" as command]:
                    self._start(command)
                case ["strainwatch", *arguments]:
                    self._printed.append(self._run(arguments))
                case _:
                    raise AssertionError(f"The test cannot run this line: {line}")

    def _run(self, arguments):
        self._last = arguments
        printed = strainwatch(*arguments, cwd=self.folder).stdout
        if arguments[0] == "init":
            self._append(f'[http]\nlisten = "127.0.0.1:{self._port}"\n')
            self._append(f'[broker]\nlisten = "127.0.0.1:{free_port()}"\n')
        return printed

    def _start(self, name):
        command = [sys.executable, "-m", "monitor", name]
        command += ["--http-port", self._port] if name == "demo" else []
        server = Server(command, self._port, self.root / f"{name}.log", cwd=self.folder)
        self._server, self._last = self.enter_context(server), None
        self._wait(lambda: server.log, "--config" if name == "demo" else "Subscribed")
        if path := re.search(r"--config (\S+)", server.log):
            self._ours["=PATH"] = f"={path[1]}"
        self.folder = self.root  # the reader opens a second terminal

    def _compare(self, quoted):
        if self._last is None:
            self._wait(lambda: self._server.log, quoted.replace("PATH", "…"))
        elif self._server and self._last == ["status"]:  # telemetry is on its way
            self._wait(lambda: self._run(self._last), quoted)
        else:
            assert shows("".join(self._printed), quoted), f"{quoted}\nis not in\n{''.join(self._printed)}"

    def _wait(self, look, quoted):
        with suppress(AssertionError):
            return wait_for(lambda: shows(look(), quoted))
        raise AssertionError(f"{quoted}\nis not in\n{look()}")

    def _append(self, toml):
        with (self.folder / "strainwatch.toml").open("a") as file:
            file.write(f"\n{toml}")

    def _change(self, diff):
        old, new = (line[1:] for line in diff.splitlines())
        path = self.folder / "strainwatch.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
