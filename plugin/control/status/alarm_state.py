"""Which alarms stand, and the health and status line that follow from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from opcua_model.values import AlarmState, Health
from plugin.config.alarm_types import ALARMS, DOUBTING, FAIL_EVERY_SENSOR, heading, health_of
from plugin.control.identity.instruments import Use
from plugin.control.status import grounds, verdict
from plugin.control.status.notices import AlarmKey
from plugin.control.status.snapshot import Candidate, Snapshot
from plugin.control.status.verdict import Verdict
from plugin.engine.faults import result_alarms
from plugin.engine.faults.fault_checks import QUICK_TYPES
from plugin.engine.faults.shared_moves import CLEARS
from plugin.engine.model import phrases
from plugin.engine.model.results import Finding
from plugin.engine.numerics.arrays import MINUTE
from plugin.job import Job
from plugin.store.entries import OPEN, Decision

# Only sunshine can show that these faults are over, so a watch without sun does not clear them.
_NEED_SUN = ("TrackerFault", "DiffuseUnshaded")
_HOLD_NOTHING = ("CalibrationDrift", "SensorsDisagree", "CalibrationDue", "InsufficientData")


class AlarmStates:
    def __init__(self, snapshot: Snapshot, saved: Iterable[AlarmState]) -> None:
        """Start with the saved alarms. Each stands until an update shows that it is over."""
        self._snapshot = snapshot
        self.standing: dict[AlarmKey, str] = {
            (a.sensor, a.type): a.message for a in saved if a.active
        }
        self._watched: dict[AlarmKey, Finding] | None = None
        self._by_owner: dict[str | None, list[str]] = {}
        self._verdicts: dict[str, Verdict] = {}
        self._now = 0.0

    def watched(self, findings: Iterable[Finding]) -> None:
        self._watched = {(finding.sensor, finding.type): finding for finding in findings}

    def with_hysteresis(self, job: Job) -> Job:
        standing = defaultdict(list)
        for owner, name in self.standing:
            standing[owner].append(name)
        alarmed = (
            replace(s, alarms=tuple(standing[s.id])) for s in job.plant.sensors if s.id in standing
        )
        return replace(job, plant=job.plant.changed(alarmed))

    def update(
        self,
        snapshot: Snapshot,
        now: float,
        disconnected: str | None,
        write_problems: Mapping[str | None, str] | None,
        failure: str | None = None,
    ) -> None:
        """Work out which alarms stand now.

        `write_problems` is None until the plant's tags have been read. The saved `WriteBackFailed`
        alarms then stay.
        """
        before = self._snapshot is snapshot and (self.standing, self._now // MINUTE)
        self._snapshot, self._now = snapshot, now
        found = snapshot.notices | self._from_calibration(write_problems or {}) | self._due()
        found = self._from_watch() | found
        if failure:
            found[None, "ServiceFault"] = failure
        if write_problems is None:
            found |= {k: text for k, text in self.standing.items() if k[1] == "WriteBackFailed"}
        else:
            found |= {(owner, "WriteBackFailed"): text for owner, text in write_problems.items()}
        found |= self._waiting(found)
        if disconnected is not None:
            found = {
                key: text
                for key, text in found.items()
                if key[1] != "SignalLost" or key in self.standing
            }
            found[None, "PlantDisconnected"] = disconnected
        self._stand(found)
        if before != (self.standing, now // MINUTE):  # an excluded period may begin or end
            self._verdicts = {}

    def update_from_outside(self, now: float, outdated: bool) -> None:
        """Work out the alarms for a reader outside the service.

        The saved alarms stay as they are, unless they are `outdated`. Then only those stay that the
        service alone can know of, such as `PlantDisconnected`.
        """
        saved, restart = self.standing, (None, "RestartNeeded")
        unwritten = {key[0]: text for key, text in saved.items() if key[1] == "WriteBackFailed"}
        link, failure = (saved.get((None, kind)) for kind in ("PlantDisconnected", "ServiceFault"))
        self.update(self._snapshot, now, link, unwritten, failure)
        kept = {key: text for key, text in saved.items() if key == restart or not outdated}
        self._stand({key: text for key, text in self.standing.items() if key != restart} | kept)

    def _stand(self, found: Mapping[AlarmKey, str]) -> None:
        self.standing = {key: text for key, text in found.items() if self._exists(key)}
        self._by_owner = defaultdict(list)
        for owner, name in sorted(self.standing, key=lambda key: -ALARMS[key[1]].severity):
            self._by_owner[owner].append(name)

    def _exists(self, key: AlarmKey) -> bool:
        """Tell whether this alarm is possible in the config, which may be newer than the alarm."""
        owner, alarm = key[0], ALARMS.get(key[1])
        if alarm is None or owner is None:
            return alarm is not None and alarm.plant_wide
        return (
            owner in self._snapshot.in_force and self._snapshot.job.plant[owner].role in alarm.roles
        )

    def _from_calibration(self, write_problems: Mapping[str | None, str]) -> dict[AlarmKey, str]:
        found = {}
        for finding in self._snapshot.findings:
            name, message = finding.sensor, finding.message
            if not finding.active or (finding.type in QUICK_TYPES and not finding.long_term):
                continue
            candidate = self._snapshot.candidates.get(name or "")
            if finding.type == "CalibrationDue":
                continue
            if (
                finding.type == "CalibrationDrift"
                and name
                and candidate
                and candidate.entry.responsivity
            ):
                if not self._still_drifts(name, candidate, name in write_problems):
                    continue
                message = f"{message} {self._cure(name, candidate)}"
            found[name, finding.type] = message
        return found

    def _due(self) -> dict[AlarmKey, str]:
        """Return the `CalibrationDue` alarms, by the dates that are now in the store.

        There are none before the first run, because that run may be about to calibrate the sensor.
        """
        overdue = result_alarms.due(self._snapshot.job.plant, self._now)
        return {(f.sensor, f.type): f.message for f in overdue if self._snapshot.last_run}

    def _is_off(self, name: str, found: float | None, constant: float | None) -> bool:
        limit = CLEARS * self._snapshot.job.plant[name].tolerance_percent
        return not (found and constant) or 100 * abs((found or 0.0) / (constant or 1.0) - 1) > limit

    def _still_drifts(self, name: str, candidate: Candidate, unwritten: bool) -> bool:
        """Tell whether `CalibrationDrift` still stands.

        The plant's own reading counts, and not the constant in force. But the alarm clears if a
        calibrated constant that is right is being written to the plant without a problem.
        """
        constant, found = self._snapshot.in_force[name], candidate.entry.responsivity
        on_its_way = self._snapshot.uses[name] is Use.WRITTEN and not unwritten
        is_right = not self._is_off(name, found, constant.responsivity)
        if on_its_way and constant.result is not None and is_right:
            return False
        current = candidate.entry.data_end > constant.comparable_from
        return current and self._is_off(name, found, self._snapshot.in_use(name))

    def _cure(self, name: str, candidate: Candidate) -> str:
        constant, use, entry = (
            self._snapshot.in_force[name],
            self._snapshot.uses[name],
            candidate.entry,
        )
        undecided = self._is_off(name, entry.responsivity, constant.responsivity)
        right = replace(constant, responsivity=entry.responsivity) if undecided else constant
        theirs = replace(constant, responsivity=self._snapshot.in_use(name))
        kind = "correction factor" if constant.relative else "constant"
        if constant.hold == "undone":
            return "Its last write was undone: mend that first."
        if undecided and entry.decision is Decision.BLOCKED:
            return f"Its result is blocked: {entry.detail.rstrip('.')}."
        if undecided and entry.decision not in OPEN:
            return "No candidate is open: look again after a run."
        steps = [f"Approve the candidate, whose {kind} is {right.shown:#.5g}."] if undecided else []
        if use is not Use.CORRECTED and not (undecided and use is Use.WRITTEN):
            steps.append(
                f"The plant is taken to use a {kind} of {theirs.shown or 0:#.5g}: "
                f"enter {right.shown:#.5g} there"
            )
            steps[-1] += "." if use is Use.WRITTEN else ", and say so with mark-correction."
        if use is Use.UNSAID:
            steps.append(f"If it reads our nodes, set sensors.{name}.plant_use.")
        return " ".join(steps)

    def _from_watch(self) -> dict[AlarmKey, str]:
        if self._watched is None:
            return {key: text for key, text in self.standing.items() if key[1] in QUICK_TYPES}
        older = {(f.sensor, f.type): f for f in self._snapshot.findings if f.type in _NEED_SUN}
        lasting = {key: f for key, f in older.items() if f.active and f.effect == "refuse"}
        return {key: f.message for key, f in (older | self._watched | lasting).items() if f.active}

    def _waiting(self, found: Mapping[AlarmKey, str]) -> dict[AlarmKey, str]:
        """Return the alarms for candidates that wait for approval, or are blocked and far off.

        A held or blocked candidate usually needs none if a fault's alarm already explains it.
        """
        waiting: dict[AlarmKey, str] = {}
        faulty = {name for name, kind in found if kind not in _HOLD_NOTHING}
        for name, candidate in self._snapshot.candidates.items():
            entry, constant = candidate.entry, self._snapshot.in_force[name]
            has_its_own = constant.question or constant.hold == "undone"
            if has_its_own or entry.data_end <= constant.comparable_from:
                continue
            explained = bool(faulty & {None, name, *candidate.rests_on})
            far = self._is_off(name, entry.responsivity, constant.responsivity)
            # A first result that is far off is worth a decision, whatever fault stands.
            first = (
                far and constant.result is None and self._snapshot.job.plant[name].baseline is None
            )
            left_to_the_fault = entry.decision is Decision.HELD and explained and not first
            if entry.decision in OPEN and not left_to_the_fault:
                detail = f" ({entry.detail})" if entry.detail else ""
                caution = " Look into that alarm first." * bool(candidate.doubts)
                waiting[name, "ApprovalPending"] = (
                    f"Approve or reject candidate {entry.id}{detail}.{caution}"
                )
            told = explained or (name, "CalibrationDrift") in found
            far |= self._is_off(name, entry.responsivity, self._snapshot.in_use(name))
            if entry.decision is Decision.BLOCKED and far and not told:
                waiting[name, "InsufficientData"] = (
                    f"Candidate {entry.id} is blocked: {entry.detail}."
                )
        return waiting

    def verdict(self, name: str) -> Verdict:
        if name not in self._verdicts:
            standing = [(each, n) for each in (None, name) for n in self._by_owner.get(each, ())]
            found = grounds.of_store(self._snapshot, name, self._now)
            self._verdicts[name] = verdict.judge(found, standing, self._now)
        return self._verdicts[name]

    def state(self, owner: str | None) -> tuple[Health, str]:
        """The NE 107 health and a line of text, of a sensor or of the whole plant."""
        if owner is None:
            return self._summary()
        judged, names = self.verdict(owner), self._by_owner.get(owner, [])
        shared = [n for n in self._by_owner.get(None, []) if n in FAIL_EVERY_SENSOR]
        if not (shared or names):
            return judged.health, self._calm_text(owner, judged)
        key = (None, shared[0]) if shared else (owner, names[0])
        others = len(shared) + len(names) - 1
        more = f" (and {phrases.count(others, 'more alarm')})" if others else ""
        return judged.health, f"{heading(key[1], key[0])}: {self.standing[key]}{more}"

    def doubts_corrected(self, name: str) -> bool:
        """Tell whether an alarm puts our corrected value in doubt, and not only the plant's."""
        candidate, ours = self._snapshot.candidates.get(name), self._snapshot.in_force[name]
        right = candidate and not self._is_off(
            name, candidate.entry.responsivity, ours.responsivity
        )
        own = [n for n in self._by_owner.get(name, []) if not (right and n == "CalibrationDrift")]
        shared = [n for n in self._by_owner.get(None, []) if n in FAIL_EVERY_SENSOR]
        return bool(ours.question) or not DOUBTING.isdisjoint((*own, *shared))

    def is_excluded(self, name: str) -> bool:
        return self._snapshot.job.plant[name].is_excluded(self._now)

    def _calm_text(self, name: str, judged: Verdict) -> str:
        sensor, constant = self._snapshot.job.plant[name], self._snapshot.in_force[name]
        if judged.health is Health.CHECK_FUNCTION:
            return "Out of service: its data is excluded"
        if sensor.reference:
            return judged.remark or "Reference"
        if constant.result is not None and constant.calibrated_at is not None:
            return f"Calibrated on {phrases.date(constant.calibrated_at)}"
        if sensor.baseline is not None:
            return f"Confirmed on {phrases.date(sensor.baseline.time)}"
        return judged.remark if judged.error else f"Not calibrated yet. {judged.remark}".strip()

    def _summary(self) -> tuple[Health, str]:
        if not self.standing:
            return (
                Health.NORMAL,
                f"No alarms on {phrases.count(len(self._snapshot.in_force), 'sensor')}",
            )
        if failure := self.standing.get((None, "ServiceFault")):
            return Health.FAILURE, failure
        owner, name = max(self.standing, key=lambda key: ALARMS[key[1]].severity)
        count = phrases.count(len(self.standing), "alarm")
        return health_of(None, self.standing), f"{count}, gravest: {heading(name, owner)}"
