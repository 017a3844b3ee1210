"""The Sparkplug B payload: the few of its protobuf fields that we read, and the one command that we send."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from monitor.telemetry.rejection import MAX_CONTAINERS, Rejection

MAX_TEMPLATE_DEPTH = 8
MAX_METRIC_NAME_LENGTH = 512

# Nested messages are declared as bytes, so that they are counted before they are built.
_SCHEMA = {
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "repeated bytes"), "seq": (3, "uint64")},
    "Metric": {
        "name": (1, "bytes"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "bytes"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "bytes"),
        "bytes_value": (16, "bytes"),
        "dataset_value": (17, "bytes"),
        "template_value": (18, "bytes"),
    },
    "Template": {"metrics": (2, "repeated bytes"), "is_definition": (5, "bool")},
    "PropertySet": {"keys": (1, "repeated bytes"), "values": (2, "repeated bytes")},
    "PropertyValue": {"int_value": (3, "uint32")},
}
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype: Int8 to Int64
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_BOOLEAN = 11
_GOOD_QUALITY = 192


def _message_classes() -> dict[str, Any]:
    field_kind = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", syntax="proto2")
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for field_name, (number, kind) in fields.items():
            field = message.field.add(name=field_name, number=number)
            field.type = getattr(field_kind, f"TYPE_{kind.split()[-1].upper()}")
            field.label = field_kind.LABEL_REPEATED if "repeated" in kind else field_kind.LABEL_OPTIONAL
            if name == "Metric" and field_name.endswith("_value"):
                field.oneof_index = 0
        if name == "Metric":
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return {name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _SCHEMA}


_CLASSES = _message_classes()


class Metric(NamedTuple):
    """A member of a template has the name and alias of the outermost metric, and its own path in `member`."""

    name: str
    alias: int | None
    member: str
    t: float | None
    datatype: int
    is_historical: bool
    value: (
        int | float | bytes | bool | None
    )  # None is null, or of bad quality; bytes is anything but a number


class Payload(NamedTuple):
    t: float | None
    seq: int | None
    metrics: list[Metric]


def read_payload(payload: bytes) -> Payload:
    try:
        message = _CLASSES["Payload"].FromString(payload)
        metrics = list(_Flattener().metrics(message.metrics, None, 0))
    except DecodeError:
        raise Rejection("malformed", "not a Sparkplug B payload") from None
    return Payload(_seconds(message), message.seq % 256 if message.HasField("seq") else None, metrics)


class _Flattener:
    def __init__(self) -> None:
        self._count = 0

    def metrics(self, encoded: Any, parent: Metric | None, depth: int) -> Iterator[Metric]:
        self._count += len(encoded)
        if self._count > MAX_CONTAINERS:
            raise Rejection("too_large", f"more than {MAX_CONTAINERS} metrics")
        if depth > MAX_TEMPLATE_DEPTH:
            raise Rejection("too_large", f"templates nested more than {MAX_TEMPLATE_DEPTH} deep")
        for item in encoded:
            message = _CLASSES["Metric"].FromString(item)
            kind = message.WhichOneof("value")
            metric = _metric(message, kind, parent)
            if kind != "template_value":
                yield metric
            elif not (template := _CLASSES["Template"].FromString(message.template_value)).is_definition:
                yield from self.metrics(template.metrics, metric, depth + 1)


def _metric(message: Any, kind: str | None, parent: Metric | None) -> Metric:
    name = message.name.decode(errors="replace")
    if len(name) + (len(parent.name) + len(parent.member) if parent else 0) > MAX_METRIC_NAME_LENGTH:
        raise Rejection("too_large", f"a metric's name has more than {MAX_METRIC_NAME_LENGTH} characters")
    value = None
    if kind and not message.is_null and (not message.properties or _is_good(message.properties)):
        value = (
            getattr(message, kind) if kind not in ("bytes_value", "dataset_value", "template_value") else b""
        )
    t = _seconds(message)
    if parent is None:
        alias = message.alias if message.HasField("alias") else None
        return Metric(name, alias, "", t, message.datatype, message.is_historical, value)
    historical = parent.is_historical or message.is_historical
    return Metric(
        parent.name,
        parent.alias,
        f"{parent.member}/{name}",
        t or parent.t,
        message.datatype,
        historical,
        value,
    )


def _seconds(message: Any) -> float | None:
    """Sparkplug's time is always in milliseconds, in 1970 too."""
    return message.timestamp / 1000 if message.timestamp else None


def _is_good(properties: bytes) -> bool:
    if b"Quality" not in properties:
        return True
    found = _CLASSES["PropertySet"].FromString(properties)
    for key, value in zip(found.keys[:256], found.values[:256], strict=False):
        if key == b"Quality":
            quality = _CLASSES["PropertyValue"].FromString(value)
            return not quality.HasField("int_value") or quality.int_value == _GOOD_QUALITY
    return True


def number(value: int | float | bytes | bool, datatype: int) -> float:
    """Raises ValueError if it is none.

    Encoders widen a negative integer in different ways, so it is cut to its declared width, then signed.
    """
    if isinstance(value, bool):
        raise ValueError("true or false")
    if not isinstance(value, int):
        return float(value)
    if datatype in _SIGNED_BITS:
        half = 1 << (_SIGNED_BITS[datatype] - 1)
        return float((value + half) % (2 * half) - half)
    return float(value % (1 << _UNSIGNED_BITS.get(datatype, 64)))


def rebirth_request(now: float) -> bytes:
    stamp = round(now * 1000)
    metric = _CLASSES["Metric"](
        name=b"Node Control/Rebirth", timestamp=stamp, datatype=_BOOLEAN, boolean_value=True
    )
    encoded: bytes = _CLASSES["Payload"](
        timestamp=stamp, metrics=[metric.SerializeToString()]
    ).SerializeToString()
    return encoded
