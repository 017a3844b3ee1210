"""The words that stand for {evidence} in an alert."""

from monitor.base.table import Table
from monitor.figures.fields import FRICTION_TREND, in_words
from monitor.friction.verdict import Verdict
from monitor.plant import inspections
from monitor.plant.friction_trend import trend_sentences
from monitor.plant.state import State

_JUST_BEFORE_S = 3600.0


def of_ledger(state: State, axis: int, field: str, ledger: Table, row: int) -> str:
    if field == "grease_consumed" and state.axes[axis].lubricant.estimate:
        return ", according to an estimated grease life"
    if field == "inspection_level":
        return inspections.in_words(inspections.standing_finding(state.maintenance.entries(axis)))
    if field == "telemetry_problems":
        return state.pipeline.findings.causes(axis)
    if field == "stuck_s" and ledger["repeated_s"][row]:
        return "The whole reading from the gateway"
    if field == "stuck_s":
        return "The speed" if ledger["speed_frozen_s"][row] > ledger["torque_frozen_s"][row] else "The torque"
    return ""


def of_friction(state: State, axis: int, field: str, t: float, verdict: Verdict) -> str:
    if field == "friction_baseline_ratio":
        return verdict.baseline_evidence
    if field in FRICTION_TREND and verdict.trend:
        return " ".join(trend_sentences(state, axis, verdict.trend))
    impact = state.pipeline.impacts.latest(axis, t)
    if impact is None or t - impact.end_t > _JUST_BEFORE_S:
        return verdict.evidence
    ratcheted = impact.peak_nm > state.pipeline.parameters["ratcheting_torque_nm"][axis]
    return (
        f"{verdict.evidence} An impact of {in_words('torque_nm', impact.peak_nm)}"
        f"{', above the ratcheting torque,' if ratcheted else ''} came {t - impact.start_t:.0f} s before."
    )
