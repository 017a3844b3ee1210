"""The HTTP server."""

import socket
import ssl

import uvicorn

from monitor.base.errors import InputError
from monitor.config.network import HttpSettings
from monitor.web.app import make_app
from monitor.web.render_queue import RenderQueue, Running
from monitor.web.whole_plant.overview import Overview

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class WebServer:
    """A missing password or a bad certificate is an InputError here, before anything runs."""

    def __init__(self, port: socket.socket, service: Running, *, banner: str | None = None) -> None:
        tls = _tls(service.plant.config.settings.http)
        self._port, self._queue = port, RenderQueue(service)
        self._overview = Overview(self._queue)
        # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
        port.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        config = uvicorn.Config(
            make_app(self._queue, self._overview, banner),
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=15,
            timeout_graceful_shutdown=2,
        )
        config.load()
        config.ssl = tls
        self._server = uvicorn.Server(config)
        host, number = port.getsockname()[:2]
        host = _LOOPBACK_FOR.get(host, host)
        self.url = f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{number}"

    def run(self) -> None:
        try:
            self._server.run([self._port])
        finally:
            self._overview.close()
            self._queue.close()

    def stop(self) -> None:
        self._server.should_exit = True


def _tls(settings: HttpSettings) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        if settings.key_file:
            raise InputError("http.key_file: it needs cert_file")
        return None
    for key, file in (("cert_file", settings.cert_file), ("key_file", settings.key_file)):
        try:
            if file:
                file.open("rb").close()
        except OSError as error:
            raise InputError(f"http.{key}: cannot read {file}: {error.strerror}") from None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # With no password given, OpenSSL would ask for an encrypted key's on the terminal.
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except ssl.SSLError:
        raise InputError(
            f"http.cert_file: {settings.cert_file} must hold a PEM certificate, and "
            f"{settings.key_file or 'the same file, or key_file,'} its private key, not encrypted"
        ) from None
    return context
