"""Writes each change of an alarm to the journal, and reads the alarms' past from those lines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from opcua_model.values import AlarmAction, AlarmState, Health
from plugin.config.alarm_types import health_of
from plugin.control.status.notices import AlarmKey
from plugin.engine.model.results import Finding
from plugin.store.entries import SERVICE, Action
from plugin.store.journal import Journal

_RAISED, _CLEARED, _ACKNOWLEDGED, _COMMENTED = (
    "alarm raised",
    "alarm cleared",
    "acknowledge",
    "comment",
)


def save(journal: Journal, state: AlarmState, action: AlarmAction | None, now: float) -> None:
    """Store an alarm's state, with a line in the journal if it was raised, cleared or acted on.

    The caller must have opened the transaction.
    """
    was_active = journal.save_alarm(state)
    if action is not None:
        who, what, text = action.user, action.action, action.comment
    elif state.active != was_active:
        who, what = SERVICE, _RAISED if state.active else _CLEARED
        text = state.message if state.active else ""
    else:
        return
    detail = f"{state.type}: {text}" if text else state.type
    journal.record(Action(now, who, what, state.sensor, detail=detail))


def past(journal: Journal, sensor: str | None = None) -> list[AlarmState]:
    """The state after each raising, clearing, acknowledgement and comment, oldest first."""
    states: dict[tuple[str | None, str], AlarmState] = {}
    found = []
    for line in journal.actions(sensor, kinds=(_RAISED, _CLEARED, _ACKNOWLEDGED, _COMMENTED)):
        kind, _, text = line.detail.partition(": ")
        fresh = AlarmState(sensor=line.sensor, type=kind, since=line.time)
        state = states.get((line.sensor, kind), fresh)
        if line.action == _RAISED:
            state = replace(fresh, active=True, acknowledged=False, message=text, raised=line.time)
        elif line.action == _CLEARED:
            state = replace(state, active=False, since=line.time)
        else:
            known = state.acknowledged or line.action == _ACKNOWLEDGED
            state = replace(state, acknowledged=known, user=line.who)
            state = replace(state, comment=text, comment_time=line.time) if text else state
        states[line.sensor, kind] = state = replace(state, time=line.time)
        found.append(state)
    return sorted(found, key=lambda each: each.time or 0.0)  # the clock may have been set back


def healths(
    changes: Sequence[AlarmState],
    sensor: str | None,
    span: tuple[float, float],
    excluded: Sequence[tuple[float, float]] = (),
) -> list[tuple[float, Health]]:
    """Return each change of a sensor's health, or of the plant's if `sensor` is None.

    `changes` is what `past` returns for all alarms.
    """

    def steps() -> Iterator[tuple[float, Health]]:
        standing: set[tuple[str | None, str]] = set()
        own = {t: list(same) for t, same in groupby(changes, lambda s: s.time)}
        edges = (edge for period in excluded for edge in period if span[0] < edge <= span[1])
        for time in sorted({span[0], *edges, *filter(None, own)}):
            for state in own.get(time, ()):
                (standing.add if state.active else standing.discard)((state.sensor, state.type))
            away = any(start <= time < end for start, end in excluded)
            yield time, health_of(sensor, standing, away)

    return [next(same) for _, same in groupby(steps(), lambda step: step[1])]


def periods(journal: Journal, standing: Mapping[AlarmKey, str], now: float) -> Iterator[Finding]:
    """Yield each alarm of the journal as a period from its raising to its clearing.

    Where the journal and `standing` disagree on whether an alarm stands, `standing` counts.
    """
    last = {(s.sensor, s.type, s.raised): s for s in past(journal) if s.raised}
    began = {(s.sensor, s.type): s.time or now for s in journal.alarms() if s.active}
    for (sensor, kind, raised), state in last.items():
        if state.active and (sensor, kind) in standing:
            began[sensor, kind] = raised
        else:
            yield Finding(kind, sensor, state.message, raised, now if state.active else state.since)
    for (sensor, kind), message in standing.items():
        yield Finding(kind, sensor, message, began.get((sensor, kind), now))
