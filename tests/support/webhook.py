"""An HTTP server that keeps what it is sent."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.process import free_port


@dataclass
class Request:
    method: str
    path: str
    headers: object
    body: bytes
    at: float
    status: int = 0

    def json(self):
        return json.loads(self.body)


class Webhook:
    """`answer(request)` gives a status, or (status, headers, body). It can be replaced at any time."""

    def __init__(self, answer=lambda request: 200, certificates=None):
        self.answer, self.requests, self.port = answer, [], free_port()
        self._certificates = certificates
        self.origin = f"{'https' if certificates else 'http'}://127.0.0.1:{self.port}"
        self.url = f"{self.origin}/hook"

    @property
    def received(self):
        """The JSON bodies that it answered with success."""
        return [request.json() for request in list(self.requests) if 200 <= request.status < 300]

    def start(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), _Handler)
        self._server.webhook = self
        if self._certificates:
            context = self._certificates.server_context()
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def stop(self):
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, self.path, self.headers, body, time.monotonic())
        self.server.webhook.requests.append(request)
        answer = self.server.webhook.answer(request)
        request.status, headers, text = answer if isinstance(answer, tuple) else (answer, {}, b"")
        with suppress(ConnectionError):
            self.send_response(request.status)
            for name, value in {**headers, "Content-Length": len(text)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(text)

    do_GET = do_POST

    def log_message(self, *_):
        pass
