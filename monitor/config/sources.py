"""`[[sources]]`: topics and payloads other than our own."""

from monitor.settings import Settings


class Source(Settings):
    topic: str
