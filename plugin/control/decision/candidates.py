"""Finds the candidates that a person can approve or reject, and says why one waits."""

from opcua_model.errors import Refusal, RefusedError
from plugin.control.decision.policy import CONFIRMS_PERCENT
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import OPEN, Decision, Entry
from plugin.store.journal import Journal

_GOOD_FOR = 7 * DAY


def open_one(journal: Journal, name: str, number: int) -> tuple[Entry, Entry]:
    """Return the candidate with this number, and the sensor's newest candidate.

    Raises RefusedError unless a person can still decide on it. Every run makes a new candidate, and
    runs may come seconds apart. So an older number stays valid for a week, as long as all later
    candidates have the same decision and are within 0.5 % of it.
    """
    if (newest := journal.newest(name)) is None:
        raise RefusedError(f"{name} has no candidate yet.", Refusal.NOT_FOUND)
    entry = journal.entry(number) if 0 < number <= newest.id else None
    if entry is None or entry.sensor != name:
        why = f"{number} is no candidate for {name}. The newest is {newest.id}."
        raise RefusedError(why, Refusal.NOT_FOUND)
    if entry.id != newest.id and (stale := _stale(journal, entry, newest)):
        why = f"Candidate {number} is stale: {stale}. The newest is {newest.id}."
        raise RefusedError(why, Refusal.NOT_FOUND)
    if entry.decision not in OPEN:
        blocked = entry.decision is Decision.BLOCKED
        stands = f"blocked ({entry.detail})" if blocked else entry.decision
        raise RefusedError(f"Candidate {number} is not open for a decision: it is {stands}.")
    return entry, newest


def _stale(journal: Journal, entry: Entry, newest: Entry) -> str | None:
    if entry.decision not in OPEN or entry.responsivity is None:
        return f"it is {entry.decision}"
    if abs(newest.data_end - entry.data_end) > _GOOD_FOR:
        return "it is over a week old"
    for later in journal.entries_from(entry.sensor, entry.id + 1):
        held_for_more = later.decision is Decision.HELD and later.detail != entry.detail
        if later.decision is not entry.decision or held_for_more:
            return f"{later.id} has come since, and is {later.decision}"
        percent = 100 * ((later.responsivity or 0.0) / entry.responsivity - 1)
        if abs(percent) > CONFIRMS_PERCENT:
            return f"{later.id} has come since, and differs by {percent:+.1f} %"
    return None


def no_constant(why: str) -> str:
    return f"The data gives no constant: {why}."


def why_waiting(entry: Entry) -> str:
    """Return a sentence that says why a result is refused, blocked or waiting for approval.

    It is empty if the result was put in force, was too small a change, or was rejected.
    """
    detail = entry.detail.rstrip(".")
    if entry.decision is Decision.REFUSED:
        return no_constant(detail)
    if entry.decision not in (*OPEN, Decision.BLOCKED):
        return ""
    return f"It is {entry.decision.word}: {detail or 'every change needs approval at this plant'}."
