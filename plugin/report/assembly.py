"""Makes documents: of a calibration that has just run, or of a run in the store."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import replace

from adapters.errors import InputError, OperationError
from plugin.config import translate
from plugin.config.model import Config
from plugin.control import one_off
from plugin.control.identity import cleaning_log
from plugin.control.identity.store_view import SWAP
from plugin.control.replay import Replayed
from plugin.control.status import verdict
from plugin.control.status.present import Present
from plugin.engine.model.plant import FOREVER
from plugin.engine.model.results import Outcome, Result
from plugin.engine.numerics.arrays import MINUTE
from plugin.job import Finished, Job
from plugin.report.document import Document, SensorHistory
from plugin.store.entries import Decision, Entry
from plugin.store.journal import Journal
from plugin.version import version

# These alarms ask for a decision. The report leaves them out once they have cleared.
_ASKING = ("CalibrationDrift", "CalibrationDue")


def fresh(
    config: Config, job: Job, finished: Finished, method: str | None, notes: list[str]
) -> Document:
    """Return the document of a calibration that has just run.

    It includes the history of each constant, if the service has a store.
    """
    with one_off.service_journal(config) as journal:
        outcome = finished.outcome
        histories = _histories(config, journal, outcome.results, {}, outcome.end) if journal else {}
    return Document(
        finished.plant,
        translate.settings(config, method),
        finished.outcome,
        finished.digest,
        version(),
        tuple(notes),
        histories,
        tags=_tags(job),
        zone=config.zone,
        verdicts=verdict.of_outcome(finished.plant, finished.outcome),
        judged_at=finished.outcome.end,
    )


def choose_run(journal: Journal, result: int | None, sensor: str | None) -> int:
    """Return the number of the run that made `result`.

    Without `result`, it is the newest run for `sensor`, or else the newest run of all.
    """
    last = journal.last_run()
    if last is None:
        raise OperationError(
            "The store holds no calibration yet. Wait for `heliocal run` to make one, "
            "or use `heliocal calibrate --report`."
        )
    if result is None:
        entry = None if sensor is None else journal.newest(sensor)
        run = entry.run if entry else last[0]
    elif entry := journal.entry(result):
        run = entry.run
    else:
        raise InputError(
            f"--result: there is no result {result}. `heliocal history` lists their numbers."
        )
    names = [each.sensor for each in journal.entries_of_run(run)]
    if sensor is not None and sensor not in names:
        raise InputError(
            f"--sensor: there is no result for {sensor!r}. Use {', '.join(names[:12])}."
        )
    return run


def stored(journal: Journal, number: int, sensor: str | None = None) -> Document:
    """A run's results, with the last decision on each."""
    run = journal.run(number)
    chosen = (e for e in journal.entries_of_run(number) if sensor in (None, e.sensor))
    pairs = [(entry, journal.result(entry.id)) for entry in chosen]
    # A sensor may have been renamed. A result has its id at that time, and an entry its id now.
    entries = {result.sensor: entry for entry, result in pairs}
    results = {result.sensor: result for _, result in pairs}
    outcome = Outcome(run.job.first * MINUTE, run.job.stop * MINUTE, results, run.findings)
    return Document(
        run.job.plant,
        run.job.settings,
        outcome,
        run.digest,
        run.version,
        run=number,
        tags=_tags(run.job),
        entries=entries,
    )


def with_journal(present: Present, document: Document, replay: Replayed | None = None) -> Document:
    """Add who decided what on each result, and each sensor's history and verdict up to now."""
    journal, alarms = present.view.journal, present.alarms
    numbers = {entry.id for entry in document.entries.values()}
    only = next(iter(document.entries.values())).sensor if len(numbers) == 1 else None
    ours = [action for action in journal.actions(only) if action.result in numbers]
    names = {then: entry.sensor for then, entry in document.entries.items()}
    left = (
        f
        for f in document.outcome.findings
        if f.type not in _ASKING or (names.get(f.sensor or "", f.sensor), f.type) in alarms.standing
    )
    configured, config = present.snapshot.in_force, present.view.config
    # A stopped service's journal ends, and the config may list later work.
    until = present.now if present.running else FOREVER
    return replace(
        document,
        outcome=replace(document.outcome, findings=tuple(left)),
        histories=_histories(config, journal, document.outcome.results, document.entries, until),
        actions={
            name: tuple(a for a in ours if a.result == e.id) for name, e in document.entries.items()
        },
        zone=config.zone,
        verdicts={then: alarms.verdict(now) for then, now in names.items() if now in configured},
        judged_at=present.now,
        replay=replay,
    )


def in_force(present: Present, newest: Document, replay: Replayed | None = None) -> Document:
    """Return `newest` with the journal's data, and with the certificates from earlier runs.

    A sensor gets an earlier certificate if an earlier run made its constant in force. A configured
    constant has no certificate. If the newest result of such a sensor was refused, its last trusted
    result is used.
    """
    journal, seen, found = present.view.journal, present.snapshot, {}
    for name, entry in newest.entries.items():
        constant, trusted = seen.in_force.get(entry.sensor), seen.trusted.get(entry.sensor)
        source = trusted.entry if trusted and entry.decision is Decision.REFUSED else None
        if constant and constant.result:
            source = journal.entry(constant.result)
        if source and source.id != entry.id:
            found[name] = with_journal(present, stored(journal, source.run, source.sensor), replay)
    return replace(with_journal(present, newest, replay), earlier=found)


def every_run(journal: Journal, sensor: str | None) -> Iterator[Document]:
    """Yield each run's document, oldest first. Years of results do not fit in memory at once."""
    last = journal.last_run()
    for number in range(1, last[0] + 1 if last else 0):
        if any(sensor in (None, entry.sensor) for entry in journal.entries_of_run(number)):
            yield stored(journal, number, sensor)


def _tags(job: Job) -> dict[str, str]:
    return {name: channel.tag or "" for name, channel in job.channels.items()}


def _histories(
    config: Config,
    journal: Journal,
    results: Mapping[str, Result],
    entries: Mapping[str, Entry],
    until: float,
) -> dict[str, SensorHistory]:
    swaps, found = [event for event in journal.events() if event.kind == SWAP], {}
    cleanings = cleaning_log.read(config, journal, until)
    for then, result in results.items():
        name = entries[then].sensor if then in entries else then
        times = tuple(swap.time for swap in swaps if swap.sensor == name)
        cleaned = tuple(each.time for each in cleanings.get(name, ()))
        history = _history(journal, replace(result, sensor=name))
        found[then] = replace(history, swaps=times, cleanings=cleaned)
    return found


def _history(journal: Journal, result: Result) -> SensorHistory:
    """Return the sensor's results and constants that have the same unit as `result`.

    The unit changes from relative to µV/(W/m²) when a sensitivity is added to the config.
    """
    constants = journal.constants(result.sensor)
    starts = [constant.since for constant in constants]

    def relative_at(time: float) -> bool:
        # A run's data ends on the last whole minute before the run, so add one minute.
        return constants[max(bisect_right(starts, time + MINUTE) - 1, 0)].relative

    entries = journal.entries(result.sensor) if constants else []
    return SensorHistory(
        tuple(entry for entry in entries if relative_at(entry.data_end) == result.relative),
        tuple(constant for constant in constants if constant.relative == result.relative),
    )
