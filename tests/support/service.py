"""The real service, as a child process."""

import json
import signal
import sys
import urllib.error
import urllib.request

from tests.support.process import Server, free_port, wait_for

ONE_AXIS = '[robots.r1.axes.j1]\ngear = "CSF-40-120"\n'


class Strainwatch(Server):
    """`settings` is the configuration, bar `[http]` and `[mqtt]`. With no `broker`, the embedded one runs."""

    def __init__(self, folder, settings=ONE_AXIS, broker=None, *, mqtt="", http="", arguments=(), **options):
        folder.mkdir(parents=True, exist_ok=True)
        port = free_port()
        self.broker_port = broker.port if broker else free_port()
        intake = (
            f"[mqtt]\nurl = {json.dumps(broker.url)}"
            if broker
            else f'[broker]\nlisten = "127.0.0.1:{self.broker_port}"'
        )
        self.config = folder / "strainwatch.toml"
        self.config.write_text(f'{settings}\n[http]\nlisten = "127.0.0.1:{port}"\n{http}\n{intake}\n{mqtt}\n')
        self.url, self.store = f"http://127.0.0.1:{port}", folder / "state" / "strainwatch.db"
        command = [sys.executable, "-m", "monitor", "run", "--config", self.config, *arguments]
        super().__init__(command, port, folder / "strainwatch.log", **options)

    def get(self, path):
        """(status, body); the status is None if nothing answers."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(self.url + path, timeout=30) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()
        except OSError:
            return None, b""

    def json(self, path):
        status, body = self.get(path)
        assert status == 200, self.log
        return json.loads(body)

    def ready(self):
        return self.get("/readyz")[0] == 200

    def edit(self, old, new):
        text = self.config.read_text()
        assert old in text
        self.config.write_text(text.replace(old, new))

    def reload(self):
        """What the service says of its configuration, once it has tried the file."""
        before = self.json("/api/status")["configuration"]
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.json("/api/status")["configuration"] != before, "the reload")
        self.report()  # waits until the reload is over
        return self.json("/api/status")["configuration"]

    def report(self):
        return self.json("/api/report")

    def axis(self, robot="r1", axis="j1"):
        return next(row for row in self.report()["axes"] if (row["robot"], row["axis"]) == (robot, axis))

    def wait_for_samples(self, count, timeout_s=60):
        """The report, once all axes together have counted this many."""

        def counted():
            report = self.report()
            return report if sum(row["samples"] for row in report["axes"]) >= count else None

        return wait_for(counted, f"{count} samples", timeout_s)
