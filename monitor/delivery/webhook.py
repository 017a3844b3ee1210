"""One alert as a JSON object per POST."""

import socket
from collections.abc import Sequence
from urllib.parse import urlsplit

import orjson

from monitor.delivery.destination import DELIVERED, Destination, Outcome, Result
from monitor.delivery.http import Endpoint, header_text
from monitor.delivery.routes import Route


class Webhook(Destination):
    def __init__(self, route: Route) -> None:
        self._server = Endpoint.of(route)

    def send(self, messages: Sequence[bytes]) -> Outcome:
        (message,) = messages
        notice = orjson.loads(message)
        if notice["event"] == "text":  # a weekly summary, queued when this name was a mail destination
            return DELIVERED
        key = header_text(notice["notice_id"])
        reply = self._server.request(
            "POST", self._server.url, message, Content_Type="application/json", Idempotency_Key=key
        )
        # A receiver's error page may echo the request, in any encoding.
        return self._server.outcome(reply, quote_reply=False)

    def probe(self) -> Outcome:
        """Only connects, since any request might set something off."""
        server, parts = self._server, urlsplit(self._server.url)
        address = (parts.hostname, parts.port or (443 if server.tls else 80))
        try:
            with socket.create_connection(address, server.timeout_s) as connection:
                if server.tls:
                    server.tls.wrap_socket(connection, server_hostname=parts.hostname).close()
        except (OSError, UnicodeError) as error:
            return server.outcome(server.no_reply(error))
        return Outcome(
            Result.DELIVERED,
            f"{server.origin} accepts connections; run `strainwatch test-alert` to check that a message "
            "arrives",
        )
