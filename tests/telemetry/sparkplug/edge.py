"""An edge node with one device, the robot r1."""

from tests.telemetry.rig import Rig, robots
from tests.telemetry.sparkplug.encoder import metric, payload

SOURCE = """
[[sources]]
topic = "spBv1.0/plant/+/+/{robot}"
signals = { torque = "{axis}/Torque", speed = "{axis}/Speed", temperature = "{axis}/Temp" }
"""
TORQUE, SPEED, TEMPERATURE, MODE = 1, 2, 3, 4


class Edge(Rig):
    """Each message arrives at the moment it is stamped with, and takes the next sequence number."""

    def __init__(self, folder, source=SOURCE, **options):
        super().__init__(folder, source + robots("r1"), **options)
        self.seq = 0

    def publish(self, kind, t, *metrics, device="r1", at=None):
        topic = f"spBv1.0/plant/{kind}/edge" + (f"/{device}" if kind.startswith("D") else "")
        self.send(topic, payload(t, self.seq, *metrics), at=t if at is None else at)
        self.seq = (self.seq + 1) % 256

    def birth(self, t=0, torque=100, speed=30, bd_seq=0):
        self.seq = 0
        self.publish("NBIRTH", t, metric("bdSeq", bd_seq, "Int64"))
        self.publish(
            "DBIRTH",
            t,
            metric("j1/Torque", torque, alias=TORQUE),
            metric("j1/Speed", speed, alias=SPEED),
            metric("j1/Temp", 41, "Float", alias=TEMPERATURE),
            metric("Mode", "auto", "String", alias=MODE),
        )

    def data(self, t, *metrics, **options):
        self.publish("DDATA", t, *metrics, **options)

    def will(self, at, bd_seq=0):
        """It was written when the node connected, and is stamped then."""
        self.send("spBv1.0/plant/NDEATH/edge", payload(0, None, metric("bdSeq", bd_seq, "Int64")), at=at)

    def times(self):
        row = self.row()
        return round(row["observed_s"], 3), round(row["unobserved_s"], 3)
