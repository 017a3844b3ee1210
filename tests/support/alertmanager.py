"""A real Alertmanager, alone and on loopback."""

import json

import urllib3

from tests.support.process import Server, free_port, program


class Alertmanager(Server):
    """With a `webhook` URL it passes each alert on at once, resolved ones too."""

    def __init__(self, folder, resolve_timeout="5m", webhook=None):
        folder.mkdir(parents=True, exist_ok=True)
        port = free_port()
        config = folder / "alertmanager.yml"
        route = {"receiver": "team", "group_by": ["..."], "group_wait": "0s", "group_interval": "200ms"}
        receiver = {"name": "team", "webhook_configs": [{"url": webhook}] if webhook else []}
        config.write_text(
            json.dumps(
                {"global": {"resolve_timeout": resolve_timeout}, "route": route, "receivers": [receiver]}
            )
        )
        command = [
            program("prometheus-alertmanager"),
            f"--config.file={config}",
            f"--storage.path={folder}/data",
            f"--web.listen-address=127.0.0.1:{port}",
            "--cluster.listen-address=",
        ]
        super().__init__(command, port, folder / "alertmanager.log")
        self.url = f"http://127.0.0.1:{port}"

    def alerts(self):
        """Those that it holds to be firing."""
        return urllib3.request("GET", f"{self.url}/api/v2/alerts").json()
