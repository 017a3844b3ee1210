"""The legal messages that cost most to decode or to count. Each is at one of the documented limits."""

import struct
import zlib
from datetime import UTC, datetime

import cbor2
import numpy as np
import orjson

from benchmarks.suite.traffic import FLOAT32_LITTLE_ENDIAN, GEAR

SAMPLES, VALUES_APART, AXES, RECORDS, BYTES = 250_000, 50_000, 1024, 10_000, 4 * 2**20

# Every release reads these.
SOURCES = """
[[sources]]
topic = "plc/{robot}/{axis}"
time = "t"
signals = { torque = "m", speed = "n" }
on_change = true

[[sources]]
topic = "rows/{robot}/{axis}"
time = "rows[*].t"
signals = { torque = "rows[*].m", speed = "rows[*].n" }

[[sources]]
topic = "spBv1.0/plant/+/{robot}"
signals = { torque = "{axis}/m", speed = "{axis}/n" }
"""
NEWER_SOURCES = """
[[sources]]
topic = "tags/{robot}"
time = "t"
value_time = "t"
signals = { torque = 'values[id="{axis}.m"].v', speed = 'values[id="{axis}.n"].v' }
on_change = true

[[sources]]
topic = "opcua/{robot}/{axis}"
time = "Messages[Id=1].Timestamp"
signals = { torque = "Messages[Id=1].Payload.m", speed = "Messages[Id=1].Payload.n" }

[[sources]]
topic = "spBv1.0/arrays/+/{robot}"
dt = 0.002
signals = { torque = "{axis}/m", speed = "{axis}/n" }
"""


def robot_settings(robot, axes):
    """Its axes are j0, j1 and so on."""
    return "".join(
        f'[robots.{robot}.axes.j{nth}]\ngear = "{GEAR}"\ntorque_per_amp = 40\nposition_unit = "deg"\n'
        for nth in range(axes)
    )


def motion(count):
    """Torque and speed, as whole numbers so that the most fit into a message."""
    phase, noise = np.arange(count) * 0.37, np.random.default_rng(1).normal(size=count)
    return np.round(80 * np.sin(phase) + 25 * np.sign(np.cos(phase)) + 3 * noise), np.round(9 * np.cos(phase))


def whole(values):
    return values.astype(int).tolist()


def typed(values):
    return cbor2.CBORTag(FLOAT32_LITTLE_ENDIAN, values.astype("<f4").tobytes())


def iso(t):
    return datetime.fromtimestamp(t, UTC).isoformat()[:19]


def spaced(robot, axis, now, dt, count=SAMPLES):
    torque, speed = motion(count)
    signals = {"torque": typed(torque), "speed": typed(speed), "current": typed(torque / 40)}
    return f"telemetry/{robot}/{axis}", cbor2.dumps({"t": now - count * dt, "dt": dt, **signals})


def varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 + 128]) + varint(value // 128)


def field(number, value):
    """Of protobuf: a whole number, or bytes."""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | 2) + varint(len(value)) + value


def metric(name, t, datatype, value):
    return field(2, field(1, name.encode()) + field(3, round(t * 1000)) + field(4, datatype) + value)


def double(value):
    return b"\x69" + struct.pack("<d", value)


def sparkplug(t, seq, metrics):
    return field(1, round(t * 1000)) + b"".join(metrics) + field(3, seq)


def compressed(payload):
    return field(4, b"SPBV1.0_COMPRESSED") + field(5, zlib.compress(payload))


def largest_messages(robot, now):
    """By name, the messages of each case. The robot needs `AXES` axes. Only the last case uses them all."""
    torque, speed = map(whole, motion(SAMPLES))
    own, block = f"telemetry/{robot}", {"t": now - SAMPLES / 500, "dt": 0.002}
    numbers = {"torque": torque, "speed": speed, "current": speed, "temperature": [40] * SAMPLES}
    yield "JSON, 250,000 samples", [(f"{own}/j0", orjson.dumps(block | numbers))]
    count = 140_000
    dated = {"t": [iso(now - count + n) for n in range(count)], "torque": torque[:count], "speed": 5}
    yield "JSON, 140,000 dates", [(f"{own}/j1", orjson.dumps(dated))]
    plain = {**block, "torque": torque[:-10], "speed": [value + 0.5 for value in speed[:-10]]}
    yield "CBOR, 500,000 items", [(f"{own}/j2", cbor2.dumps(plain))]
    count = VALUES_APART // 2
    times = [now - 4 * (count - n) for n in range(count)]
    apart = {"t": times, "m": torque[:count], "n": speed[:count]}
    yield "50,000 values sent on change", [(f"plc/{robot}/j4", orjson.dumps(apart))]
    rows = [{"t": now - 500 + n / 100, "m": torque[n], "n": speed[n]} for n in range(VALUES_APART - 10)]
    yield "50,000 rows", [(f"rows/{robot}/j5", orjson.dumps({"rows": rows}))]
    yield "Sparkplug, 50,000 metrics", sparkplug_changes(robot, "j6", now, bytes)
    length = SAMPLES // AXES
    torque, speed = motion(length)
    axes = {f"j{nth}": {"torque": typed(torque), "speed": typed(speed)} for nth in range(AXES)}
    yield "CBOR, 1024 axes", [(own, cbor2.dumps({"t": now + 1, "dt": 0.002, "axes": axes}))]


def sparkplug_changes(robot, axis, now, pack):
    torque, start = motion(VALUES_APART)[0], now - VALUES_APART / 100
    birth = [metric(f"{axis}/{name}", start, 10, double(5)) for name in "mn"]
    data = [metric(f"{axis}/m", start + (n + 1) / 100, 10, double(value)) for n, value in enumerate(torque)]
    return [
        (f"spBv1.0/plant/NBIRTH/{robot}", sparkplug(start, 0, birth)),
        (f"spBv1.0/plant/NDATA/{robot}", pack(sparkplug(now, 1, data))),
    ]


def odd_messages(robot, now):
    """More cases, which need `NEWER_SOURCES` too, or are costly only to decode."""
    torque, speed = map(whole, motion(SAMPLES))
    topic, block = f"telemetry/{robot}/j0", {"t": now - SAMPLES / 500, "dt": 0.002, "speed": 5, "torque": 5}

    def own(**fields):
        return [(topic, orjson.dumps(block | fields))]

    def filled(item, start=b"[", end=b"]"):
        items = item * ((BYTES - 200) // len(item))
        return [(topic, own(note=0)[0][1][:-2] + start + items[:-1] + end + b"}")]

    signals = [
        "torque",
        "speed",
        "current",
        "temperature",
        "torque_peak",
        "radial_load",
        "axial_load",
        "position",
    ]
    yield "JSON, 8 signals", own(**dict.fromkeys(signals, [1] * SAMPLES))
    yield "JSON, nulls", own(**dict.fromkeys(signals[:3], [None] * SAMPLES))
    yield "JSON, numbers as text", own(**dict.fromkeys(signals[:4], ["1"] * SAMPLES))
    yield "JSON, empty text", own(**dict.fromkeys(signals[:5], [""] * SAMPLES))
    ((_, payload),) = own(**dict.fromkeys(signals[:4], ["1"] * SAMPLES))
    yield "JSON, NaN", [(topic, payload.replace(b'"1"', b"NaN"))]
    yield "JSON, NaN and inf", [(topic, payload.replace(b'"1","1"', b"NaN,inf"))]
    yield "JSON, times as text", own(t=[f"{now - 500 + n / 500:.3f}"[1:] for n in range(SAMPLES)])
    yield "JSON, PLC dates", own(t=[f"DT#{iso(now - n).replace('T', '-')}" for n in range(160_000, 0, -1)])
    yield "JSON, PLC durations", own(t=[f"T#{n}ms" for n in range(SAMPLES)])
    yield "JSON, 250,000 programs", own(torque=torque, program=[f"p{n}" for n in range(SAMPLES)])
    yield "JSON, unused numbers", filled(b"0.1,")
    yield "JSON, unused digits", filled(b"0,")
    yield "JSON, unused text", filled(b'"ab",')
    yield "JSON, unused keys", own(note={f"{n:x}": 0 for n in range(390_000)})
    backward = [now - 10 * n for n in range(SAMPLES)]
    positions = {"t": whole(np.array(backward)), "torque": 5, "position": speed}
    yield "positions, back in time", [(topic, orjson.dumps(positions))]
    yield "CBOR, 250,000 keys", [(topic, cbor2.dumps(block | {f"{n:x}": 0.5 for n in range(249_000)}))]

    many = {f"j{nth}": {"t": now, "torque": 5, "speed": 5} for nth in range(AXES)}
    keys = {f"{n:x}": 0 for n in range(350_000)}
    yield "JSON, unused keys and 1024 axes", [(f"telemetry/{robot}", orjson.dumps({"axes": many, **keys}))]

    count = VALUES_APART - 10
    tags = [{"id": f"j0.{'mn'[n % 2]}", "v": torque[n], "t": now - 500 + n / 100} for n in range(count)]
    yield "50,000 tags", [(f"tags/{robot}", orjson.dumps({"t": now, "values": tags}))]
    records = [
        {"Id": 1, "Timestamp": iso(now - RECORDS + n), "Payload": {"m": {"Value": 5}, "n": {"Value": 5}}}
        for n in range(RECORDS)
    ]
    yield "10,000 OPC UA messages", [(f"opcua/{robot}/j0", orjson.dumps({"Messages": records}))]
    yield "Sparkplug, compressed", sparkplug_changes(robot, "j0", now, compressed)
    array = field(16, motion(VALUES_APART // 2)[0].astype("<f4").tobytes())
    arrays = [metric(f"j0/{name}", now - 50, 30, array) for name in "mn"]
    yield "Sparkplug, arrays", [(f"spBv1.0/arrays/NBIRTH/{robot}", sparkplug(now, 0, arrays))]
    names = [metric(f"{n:x}/{'x' * 50}", now, 10, double(1)) for n in range(VALUES_APART - 2)]
    names += [metric(f"j0/{name}", now, 10, double(1)) for name in "mn"]
    yield "Sparkplug, large birth", [(f"spBv1.0/plant/NBIRTH/{robot}", compressed(sparkplug(now, 0, names)))]
    changes = [
        metric(f"j{nth}/{name}", now - 500 * step, 10, double(5))
        for nth in range(AXES)
        for name in "mn"
        for step in range(24)
    ]
    birth = [metric(f"j{nth}/{name}", now - 12_000, 10, double(5)) for nth in range(AXES) for name in "mn"]
    yield (
        "Sparkplug, rare changes of 1024 axes",
        [
            (f"spBv1.0/plant/NBIRTH/{robot}", sparkplug(now - 12_000, 0, birth)),
            (f"spBv1.0/plant/NDATA/{robot}", sparkplug(now, 1, changes)),
        ],
    )
