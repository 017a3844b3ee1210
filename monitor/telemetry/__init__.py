"""MQTT payloads in, blocks of samples out."""
