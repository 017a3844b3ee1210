"""The simulated recordings in examples/, which the guides use."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from monitor.gears.catalog import Catalog
from monitor.simulation.arm import Arm
from monitor.simulation.story import ROBOTS, mechanics_of

FOLDER = Path(__file__).parents[2] / "examples"
_RATE_HZ = 20
_TABLE_CYCLE = [(7, 10.0)] + [(14, 8.0)] * 5 + [(7, 5.0)] + [(0, 0.5)] * 3  # rpm and A, for a second each
_FALSE_READING_S, _FALSE_CURRENT_A = 303, 70.0


def write_examples() -> None:
    (FOLDER / "ur5e.csv").write_text(_arm(), encoding="ascii")
    (FOLDER / "turntable.csv").write_text(_turntable(), encoding="ascii")


def _arm() -> str:
    """A minute and a half of loading a lathe, under the column names of an RTDE recording."""
    robot = ROBOTS["lathe-1"]
    arm = Arm(robot.programs[0][1], t=0.0, warm=True, mechanics=mechanics_of(robot.model, Catalog.load()))
    arm.tool_kg = robot.tool_kg
    samples = arm.run(90, _RATE_HZ)
    fields = {
        "actual_qd": (samples.output_rpm * np.pi / 30, 3),
        "target_moment": (samples.torque_nm, 1),
        "joint_temperatures": (samples.temperature_c, 1),
    }
    header = ["timestamp", *(f"{name}_{joint}" for name in fields for joint in range(6))]
    table = np.column_stack([samples.t.round(2), *(values.round(n) + 0.0 for values, n in fields.values())])
    return "\n".join([",".join(header), *(",".join(f"{cell:g}" for cell in row) for row in table)]) + "\n"


def _turntable() -> str:
    """Ten minutes of one axis. One reading of the current is false."""
    lines, start = ["time,speed,current"], datetime(2025, 3, 3, 8, tzinfo=UTC)
    for second in range(601):
        rpm, current_a = _TABLE_CYCLE[second % len(_TABLE_CYCLE)]
        current_a = _FALSE_CURRENT_A if second == _FALSE_READING_S else current_a
        lines.append(f"{start + timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ},{rpm},{current_a:g}")
    return "\n".join(lines) + "\n"
