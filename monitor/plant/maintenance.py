"""Recording maintenance, and undoing it. All checks come before the first change."""

from typing import Any

import numpy as np

from monitor.alerts.alert import Alert
from monitor.base.errors import InputError
from monitor.budgets import LUBRICANT_CHANGES
from monitor.config.fleet import Axis
from monitor.figures.fields import FRICTION, FRICTION_TREND, READINGS
from monitor.ledger.corrections import Correction
from monitor.ledger.ledgers import PEAKS
from monitor.ledger.segments import EXTREMES, TOTALS, VARIATION, WINDOW
from monitor.plant import inspections
from monitor.plant.corrections import Corrector, standing
from monitor.plant.program_recount import recount_programs
from monitor.plant.readings import peaks_on_record, readings_after
from monitor.plant.record import Record
from monitor.plant.rejudging import Rejudging, waits_for_inspection
from monitor.plant.requests import Request
from monitor.plant.results import MaintenanceNote
from monitor.plant.setting_changes import offers
from monitor.plant.summary import explanation, figures_under, main_figures, period_facts
from monitor.plant.transaction import Transaction
from monitor.store.maintenance_log import Entry

_CLOCKS_MAY_DIFFER_S = 300.0
_BANDS = ("spectrum_torque_step_nm", "spectrum_speed_step_rpm")
# Each of these builds on the one before, so they are undone in reverse order.
_STACKED = ("replace", "correct", "rebaseline", "freeze", "unfreeze")
_CORRECTIONS = ("exclude", "rescale", "correct")
_JUDGED_AGAIN = ("inspect", "replace", *_CORRECTIONS)


class Maintenance:
    def __init__(self, transaction: Transaction, axis: Axis) -> None:
        self._transaction, self._state, self._axis, self._index = (
            transaction,
            transaction.state,
            axis,
            axis.index,
        )
        self._entries = transaction.state.maintenance.entries(axis.index)
        self._gear = transaction.state.maintenance.gear(axis.index)

    def record(self, request: Request, displaced: dict[str, Any] | None = None) -> Entry:
        kind, now, index, state = request.action, self._transaction.now, self._index, self._state
        gear = request.gear or (self._axis.gear.model, self._axis.gear.life_exponent)
        self._check(request, gear)
        t, cut_t, totals = self._place(request.when)
        displaced = {"doubt_s": self._doubt_s(request.when, cut_t), **(displaced or {})}
        corrector, correction = self._plan_correction(request, gear, cut_t)
        summary = self._begin_summary(kind, correction)
        rejudging = Rejudging(self._transaction, index) if kind in _JUDGED_AGAIN else None

        displaced |= self._facts(request, gear)
        if kind in _STACKED:
            displaced |= {"gear": self._gear, "friction": state.pipeline.friction.dump(index)}
            self._change_friction(kind)
        if kind in ("replace", "correct"):
            state.maintenance.set_gear(index, *gear)
        if kind == "replace":
            displaced |= self._clear_ledger(cut_t)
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
            displaced |= corrector.make(correction, self._gear[0] if kind in _STACKED else None)
        if rejudging:
            displaced["alerts"] |= rejudging.readings()
            displaced["on_record"] = rejudging.on_record
            if kind in _CORRECTIONS:
                rejudging.figures(correction.start_t if correction else -np.inf)
        state.maintenance.amend(index, entry)  # with its correction, which the next step reads back
        self._take_effect(kind)
        if summary:
            remarks = corrector.remarks if corrector else []
            displaced["summary"] = summary | {"after": main_figures(state, index, now), "remarks": remarks}
        state.maintenance.amend(index, entry)
        self._announce(entry, at, request, displaced.get("summary"))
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
        if request.action not in _CORRECTIONS and not (is_other_model and is_own):
            return None, None
        corrector = Corrector(self._transaction, self._axis)
        if request.action in ("exclude", "rescale"):
            return corrector, corrector.plan(request)
        fitted_t = float(self._state.pipeline.resets["fitted_t"][self._index])
        return corrector, corrector.plan_for_gear(self._gear[0], cut_t if is_other_model else fitted_t)

    def _begin_summary(self, kind: str, correction: Correction | None) -> dict[str, Any]:
        if kind not in _CORRECTIONS:
            return {}
        state, now = self._state, self._transaction.now
        facts = period_facts(correction, float(state.ledgers["first_t"][self._index])) if correction else {}
        if kind != "correct":
            return facts | {"before": main_figures(state, self._index, now)}
        before = figures_under(state, self._axis, self._gear[0], now)
        return facts | {"old_gear": self._gear[0], "gear": self._axis.gear.model, "before": before}

    def _check(self, request: Request, gear: tuple[str, float]) -> None:
        kind, axis = request.action, self._axis
        if request.when is not None and request.when > self._transaction.now + _CLOCKS_MAY_DIFFER_S:
            raise InputError("when: that is in the future; record the work after it is done")
        lubricant = LUBRICANT_CHANGES.get(kind, axis.lubricant.kind)
        if lubricant != axis.lubricant.kind:
            right = (
                "an oil change (`service oil`)" if kind == "regrease" else "a regrease (`service regrease`)"
            )
            raise InputError(
                f"{axis.label} is lubricated with {axis.lubricant.kind} ({axis.lubricant.name}); record "
                f"{right}"
            )
        if kind == "correct" and gear[1] != self._gear[1]:
            raise InputError(
                f"{axis.label}: its wear was counted with the life exponent {self._gear[1]:.4g}, and cannot "
                f"be converted to {gear[1]:.4g}. Give the axis a new name, and enter its use so far as "
                "`prior`"
            )
        if kind == "correct" and gear == self._gear:
            raise InputError(
                f"{axis.label} is on record as {gear[0]} already, so there is nothing to correct; first "
                "change its gear in the configuration"
            )
        if kind == "correct" and gear[0] != axis.gear.model:
            raise InputError(
                f"the service still has the gear {axis.gear.model} for {axis.label}; reload its "
                f"configuration so that it has {gear[0]}, and try again"
            )
        if kind in ("exclude", "rescale") and gear != self._gear:
            raise InputError(
                f"{axis.label} is on record as {self._gear[0]}, not {gear[0]}; "
                "run `strainwatch service correct` or `replace` first"
            )
        if request.new_gear and self._state.config.catalog.gear(request.new_gear).model != axis.gear.model:
            raise InputError(
                f"new_gear: record the new model of {axis.label} as a separate entry, while the service is "
                "running"
            )
        if kind == "keep" and not offers(self._state).get(self._index):
            raise InputError(
                f"{axis.label} has no change of a unit, scale, offset or constant that waits for an answer"
            )
        if kind == "replace" and request.when is not None:
            for entry in self._active():
                if entry.kind == "replace" and entry.at > request.when:
                    raise InputError(f"when: {axis.label} was replaced after that (entry {entry.number})")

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

    def _clear_ledger(self, cut_t: float) -> dict[str, Any]:
        """Peaks and the spectrum cannot be counted from a reset point, so the old gear's are saved apart."""
        ledgers, index = self._state.ledgers, self._index
        row = ledgers.table.row(index)
        old = {
            "ledger": {name: row[name] for name in PEAKS + _BANDS},
            "spectrum": ledgers.spectra[index].tolist(),
        }
        ledgers.set(index, **dict.fromkeys(PEAKS + EXTREMES + _BANDS, np.nan))
        ledgers.set(index, **dict.fromkeys(WINDOW + VARIATION, 0.0))
        ledgers.spectra[index] = 0.0
        since = readings_after(self._state, index, cut_t)
        ledgers.table.group(PEAKS)[index] = np.fmax.reduce(since.group(EXTREMES), initial=np.nan)[
            : len(PEAKS)
        ]
        return old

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

    def undo(self, request: Request) -> Entry:
        entry, index, state, now = (
            self.to_undo(request.entry),
            self._index,
            self._state,
            self._transaction.now,
        )
        corrector = Corrector(self._transaction, self._axis) if "correction" in entry.displaced else None
        if corrector:
            corrector.check_undo(entry)
        before = main_figures(state, index, now)
        rejudging = Rejudging(self._transaction, index) if entry.kind in _JUDGED_AGAIN else None

        if corrector:
            corrector.undo(entry)
        if entry.kind in _STACKED:
            self._restore_gear_and_friction(entry)
        state.maintenance.mark_undone(index, entry.number, request.by, now)
        state.load_reset_points(index)
        if entry.kind == "replace":
            self._restore_ledger(entry.displaced)
        ended, gear = entry.displaced["alerts"], state.maintenance.gear(index)[0]
        # Under another gear's ratings the record cannot be judged, so all that was ended comes back.
        if rejudging and gear == self._axis.gear.model:
            rejudging.readings()
            if corrector:
                rejudging.figures(entry.displaced["correction"]["start_t"])
            ended = {name: ended[name] for name in ended if name not in entry.displaced.get("on_record", ())}
        state.alerts.reopen(index, ended, now)
        self._take_effect(entry.kind)
        summary = entry.displaced.get("summary")
        if summary and entry.kind in _CORRECTIONS:
            after = figures_under(state, self._axis, gear, now) if gear != self._axis.gear.model else None
            summary["undoing"] = {"before": before, "after": after or main_figures(state, index, now)}
        state.maintenance.amend(index, entry)
        self._announce(entry, now, request, summary and summary | summary.get("undoing", {}))
        return state.maintenance.entries(index)[entry.number - 1]

    def _restore_gear_and_friction(self, entry: Entry) -> None:
        friction = self._state.pipeline.friction
        self._state.maintenance.set_gear(self._index, *entry.displaced["gear"])
        if entry.kind in ("freeze", "unfreeze"):
            earlier = [old.kind for old in self._active() if old.kind in _STACKED and old.kind != "correct"]
            friction.freeze(self._index, earlier[-2:-1] == ["freeze"])
        elif entry.kind != "correct":
            friction.load(self._index, entry.displaced["friction"])

    def _active(self) -> list[Entry]:
        return [entry for entry in self._entries if entry.undone_at is None]

    def to_undo(self, number: int | None) -> Entry:
        label, active = self._axis.label, self._active()
        found = [entry for entry in active if number in (None, entry.number)]
        if not found:
            raise InputError(
                f"{label} has no entry {'' if number is None else f'{number} '}that can be undone"
            )
        entry = found[-1]
        later = [other for other in active if other.number > entry.number and other.kind in _STACKED]
        if entry.kind in _STACKED and later:
            raise InputError(f"{label}: undo entry {later[-1].number} ({later[-1].kind}) first")
        exponent_changed = entry.kind == "replace" and entry.displaced["gear"][1] != self._gear[1]
        if exponent_changed and self._state.ledgers["samples"][self._index] > entry.totals[0]:
            raise InputError(
                f"{label}: this entry cannot be undone, because wear has since been counted with another "
                "life exponent"
            )
        return entry

    def _restore_ledger(self, displaced: dict[str, Any]) -> None:
        ledgers, index = self._state.ledgers, self._index
        old = {name: np.nan if value is None else value for name, value in displaced["ledger"].items()}
        ledgers.set(index, **{name: np.fmax(old[name], ledgers[name][index]) for name in PEAKS})
        if not np.isnan(old[_BANDS[0]]):
            ledgers.set(index, **{name: old[name] for name in _BANDS})
        ledgers.spectra[index] += displaced["spectrum"]
        if any("correction" in entry.displaced for entry in self._entries):  # the saved peaks may be outdated
            ledgers.table.group(PEAKS)[index] = peaks_on_record(self._state, index)

    def _take_effect(self, kind: str) -> None:
        state, index, axes = self._state, self._index, np.array([self._index])
        if kind == "replace" and (corrections := standing(state.maintenance.entries(index))):
            Record(state, index, corrections).note_caveats()
        state.offers = None
        self._renew_friction()
        self._transaction.after_entries(axes)
        if kind == "inspect":
            self._quote_the_standing_finding()
        if kind in ("replace", *_CORRECTIONS):
            recount_programs(self._transaction, index)

    def _renew_friction(self) -> None:
        """Excluded days leave the trend, and its alerts follow what is left."""
        state, index, friction = self._state, self._index, self._state.pipeline.friction
        excluded = (one for one in standing(state.maintenance.entries(index)) if one.excluded)
        friction.exclude(index, [(one.first_t, min(one.last_t, one.end_t)) for one in excluded])
        state.save_friction([index])
        before, verdict = state.verdicts[index], friction.verdict(index)
        state.verdicts[index] = verdict
        if verdict.trend == before.trend:
            return
        t, rules = float(state.ledgers["held_t"][index]), self._axis.rules
        if verdict.trend:
            self._transaction.renew_verdicts([(index, t, verdict)])
        else:
            of_trend = {name for name, rule in rules.items() if rule.field in FRICTION_TREND}
            state.alerts.clear(index, lambda alert: alert.rule in of_trend, t, self._transaction.now)

    def _quote_the_standing_finding(self) -> None:
        """Another inspection may now be the one behind an alert whose level has not changed."""
        state, index, now = self._state, self._index, self._transaction.now
        finding = inspections.standing_finding(state.maintenance.entries(index))
        for name, rule in self._axis.rules.items():
            if finding and rule.field == "inspection_level" and rule.limit is None:
                level, words = inspections.level_of(finding), inspections.in_words(finding)
                state.alerts.restate(index, name, level, 1.0, finding.t, now, words)

    def _announce(self, entry: Entry, at: float, request: Request, summary: dict[str, Any] | None) -> None:
        facts = self._index, entry.number, entry.kind, at, request.by, request.note
        note = MaintenanceNote(
            *facts,
            request.action == "undo",
            explanation(entry.kind, summary) if summary else "",
            entry.result,
        )
        self._transaction.results.maintenance.append(note)
