"""The one way in which a constant comes into force, on our nodes and for the plant's tags."""

from dataclasses import replace

from opcua_model.errors import RefusedError
from plugin.control.decision import table
from plugin.control.decision.table import Facts, Hold, Who
from plugin.control.identity.instruments import Use, takes_a_factor
from plugin.control.identity.store_view import ON_HOLD, StoreView
from plugin.store.entries import SERVICE, Constant, Instrument

# The facts for a change by which the store only follows the config or the plant.
AS_IT_IS = Facts(Who.CONFIG)
_WANTED_BY = {
    "configured": Who.CONFIG,
    "plant": Who.CONFIG,
    "automatic": Who.ESTIMATE,
    "approved": Who.ESTIMATE,
    "certificate": Who.PERSON,
    **dict.fromkeys(("swap", "correction", "slip", "rollback", "withdrawn"), Who.PERSON),
}


def wanted_by(constant: Constant, instrument: Instrument) -> Who:
    """Return who wants this constant. One that the config wants is written only over a zero.

    A swap does not show which constant the logger now divides by. So where heliocal writes a
    factor, a swap orders no new factor.

    A factor that multiplies the sensor's own reading is void after a swap, whoever reported the
    swap. So where the plant reads our corrected value, its reset counts as a person's order.
    """
    if constant.source == "plant" and constant.relative and instrument.use == Use.CORRECTED:
        return Who.PERSON
    unseen = constant.source == "swap" and takes_a_factor(instrument)
    return Who.CONFIG if unseen or not constant.responsivity else _WANTED_BY[constant.source]


def ordered(despite: Constant | None = None) -> Facts:
    """Return the facts for a person's order.

    An order that does not answer `ConstantChanged`, such as a rollback, passes the constant that it
    replaces as `despite`. An open question on that constant then stops the order.
    """
    return Facts(Who.PERSON, hold=Hold.QUESTION if despite and despite.question else Hold.NOTHING)


def put(
    view: StoreView,
    new: Constant,
    facts: Facts,
    who: str,
    action: str,
    detail: str = "",
    result: int | None = None,
) -> None:
    """Put `new` in force, and add its line to the journal.

    Raises RefusedError unless the decision table permits it.
    """
    name, journal = new.sensor, view.journal
    old = found[1] if (found := journal.in_force(name)) else None
    if not table.permits(facts):
        raise RefusedError(
            f"{old.question} Say first whether that was a swap, a correction or a slip."
            if old and old.question
            else f"No row of the decision table allows this constant for {name}."
        )
    if facts.who is _WANTED_BY[new.source] is not Who.ESTIMATE:
        new = replace(new, overrules=len(journal.plant_constants(name)))
    journal.put_in_force(new)
    view.line(who, action, name, result, old.shown if old else None, new.shown, detail)


def hold_for_approval(view: StoreView, constant: Constant, why: str) -> None:
    """Make the next change of this constant need approval, unless it has a `hold` already."""
    if not constant.hold:
        waiting = replace(constant, hold="approval", why_held=why)
        put(view, waiting, AS_IT_IS, SERVICE, ON_HOLD, why)
