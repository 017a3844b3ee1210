"""What a broker does not offer."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from monitor.config.network import MqttSettings


@dataclass(frozen=True, slots=True)
class BrokerLimits:
    protocol: Literal["5", "3.1.1"] = "3.1.1"
    max_qos: int = 1
    retain: bool = True
    spaces: bool = True  # in topics; NATS closes the connection of a client that sends one
    session_expiry_s: int | None = None  # if it grants another than was asked for

    @classmethod
    def stated(cls, connack_properties: Any) -> Self:
        """An MQTT 5 broker names only what it limits."""
        return cls(
            "5",
            min(getattr(connack_properties, "MaximumQoS", 1), 1),
            bool(getattr(connack_properties, "RetainAvailable", True)),
            session_expiry_s=getattr(connack_properties, "SessionExpiryInterval", None),
        )

    def warnings(self, settings: MqttSettings) -> list[str]:
        found = []
        if self.max_qos == 0:
            found.append("The broker supports only QoS 0, so alerts and telemetry can be lost.")
        if not self.retain:
            found.append(
                "The broker keeps no retained messages, so health and status reach only the clients that "
                "are connected when they are sent."
            )
        if self.session_expiry_s is not None and self.session_expiry_s < settings.session_expiry_s:
            found.append(
                f"The broker keeps our session for {self.session_expiry_s / 3600:.3g} hours, and "
                f"session_expiry_days asks for {settings.session_expiry_days:g} days. "
                "In a longer outage of the service, all queued telemetry is lost."
            )
        return found
