"""A real NATS cluster with JetStream, which speaks MQTT 3.1.1."""

import json
from contextlib import suppress

import urllib3

from tests.support.process import Server, free_port, program, wait_for


class NatsNode(Server):
    def __init__(self, folder, route_port, route_ports, mqtt):
        folder.mkdir(parents=True)
        port, self.http_port, config = free_port(), free_port(), folder / "nats.conf"
        routes = ", ".join(f'"nats://127.0.0.1:{other}"' for other in route_ports)
        config.write_text(
            f'server_name: {folder.name}\nlisten: "127.0.0.1:{free_port()}"\n'
            f'http: "127.0.0.1:{self.http_port}"\njetstream {{ store_dir: "{folder}" }}\n'
            f'cluster {{ name: plant, listen: "127.0.0.1:{route_port}", routes: [{routes}] }}\n'
            f'mqtt {{\nlisten: "127.0.0.1:{port}"\n{mqtt}\n}}\n'
        )
        super().__init__([program("nats-server"), "-c", config], port, folder / "nats.log")
        self.url = f"mqtt://127.0.0.1:{port}"

    def jetstream(self):
        with suppress(urllib3.exceptions.HTTPError):
            url = f"http://127.0.0.1:{self.http_port}/jsz?consumers=true&config=true"
            return json.loads(urllib3.request("GET", url, timeout=10, retries=False).data)
        return {}


class NatsCluster:
    """`mqtt` holds the lines of each node's `mqtt` block."""

    def __init__(self, folder, mqtt):
        ports = [free_port() for _ in range(3)]
        self.nodes = [NatsNode(folder / f"n{nth}", port, ports, mqtt) for nth, port in enumerate(ports)]
        self.url, self.port = [node.url for node in self.nodes], self.nodes[0].port

    def __enter__(self):
        try:
            for node in self.nodes:
                node.launch()
            wait_for(self._is_formed, "the cluster to elect a leader")
        except BaseException:
            self.__exit__()
            raise
        return self

    def _is_formed(self):
        groups = [node.jetstream().get("meta_cluster", {}) for node in self.nodes]
        followers = [one for group in groups for one in group.get("replicas") or () if one["current"]]
        return all(group.get("leader") for group in groups) and len(followers) >= 2

    def __exit__(self, *_):
        for node in self.nodes:
            if node.process:
                node.kill()
