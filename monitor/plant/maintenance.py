"""Recording a maintenance entry or a correction."""

from typing import Any

import numpy as np

from monitor.alerts.alert import Alert
from monitor.config.fleet import Axis
from monitor.figures.fields import FRICTION, READINGS
from monitor.ledger.corrections import Correction
from monitor.ledger.segments import TOTALS
from monitor.plant.corrections import Corrector
from monitor.plant.entry_checks import STACKED, check_entry
from monitor.plant.entry_effects import CORRECTIONS, REJUDGED, announce, take_effect
from monitor.plant.rejudging import Rejudging, waits_for_inspection
from monitor.plant.replaced_ledger import clear_ledger
from monitor.plant.requests import Request
from monitor.plant.summary import figures_under, main_figures, period_facts
from monitor.plant.transaction import Transaction
from monitor.store.maintenance_log import Entry


class Maintenance:
    def __init__(self, transaction: Transaction, axis: Axis) -> None:
        self._transaction, self._state = transaction, transaction.state
        self._axis, self._index = axis, axis.index
        self._entries = transaction.state.maintenance.entries(axis.index)
        self._gear = transaction.state.maintenance.gear(axis.index)

    def record(self, request: Request, displaced: dict[str, Any] | None = None) -> Entry:
        kind, now, index, state = request.action, self._transaction.now, self._index, self._state
        gear = request.gear or (self._axis.gear.model, self._axis.gear.life_exponent)
        check_entry(state, self._axis, request, gear, now)
        t, cut_t, totals = self._place(request.when)
        displaced = {"doubt_s": self._doubt_s(request.when, cut_t), **(displaced or {})}
        corrector, correction = self._plan_correction(request, gear, cut_t)
        summary = self._begin_summary(kind, correction)
        rejudging = Rejudging(self._transaction, index) if kind in REJUDGED else None

        displaced |= self._facts(request, gear)
        if kind in STACKED:
            displaced |= {"gear": self._gear, "friction": state.pipeline.friction.dump(index)}
            self._change_friction(kind)
        if kind in ("replace", "correct"):
            state.maintenance.set_gear(index, *gear)
        if kind == "replace":
            displaced |= clear_ledger(state, index, cut_t)
        is_backdated = cut_t - displaced["doubt_s"] < state.ledgers["held_t"][index]
        displaced["alerts"] = state.alerts.clear(
            index, lambda alert: self._settles(kind, alert, t if is_backdated else None), t, now
        )
        at, number = request.when or now, len(self._entries) + 1
        entry = Entry(
            number, kind, at, t, cut_t, request.by, request.note, now, None, None, displaced, totals
        )
        state.maintenance.add(index, entry)
        state.load_reset_points(index)
        if corrector and correction:
            displaced |= corrector.make(correction, self._gear[0] if kind in STACKED else None)
        if rejudging:
            displaced["alerts"] |= rejudging.readings()
            displaced["on_record"] = rejudging.on_record
            if kind in CORRECTIONS:
                rejudging.figures(correction.start_t if correction else -np.inf)
        state.maintenance.amend(index, entry)  # with its correction, which the next step reads back
        take_effect(self._transaction, self._axis, kind)
        if summary:
            remarks = corrector.remarks if corrector else []
            displaced["summary"] = summary | {"after": main_figures(state, index, now), "remarks": remarks}
        state.maintenance.amend(index, entry)
        announce(self._transaction, self._axis, entry, at, request, displaced.get("summary"))
        return entry

    def _facts(self, request: Request, gear: tuple[str, float]) -> dict[str, Any]:
        if request.action == "inspect":
            return {"result": request.result}
        facts = {"new_gear": gear[0]} if request.action == "replace" and gear != self._gear else {}
        if request.action in ("replace", "correct") and self._axis.in_file:
            facts["gear_in_file"] = self._axis.in_file.gear.model
        return facts

    def _plan_correction(
        self, request: Request, gear: tuple[str, float], cut_t: float
    ) -> tuple[Corrector | None, Correction | None]:
        # What came after a backdated replacement by another model was counted as the old model's.
        is_other_model = request.action == "replace" and gear != self._gear and gear[1] == self._gear[1]
        is_own = gear[0] == self._axis.gear.model
        if request.action not in CORRECTIONS and not (is_other_model and is_own):
            return None, None
        corrector = Corrector(self._transaction, self._axis)
        if request.action in ("exclude", "rescale"):
            return corrector, corrector.plan(request)
        fitted_t = float(self._state.pipeline.resets["fitted_t"][self._index])
        return corrector, corrector.plan_for_gear(self._gear[0], cut_t if is_other_model else fitted_t)

    def _begin_summary(self, kind: str, correction: Correction | None) -> dict[str, Any]:
        if kind not in CORRECTIONS:
            return {}
        state, now = self._state, self._transaction.now
        facts = period_facts(correction, float(state.ledgers["first_t"][self._index])) if correction else {}
        if kind != "correct":
            return facts | {"before": main_figures(state, self._index, now)}
        before = figures_under(state, self._axis, self._gear[0], now)
        return facts | {"old_gear": self._gear[0], "gear": self._axis.gear.model, "before": before}

    def _place(self, when: float | None) -> tuple[float, float, Any]:
        """The work's time on the axis's timeline, that of the last sample before it, and the totals then."""
        ledgers, index = self._state.ledgers, self._index
        newest_t = float(ledgers["held_t"][index])
        if when is not None and when < newest_t:
            totals = self._state.history.totals_at(index, when)
            return when, when, np.zeros(len(TOTALS)) if totals is None else totals
        present_t = float(self._state.present_t(np.array([index]), self._transaction.now)[0])
        t = when or (present_t if np.isfinite(present_t) else self._transaction.now)
        return t, newest_t, ledgers.totals[index].copy()

    def _doubt_s(self, when: float | None, cut_t: float) -> float:
        """For how long before `cut_t` samples may have come after the work, on a clock that was behind."""
        if when is None:
            return 0.0
        past_s = self._state.pipeline.past_lags.largest_since(self._index, when)
        lag_s = max(float(self._state.ledgers["lag_s"][self._index]), past_s)
        return max(cut_t - (when - lag_s), 0.0)

    def _change_friction(self, kind: str) -> None:
        friction = self._state.pipeline.friction
        if kind in ("replace", "rebaseline"):
            friction.rebaseline(self._index, replaced=kind == "replace")
        elif kind != "correct":
            friction.freeze(self._index, kind == "freeze")

    def _settles(self, kind: str, alert: Alert, backdated_t: float | None) -> bool:
        """Where samples came after the work, alerts on single readings are left to `Rejudging`."""
        rule = self._axis.rules.get(alert.rule)
        field = rule.field if rule else ""
        if backdated_t is not None and (
            kind == "inspect" or field in READINGS or alert.started_at > backdated_t
        ):
            return False
        if kind == "replace":
            return field not in ("silent_s", "overdue_jobs")
        if kind == "inspect":
            return alert.latched or bool(rule and waits_for_inspection(rule))
        return kind == "rebaseline" and field in FRICTION
