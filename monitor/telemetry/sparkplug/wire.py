"""The Sparkplug B payload: the few of its protobuf fields that we read, and the one command that we send."""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from monitor.telemetry.rejection import MAX_CONTAINERS, MAX_MESSAGE_BYTES, Rejection, quoted

MAX_TEMPLATE_DEPTH = 8
MAX_METRIC_NAME_LENGTH = 512

# Nested messages are declared as bytes, so that they are counted before they are built.
_SCHEMA = {
    "Payload": {
        "timestamp": (1, "uint64"),
        "metrics": (2, "repeated bytes"),
        "seq": (3, "uint64"),
        "uuid": (4, "bytes"),
        "body": (5, "bytes"),
    },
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
    "DataSet": {
        "columns": (2, "repeated bytes"),
        "types": (3, "repeated uint32"),
        "rows": (4, "repeated bytes"),
    },
    "Row": {"elements": (1, "repeated bytes")},
    "DataSetValue": {
        "int_value": (1, "uint32"),
        "long_value": (2, "uint64"),
        "float_value": (3, "float"),
        "double_value": (4, "double"),
        "boolean_value": (5, "bool"),
        "string_value": (6, "bytes"),
    },
    "PropertySet": {"keys": (1, "repeated bytes"), "values": (2, "repeated bytes")},
    "PropertyValue": {"int_value": (3, "uint32")},
}
_WITH_ONE_VALUE = ("Metric", "DataSetValue")
_COMPRESSED = b"SPBV1.0_COMPRESSED"
# Tahu's DEFLATE has zlib's header, and that of .NET has none.
_WINDOW_BITS = {"GZIP": (16 + zlib.MAX_WBITS,), "DEFLATE": (zlib.MAX_WBITS, -zlib.MAX_WBITS)}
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
            if name in _WITH_ONE_VALUE and field_name.endswith("_value"):
                field.oneof_index = 0
        if name in _WITH_ONE_VALUE:
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return {name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _SCHEMA}


MESSAGES = _message_classes()


class Packed(NamedTuple):
    """An array or a data set. It is unpacked only if a source reads it."""

    content: bytes
    is_data_set: bool


class Metric(NamedTuple):
    """A member of a template has the name and alias of the outermost metric, and its own path in `member`."""

    name: str
    alias: int | None
    member: str
    t: float | None
    datatype: int
    is_historical: bool
    value: int | float | bytes | bool | Packed | None  # None is null, or of bad quality; bytes is text


class Payload(NamedTuple):
    t: float | None
    seq: int | None
    metrics: list[Metric]


def read_payload(payload: bytes) -> Payload:
    try:
        message = MESSAGES["Payload"].FromString(payload)
        metrics = list(_Flattener().metrics(message.metrics, None, 0))
        if message.uuid == _COMPRESSED:
            # What the inner payload says of the time and the sequence replaces what the outer one says.
            body = _decompressed(message.body, metrics)
            message.ClearField("metrics")
            message.ClearField("uuid")
            message.MergeFromString(body)
            if message.uuid == _COMPRESSED:
                raise Rejection("malformed", "a compressed payload contains another compressed payload")
            metrics = list(_Flattener().metrics(message.metrics, None, 0))
    except DecodeError:
        raise Rejection("malformed", "not a Sparkplug B payload") from None
    return Payload(_seconds(message), message.seq % 256 if message.HasField("seq") else None, metrics)


def _decompressed(body: bytes, outer_metrics: list[Metric]) -> bytes:
    named = next((metric.value for metric in outer_metrics if metric.name == "algorithm"), b"DEFLATE")
    algorithm = named[:80].decode(errors="replace").upper() if isinstance(named, bytes) else ""
    if algorithm not in _WINDOW_BITS:
        raise Rejection("malformed", f"compressed with {quoted(algorithm)}, and not GZIP or DEFLATE")
    for window_bits in _WINDOW_BITS[algorithm]:
        unpacker = zlib.decompressobj(window_bits)
        try:
            content = unpacker.decompress(body, MAX_MESSAGE_BYTES + 1)
        except zlib.error:
            continue
        if len(content) > MAX_MESSAGE_BYTES:
            raise Rejection("too_large", "the compressed payload holds more than 4 MiB")
        if unpacker.eof and not unpacker.unused_data:
            return content
    raise Rejection("malformed", f"the body is not one whole {algorithm} stream")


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
            message = MESSAGES["Metric"].FromString(item)
            kind = message.WhichOneof("value")
            metric = _metric(message, kind, parent)
            if kind != "template_value":
                yield metric
            elif not (template := MESSAGES["Template"].FromString(message.template_value)).is_definition:
                yield from self.metrics(template.metrics, metric, depth + 1)


def _metric(message: Any, kind: str | None, parent: Metric | None) -> Metric:
    name = message.name.decode(errors="replace")
    if len(name) + (len(parent.name) + len(parent.member) if parent else 0) > MAX_METRIC_NAME_LENGTH:
        raise Rejection("too_large", f"a metric's name has more than {MAX_METRIC_NAME_LENGTH} characters")
    value = None
    if kind and not message.is_null and (not message.properties or _is_good(message.properties)):
        value = getattr(message, kind) if kind != "template_value" else b""
        if kind in ("bytes_value", "dataset_value"):
            value = Packed(value, kind == "dataset_value")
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
    found = MESSAGES["PropertySet"].FromString(properties)
    for key, value in zip(found.keys[:256], found.values[:256], strict=False):
        if key == b"Quality":
            quality = MESSAGES["PropertyValue"].FromString(value)
            return not quality.HasField("int_value") or quality.int_value == _GOOD_QUALITY
    return True


def number(value: int | float | bytes | bool | Packed, datatype: int) -> float:
    """Raises ValueError if it is none.

    Encoders widen a negative integer in different ways, so it is cut to its declared width, then signed.
    """
    if isinstance(value, bool | Packed):
        raise ValueError("not a number")
    if not isinstance(value, int):
        return float(value)
    if datatype in _SIGNED_BITS:
        half = 1 << (_SIGNED_BITS[datatype] - 1)
        return float((value + half) % (2 * half) - half)
    return float(value % (1 << _UNSIGNED_BITS.get(datatype, 64)))


def rebirth_request(now: float) -> bytes:
    stamp = round(now * 1000)
    metric = MESSAGES["Metric"](
        name=b"Node Control/Rebirth", timestamp=stamp, datatype=_BOOLEAN, boolean_value=True
    )
    encoded: bytes = MESSAGES["Payload"](
        timestamp=stamp, metrics=[metric.SerializeToString()]
    ).SerializeToString()
    return encoded
