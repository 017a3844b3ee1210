"""`[influxdb]`, `[[notify]]` and `[outbox]`: where results go."""

from monitor.settings import Positive, Settings


class InfluxSettings(Settings):
    url: str
    bucket: str
    interval_s: Positive = 10.0


class NotifySettings(Settings):
    type: str
    url: str


class OutboxSettings(Settings):
    pass
