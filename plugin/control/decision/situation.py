"""Gathers from the store all that the policy needs to know of a result."""

from collections.abc import Sequence
from dataclasses import replace

from plugin.control.decision import sunny_days
from plugin.control.decision.policy import Situation
from plugin.control.decision.sunny_days import Evidence
from plugin.control.decision.table import SunSays, TagHolds
from plugin.control.decision.tag_state import TagState
from plugin.control.identity import uptake
from plugin.control.identity.plant_constants import Scaling
from plugin.control.identity.store_view import StoreView
from plugin.engine.model.plant import FOREVER
from plugin.engine.model.results import Finding, Result
from plugin.store.entries import TRUSTED

# Stored with the result, and recognised later: the words must not change.
MAY_HAVE_TAKEN = "the plant may have taken our constant, and this result would undo it"


def plant_obstacles(view: StoreView) -> tuple[str | None, str]:
    """Return the two obstacles that apply to every sensor's result.

    The first is why all results are void, or None. The second is an open question about a
    reference's constant, or "".
    """
    stale = any(map(view.is_stale, view.configured))
    questions = (
        f"the constant of the reference {name} was changed in the plant"
        for name, table in view.radiometers.items()
        if table.reference and view.in_force(name)[1].question
    )
    return "the config has changed: restart the service" if stale else None, next(questions, "")


def of_result(
    view: StoreView,
    name: str,
    result: Result,
    findings: Sequence[Finding],
    data_end: float,
    shared: tuple[str | None, str],
) -> Situation:
    """Return the facts for the decision on one result. `shared` is from `plant_obstacles`."""
    _, constant = view.in_force(name)
    found = Situation(
        findings,
        data_end,
        constant,
        voltage=view.instrument(name).is_voltage,
        void=shared[0],
        question=shared[1] or constant.question,
    )
    since = None
    if keys := view.configured[name].constant_tags:
        tags = TagState(view, name)
        since = tags.last.since if tags.fact is TagHolds.EARLIER else None
        found = replace(
            found,
            tag=tags.fact,
            tag_problem=tags.problem or "",
            in_tags=tags.in_tags,
            takes_curve="coefficients" in keys,
        )
    return replace(found, evidence=_evidence(view, name, result, found, since))


def _evidence(
    view: StoreView, name: str, result: Result, found: Situation, since: float | None
) -> Evidence:
    """Return what the sunny days say of the result.

    It is judged against the constant in force, and against the one in the plant's tags. The days
    must support both changes.
    """
    if (value := result.responsivity) is None:
        return sunny_days.NO_DAY
    if uptake.is_unseen(view, name):
        plant = view.plant_constant(name)
        undoes = plant and uptake.may_undo(result, found.in_force, plant)
        if undoes or uptake.awaits_plant_use(view, name):
            return Evidence(SunSays.NONE, MAY_HAVE_TAKEN)
    olds = found.in_force.responsivity, found.in_tags.responsivity if found.in_tags else None
    each = [sunny_days.on(result, Scaling(o) if o else None, Scaling(value), since) for o in olds]
    return next((evidence for evidence in each if evidence.sun is not SunSays.SUPPORT), each[0])


def by_an_earlier_reference(view: StoreView) -> dict[str, float]:
    """Return, by sensor, the responsivity that it had before a reference was changed.

    That is its last trusted result, if it has had none since the change. A sensor without such a
    result gets its constant in force, until any sensor has had a trusted result since the change.
    """
    names = [name for name, table in view.radiometers.items() if not table.reference]
    references = view.radiometers.keys() - names
    changed = max((view.instrument(name).data_from for name in references), default=0.0)
    edited = max((view.in_force(name)[1].comparable_from for name in references), default=0.0)
    untried = edited and not any(view.journal.last(n, edited, FOREVER, *TRUSTED) for n in names)
    found = {}
    for name in names if changed else ():
        _, constant = view.in_force(name)
        since = max(view.instrument(name).data_from, constant.comparable_from)
        last = view.journal.last(name, since, FOREVER, *TRUSTED)
        if last and last.responsivity and last.data_end <= changed:
            found[name] = last.responsivity
        elif untried and constant.responsivity:
            found[name] = constant.responsivity
    return found
