"""Node-RED, with a flow that sums life and nothing else."""

import json
import re
import subprocess
import sys
from pathlib import Path

import urllib3

from benchmarks.suite.bare_paho import SESSION_EXPIRY_S, TOPICS, leave_session
from benchmarks.suite.rig import PATIENCE_S, WORK, BenchmarkError, check_totals
from benchmarks.suite.traffic import LIFE_PER_LOAD_S
from tests.support.process import Server, free_port

VERSION = "4.1.18"  # the last line that runs on Node.js 20
_PROGRESS = re.compile(rb"counted (\d+)\n")
HOME = WORK / f"node-red-{VERSION}"


def install():
    """Gives the script that starts it."""
    if not (HOME / "node_modules" / ".package-lock.json").exists():
        print(f"Installing Node-RED {VERSION} into {HOME}", file=sys.stderr)
        HOME.mkdir(parents=True, exist_ok=True)
        options = ["--ignore-scripts", "--omit=optional", "--no-audit", "--no-fund", "--no-update-notifier"]
        command = ["npm", "install", "--prefix", HOME, *options, f"node-red@{VERSION}"]
        if subprocess.run(command, stdout=sys.stderr).returncode:
            raise BenchmarkError("npm could not install Node-RED")
    return HOME / "node_modules" / "node-red" / "red.js"


def settings(port, messages):
    sums = {"messages": 0, "total": messages, "logEvery": 1 + messages // 2000, "axes": {}}
    return {
        "uiHost": "127.0.0.1",
        "uiPort": port,
        "httpAdminRoot": False,
        "disableEditor": True,
        "telemetry": {"enabled": False, "updateNotification": False},
        "diagnostics": {"enabled": False},
        "externalModules": {"autoInstall": False, "palette": {"allowInstall": False}},
        "credentialSecret": False,
        "flowFile": "flows.json",
        "functionGlobalContext": {"sums": sums},
    }


def flow(rig, client_id):
    def node(name, kind, then=None, **more):
        return {
            "id": name,
            "type": kind,
            "z": "tab",
            "x": 0,
            "y": 0,
            "wires": [[then] if then else []],
        } | more

    broker = {
        "id": "broker",
        "type": "mqtt-broker",
        "broker": "127.0.0.1",
        "port": rig.broker.port,
        "clientid": client_id,
        "protocolVersion": 5 if rig.protocol == "5" else 4,
        "cleansession": False,
        "sessionExpiry": SESSION_EXPIRY_S,
    }
    answer = 'msg.payload = global.get("sums").axes; return msg;'
    sum_life = Path(__file__).with_name("sum_life.js").read_text()
    return [
        {"id": "tab", "type": "tab"},
        broker,
        node("telemetry", "mqtt in", "sum", broker="broker", topic=TOPICS, qos="1", datatype="json"),
        node("sum", "function", func=sum_life, outputs=1),
        node("totals", "http in", "answer", url="/totals", method="get"),
        node("answer", "function", "respond", func=answer, outputs=1),
        node("respond", "http response"),
    ]


class Runtime(Server):
    def ready(self):
        return super().ready() and "Started flows" in self.log


class NodeRed:
    name = "Node-RED"

    def __init__(self, rig, traffic):
        self._traffic, folder, port = traffic, rig.folder / "node-red", free_port()
        self._messages = 0
        folder.mkdir()
        exports = json.dumps(settings(port, traffic.messages))
        (folder / "settings.js").write_text(f"module.exports = {exports};\n")
        (folder / "flows.json").write_text(json.dumps(flow(rig, self.name)))
        options = ["--no-telemetry", "--userDir", folder, "--settings", folder / "settings.js"]
        self._server = Runtime(["node", install(), *options], port, folder / "node-red.log")
        self._http = urllib3.HTTPConnectionPool("127.0.0.1", port, timeout=PATIENCE_S, retries=False)
        leave_session(rig, self.name)

    def __enter__(self):
        self.pid = self._server.start().process.pid
        return self

    def __exit__(self, *_):
        self._server.kill()

    def samples(self):
        """Under load it answers HTTP too seldom, so its flow writes the count to the log."""
        counts = _PROGRESS.findall(self._server.log_file.read_bytes()[-1000:])
        self._messages = int(counts[-1]) if counts else self._messages
        return self._messages * self._traffic.shape.samples

    def check(self):
        totals = {
            topic.removeprefix("telemetry/"): (ledger["samples"], ledger["loadSeconds"] * LIFE_PER_LOAD_S)
            for topic, ledger in self._http.request("GET", "/totals").json().items()
        }
        check_totals(self.name, self._traffic, totals)
