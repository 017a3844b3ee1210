"""From the outbox to InfluxDB, MQTT and people."""
