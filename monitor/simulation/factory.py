"""Plays the demo's story as telemetry: the robots' past, and then their present."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import orjson

from monitor.base.arrays import Floats
from monitor.gears.catalog import Catalog
from monitor.mqtt.connection import TopicAndPayload
from monitor.simulation import story
from monitor.simulation.arm import Arm, ArmSamples
from monitor.simulation.story import JOINTS, ROBOTS
from monitor.wear.grease import grease_life_revolutions

RATE_HZ = 50
# Weeks at the full rate would take minutes to count. A thin sample gives the wear, and ten minutes a day
# give the friction.
THIN_STEP_S = 1200
FRICTION_S, FRICTION_HZ = 600, 5

_HOUR_S = 3600
_BEFORE_S, _AFTER_S, _NIGHT_S = 9 * _HOUR_S, 7 * _HOUR_S, 8 * _HOUR_S  # around the present time of day
_APPROACH_S, _IMPACT_S, _STOPPED_S, _RESUMED_S = 10, 0.12, 15, 45  # the end of the past
_NORMAL, _PROTECTIVE_STOP = 1, 3


class Stretch(NamedTuple):
    samples: ArmSamples
    step_s: float
    program: str
    safety_status: int
    with_current: Sequence[str]  # of the joints
    unexpected_a: Floats | float = 0.0  # as on a UR, a collision shows in the current and not in the torque


class _Robot:
    def __init__(self, name: str, seed: int, start_t: float, catalog: Catalog) -> None:
        self.name, self._about = name, ROBOTS[name]
        self._program, programme = self._about.programs[-1]
        first_t = start_t - self._about.days * 24 * _HOUR_S - _BEFORE_S - FRICTION_S
        mechanics = story.mechanics_of(self._about.model, catalog)
        self._arm = Arm(programme, t=first_t, seed=seed, mechanics=mechanics)
        self._arm.tool_kg = self._about.tool_kg
        self.past = [
            stretch for days_ago in range(self._about.days, -1, -1) for stretch in self._day(days_ago)
        ]

    def run(self, seconds: float, rate_hz: float = RATE_HZ, with_current: Sequence[str] = JOINTS) -> Stretch:
        status = _NORMAL if self._arm.override else _PROTECTIVE_STOP
        return Stretch(self._arm.run(seconds, rate_hz), 1 / rate_hz, self._program, status, with_current)

    def _day(self, days_ago: int) -> Iterator[Stretch]:
        """Two shifts. Today's end at the present."""
        if creeps := self.name == story.CREEPING[0]:
            crept = (story.CREPT_FRICTION - 1) * max(1 - days_ago / story.CREEP_DAYS, 0.0)
            self._arm.friction_factor[JOINTS.index(story.CREEPING[1])] = 1 + crept
        yield from self._thinly(_BEFORE_S)
        if days_ago:
            if creeps:
                yield self.run(FRICTION_S, FRICTION_HZ, story.CREEPING[1:])
            yield from self._thinly(_AFTER_S)
            self._arm.rest(_NIGHT_S - FRICTION_S * creeps)
        elif self.name == story.COLLIDING[0]:
            yield self.run(FRICTION_S - _APPROACH_S - _STOPPED_S - _RESUMED_S, FRICTION_HZ)
            yield from self._collide()
        else:
            yield self.run(FRICTION_S, FRICTION_HZ)

    def _thinly(self, seconds: int) -> Iterator[Stretch]:
        programs = self._about.programs
        turns = np.array_split(np.arange(seconds // THIN_STEP_S), len(programs))
        for turn, (self._program, self._arm.programme) in zip(turns, programs, strict=True):
            yield self.run(len(turn) * THIN_STEP_S, 1 / THIN_STEP_S, ())

    def _collide(self) -> Iterator[Stretch]:
        """The teeth jump. The robot stops, is started again, and runs dedoidal from then on."""
        arm, nth, length = self._arm, JOINTS.index(story.COLLIDING[1]), round(_IMPACT_S * RATE_HZ)
        speed = arm.preview(_APPROACH_S, RATE_HZ).speed_rad_s[length:, nth]
        until_s = (int(np.abs(speed).argmax()) + length + 1) / RATE_HZ  # it strikes at the joint's fastest
        approach = self.run(until_s)
        during, unexpected_a = (slice(-length - 1, None), nth), np.zeros_like(approach.samples.current_a)
        blow_nm = np.sin(np.linspace(0, np.pi, length + 1)) * (
            story.COLLISION_NM - approach.samples.torque_nm[during]
        )
        unexpected_a[during] = blow_nm / arm.mechanics.torque_per_amp[nth]
        yield approach._replace(unexpected_a=unexpected_a)
        arm.override, arm.friction_factor[nth] = 0.0, story.DEDOIDAL_FRICTION
        yield self.run(_STOPPED_S + _APPROACH_S - until_s)
        arm.override = 1.0
        yield self.run(_RESUMED_S)


class Factory:
    """Its past ends at `start_t`."""

    def __init__(self, start_t: float) -> None:
        self.start_t = start_t
        self.elapsed_s = 0
        self.samples = 0
        self._catalog = Catalog.load(())
        self._robots = {
            name: _Robot(name, seed, start_t, self._catalog) for seed, name in enumerate(ROBOTS, 1)
        }

    def fleet_toml(self) -> str:
        lines = ['[defaults]\nspeed_unit = "rpm"']
        lines.append("# Do not copy the next two settings. They suit only the demo's thinly sampled past.")
        lines.append(f"max_gap_s = {THIN_STEP_S + 1}\naverage_window_s = {THIN_STEP_S * 48}")
        for name, robot in ROBOTS.items():
            lines.append(f'[robots.{name}]\nmodel = "{robot.model}"\ncell = "{robot.cell}"')
            lines += [f"axes.{joint}.prior = {self._prior(name, joint)}" for joint in JOINTS]
        return "\n".join(lines) + "\n"

    def past(self) -> Iterator[TopicAndPayload]:
        for name, robot in self._robots.items():
            for stretch in robot.past:
                yield self._message(name, stretch)

    def advance(self, seconds: int) -> Iterator[TopicAndPayload]:
        self.elapsed_s += seconds
        for name, robot in self._robots.items():
            yield self._message(name, robot.run(seconds))

    def _message(self, robot: str, stretch: Stretch) -> TopicAndPayload:
        samples = stretch.samples
        columns = {
            "speed": samples.output_rpm,
            "torque": samples.torque_nm,
            "temperature": samples.temperature_c,
        }
        columns |= {"current": samples.current_a + stretch.unexpected_a, "target_current": samples.current_a}
        axes = {
            joint: {name: column[:, nth].copy() for name, column in columns.items()}
            for nth, joint in enumerate(JOINTS)
        }
        for joint in JOINTS:
            if joint not in stretch.with_current:
                del axes[joint]["current"], axes[joint]["target_current"]
        self.samples += samples.torque_nm.size
        frame = {"t": float(samples.t[0]), "dt": stretch.step_s, "axes": axes}
        frame |= {"program": stretch.program, "safety_status": stretch.safety_status}
        return f"telemetry/{robot}", orjson.dumps(frame, option=orjson.OPT_SERIALIZE_NUMPY)

    def _prior(self, name: str, joint: str) -> str:
        """What the robot's earlier hours have used up, if its duty then was that of its simulated past."""
        robot, nth, catalog = ROBOTS[name], JOINTS.index(joint), self._catalog
        gear = catalog.gear(catalog.robot(robot.model).joints[nth].assumed_gear or "")
        t, rpm, torque_nm, temperature_c = np.hstack(
            [
                (one.t, one.output_rpm[:, nth], one.torque_nm[:, nth], one.temperature_c[:, nth])
                for one, *_ in self._robots[name].past
            ]
        )
        steps_s = np.diff(t, append=self.start_t)
        steps_s[steps_s > THIN_STEP_S + 1] = 0.0
        turns_per_s, load = (
            np.abs(rpm) * gear.ratio / 60,
            np.abs(torque_nm / gear.rated_torque_nm) ** gear.life_exponent,
        )
        grease_per_s = turns_per_s / grease_life_revolutions(
            catalog.lubricant(None, gear).curve, temperature_c
        )
        life = (turns_per_s * load) @ steps_s / (gear.rated_life_h * 60 * gear.rated_speed_rpm)
        grease = max(grease_per_s @ steps_s, (grease_per_s * load) @ steps_s)
        seen_h = steps_s.sum() / _HOUR_S
        prior_grease = grease * robot.grease_hours / seen_h
        if (name, joint) == story.GREASE_DUE:
            prior_grease = 1 - grease - grease_per_s[-FRICTION_S * FRICTION_HZ :].mean() * story.GREASE_DUE_S
        return f"{{ life = {life * robot.hours / seen_h:.6f}, grease = {prior_grease:.10f} }}"
