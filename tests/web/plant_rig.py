"""Several real web servers that share one fleet file, each over a plant in memory with its own cells."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from monitor.config.load import load_config
from monitor.plant.plant import Plant
from monitor.store import database
from tests.support.telemetry import Bench
from tests.web.rig import Site, work

FLEET = """
[defaults]
max_gap_s = 700
[schedule]
battery = { title = "Change the batteries", every_days = 120, last_done = 2001-01-01 }
[robots.r1]
cell = "north"
schedule.battery.enabled = false
axes.calm = { gear = "CSF-40-120" }
axes.month = { gear = "CSF-40-120", prior = { grease = 0.94 } }
[robots.r2]
cell = "south"
schedule.battery.enabled = false
axes.hit = { gear = "CSF-40-120" }
axes.well = { gear = "CSF-40-120", prior = { life = 0.1 } }
axes.worn = { gear = "CSF-40-120", prior = { life = 0.75 } }
[robots.r3]
cell = "paint"
model = "UR5e"
"""
CELLS = {"a": ["north"], "b": ["south", "paint"]}


class Instance(Bench):
    def __init__(self, folder, settings, name=None, cells=()):
        folder.mkdir()
        self.path, self.now = folder / "strainwatch.toml", time.time() + 3600
        self.path.write_text(settings)
        config = load_config(self.path, cells=cells, instance=name)
        self.plant = Plant.writable(config, database.in_memory())
        for axis in config.fleet.axes:
            if axis.name in ("calm", "month", "hit", "well", "worn"):
                work(self, axis.index)
            elif axis.joint and axis.joint.number == 1:
                work(self, axis.index, torque=20.0, speed=5.0)

    def collide(self):
        axis = self.plant.config.fleet.find("r2/hit").index
        self.run(0.2, torque=1300.0, dt=0.1, axis=axis)
        self.run(2, dt=0.1, axis=axis)


@contextmanager
def instances(folder, cells=CELLS, *, others="", files=None, keys="", scheme="http", **client):
    """`others` are more lines of [instances]. `files` has the fleet files that differ, by instance."""
    with ExitStack() as stack:
        ports = {name: stack.enter_context(socket.create_server(("127.0.0.1", 0))) for name in cells}
        table = "".join(
            f'{name} = {{ url = "{scheme}://127.0.0.1:{port.getsockname()[1]}"{keys} }}\n'
            for name, port in ports.items()
        )
        sites = []
        for name, port in ports.items():
            others = others.replace(f"PORT_OF_{name}", str(port.getsockname()[1]))
        for name, own in cells.items():
            settings = f"{(files or {}).get(name, FLEET)}[instances]\n{table}{others}"
            bench = Instance(folder / name, settings, name, own)
            sites.append(stack.enter_context(Site(bench.plant, ports[name], **client)))
            sites[-1].bench = bench
        yield sites


class Faulty(ThreadingHTTPServer):
    """Gives what no real instance would. For each path, `answers` has a body or a function."""

    def __init__(self):
        self.answers, self.asked, self.over = {}, [], threading.Event()
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()

    def handle_error(self, *_):
        """The reader hangs up on what it does not want."""

    def __exit__(self, *_):
        self.over.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        answer = self.server.answers.get(self.path)
        if callable(answer):
            answer(self)
        else:
            self.reply(404 if answer is None else 200, answer or b"")

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
