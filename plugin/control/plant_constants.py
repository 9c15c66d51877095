"""What the plant's constant tags hold, and since when: that says which constant made its W/m²."""

import math
from dataclasses import dataclass, replace

from adapters.opcua.stamps import is_real_time
from plugin.engine.model.plant import Curve
from plugin.store.journal import Journal
from plugin.store.records import Constant, Holding

Values = dict[str, tuple[float | None, ...]]
UNBOUNDED = (-100.0, 100.0)  # °C
_AS_WRITTEN = 5e-4  # relative: the most that a tag's type rounds a constant


@dataclass(frozen=True)
class Sight:
    """One reading of the tags. Clocks disagree, so its time lies between two."""

    values: Values
    earliest: float
    latest: float


def note(
    journal: Journal, constant: Constant, seen: Sight, reference: float, ours: bool
) -> tuple[list[Holding], bool]:
    """Store a sight, which may follow a write of `ours`. Returns all holdings, and if it is new."""
    name, values = constant.sensor, seen.values
    holdings = journal.holdings(name)
    last = holdings[-1] if holdings else None
    if last and _unreadable(values):
        return holdings, False
    same = last is not None and _same(last.values, values)
    if last and len(holdings) > 1 and not is_real_time(last.since):
        same = not is_real_time(seen.latest) and same  # dated ahead, so date it anew
    if last and len(holdings) == 1 and _unreadable(last.values):
        same = not (ours or _was_in_force(journal, constant, values))
    if last is None or (same and len(holdings) == 1):
        # Until they first change, the plant is taken to use the configured constant.
        new = Holding(values, seen.earliest, seen.earliest, constant.configured)
    elif same:
        new = replace(last, values=values, until=max(last.since, seen.earliest))
    else:
        if not is_real_time(last.until):  # noted by a clock that ran ahead
            last = replace(last, until=min(last.since, seen.earliest))
            journal.save_holding(name, last, replaces_last=True)
        new = _holding(values, max(seen.latest, last.until), constant, reference)
    journal.save_holding(name, new, replaces_last=same)
    return [*holdings[: len(holdings) - same], new], not same


def _unreadable(values: Values) -> bool:
    return all(value is None for held in values.values() for value in held)


def _same(before: Values, now: Values) -> bool:
    """A tag that joins or leaves the config is no change in the plant."""
    shared = before.keys() & now.keys()
    return bool(shared) and all(before[key] == now[key] for key in shared)


def _was_in_force(journal: Journal, constant: Constant, values: Values) -> bool:
    held = responsivity(values, constant) or math.nan
    found = [c.responsivity for c in journal.constants(constant.sensor) if c.source != "configured"]
    return any(math.isclose(held, value or math.nan, rel_tol=_AS_WRITTEN) for value in found)


def responsivity(values: Values, constant: Constant) -> float | None:
    if "sensitivity" in values:
        value = values["sensitivity"][0]
    else:
        factor = values.get("correction_factor", (None,))[0]
        value = constant.nominal / factor if factor and constant.nominal else None
    return value if value and value > 0 else None


def _holding(values: Values, time: float, constant: Constant, reference: float) -> Holding:
    terms = tuple(term or 0.0 for term in values.get("coefficients", ()))
    low, high = values.get("temperature_range", UNBOUNDED)
    limits = UNBOUNDED if low is None or high is None else (low, high)
    curve = Curve(reference, terms, limits) if any(terms[1:]) else None
    half_written = any(values.get("updating", ()))
    return Holding(
        values, time, time, None if half_written else responsivity(values, constant), curve
    )
