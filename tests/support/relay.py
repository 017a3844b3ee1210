"""A relay in front of a real broker, which stands for one node of a cluster."""

import socket
import socketserver
import threading
from contextlib import suppress

from tests.support.process import free_port


class Node(socketserver.ThreadingTCPServer):
    """Passes bytes on until it `hangs`. It hangs up on the connections for which `drops` is true."""

    daemon_threads = True

    def __init__(self, broker, drops=lambda first_packet: False):
        super().__init__(("127.0.0.1", free_port()), _Relay)
        self.upstream, self.drops, self.hangs = broker.port, drops, False
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        if self.server.drops(self.request.recv(1000, socket.MSG_PEEK)):
            return
        with socket.create_connection(("127.0.0.1", self.server.upstream)) as upstream:
            threading.Thread(target=self.copy, args=(upstream, self.request), daemon=True).start()
            self.copy(self.request, upstream)

    def copy(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if not self.server.hangs:
                    target.sendall(data)
            if not self.server.hangs:
                target.shutdown(socket.SHUT_RDWR)
