"""A robot's `connect`, which says how to read it, and `[gateway]`."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictInt, ValidationInfo, field_validator, model_validator

from monitor.base.settings import FilePath, Positive, Settings
from monitor.config.network import Login, host_and_port
from monitor.samples.signals import Signal, is_complete_sample

SCRIPT_LINE = "script_control_line"
_PROGRAM_FIELD = re.compile(f"{SCRIPT_LINE}|output_int_register_([1-3]?[0-9]|4[0-7])")


class ConnectSettings(Settings):
    url: str
    """The robot's address."""

    @field_validator("url")
    @classmethod
    def _address(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("must contain no credentials (user name or password)")
        host_and_port(url)
        return url


class RtdeSettings(ConnectSettings):
    """The address starts with `rtde://`."""

    joints: dict[str, Annotated[StrictInt, Field(ge=1, le=6)]] = Field(default_factory=dict)
    """By axis, its joint number; 1 is the base."""
    program: str | None = None
    """The field that identifies the program: `script_control_line` or `output_int_register_N`."""
    program_names: dict[int, str] = Field(default_factory=dict)
    """Names for that field's values."""

    @model_validator(mode="after")
    def _program_field(self) -> Self:
        if self.program is not None and not _PROGRAM_FIELD.fullmatch(self.program):
            raise ValueError(
                f'program must be "{SCRIPT_LINE}", or "output_int_register_N" with N from 0 to 47'
            )
        if self.program_names and not self.program:
            raise ValueError("program_names needs program, the field that holds those numbers")
        return self


class RosbridgeSettings(ConnectSettings):
    """The address starts with `ws://` or `wss://`."""

    topic: Annotated[str, Field(min_length=1)] = "/joint_states"
    """The JointState topic."""
    effort: Literal["torque", "current"] | None = None
    """What effort holds. It is required for a UR, and otherwise torque."""
    joints: dict[str, str] = Field(default_factory=dict)
    """By axis, its name in ROS."""
    ca_file: FilePath | None = None
    """The certificate of a private authority."""

    @model_validator(mode="after")
    def _certificate_needs_tls(self) -> Self:
        if self.ca_file and not self.url.startswith("wss://"):
            raise ValueError("ca_file needs a url that starts with wss://")
        return self


class OpcUaNode(Settings):
    node: Annotated[str, Field(pattern=r"^(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|[sgb]=.+)$")]
    index: Annotated[StrictInt, Field(ge=0)] | None = None  # in an array, from 0

    @model_validator(mode="before")
    @classmethod
    def _id_alone(cls, given: Any) -> Any:
        return {"node": given} if isinstance(given, str) else given

    @field_validator("node", mode="wrap")
    @classmethod
    def _readable_error(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError('must be a node id, such as "ns=2;s=J1.Torque" or "ns=2;i=17"') from None


class OpcUaSettings(ConnectSettings, Login):
    """The address starts with `opc.tcp://`."""

    nodes: dict[str, dict[Signal, OpcUaNode]] = Field(default_factory=dict)
    """By axis and signal, a node id. For an array, give `node` and `index` (from 0)."""
    program: OpcUaNode | None = None
    """The node that names the running program."""
    sampling_interval_s: Annotated[Positive, Field(le=5)] = 0.01
    """The interval to ask for."""
    security_policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] | None = None
    """With certificates, the first is the default."""
    security_mode: Literal["Sign", "SignAndEncrypt"] | None = None
    """With certificates, the second is the default."""
    cert_file: FilePath | None = None
    """Our certificate. It needs `key_file` and `server_cert_file`."""
    key_file: FilePath | None = None
    server_cert_file: FilePath | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        files = (self.cert_file, self.key_file, self.server_cert_file)
        if any((*files, self.security_policy, self.security_mode)) and not all(files):
            raise ValueError("a secure connection needs cert_file, key_file and server_cert_file")
        for axis, nodes in self.nodes.items():
            if not is_complete_sample(nodes):
                raise ValueError(f"nodes.{axis} needs a speed or a position, and a torque or a current")
        return self


SETTINGS_BY_SCHEME: dict[str, type[ConnectSettings]] = {
    "rtde": RtdeSettings,
    "opc.tcp": OpcUaSettings,
    "ws": RosbridgeSettings,
    "wss": RosbridgeSettings,
}


def _of_its_protocol(given: Any, info: ValidationInfo) -> ConnectSettings:
    table = given if isinstance(given, dict) else {"url": given}
    scheme, separator, _ = str(table.get("url")).partition("://")
    if not separator or scheme not in SETTINGS_BY_SCHEME:
        schemes = ", ".join(f"{scheme}://" for scheme in SETTINGS_BY_SCHEME)
        raise ValueError(f"needs a url that starts with one of {schemes}")
    return SETTINGS_BY_SCHEME[scheme].model_validate(table, context=info.context)


Connect = Annotated[ConnectSettings, BeforeValidator(_of_its_protocol)]


class GatewaySettings(Settings):
    queue_mb: Positive = 1000.0
    """The most telemetry to keep while the broker is away."""
