"""Signals that go with a radiometer: its constant, and its tracker's angle and stow flag."""

from collections import Counter
from collections.abc import Sequence

from adapters import units
from plugin.config.fields import SENSITIVITIES
from plugin.engine.model.plant import RADIOMETERS, Role
from plugin.onboarding import naming, shapes
from plugin.onboarding.server_tags import NUMERIC
from plugin.onboarding.signal import Proposal, Signal

_CONSTANT = frozenset(("sensitivity", "responsivity", "sens"))
_STOW = frozenset(("stow", "stowed"))
_ANGLE = frozenset(("angle", "position", "pos", "rotation", "tilt"))
_TRACKER = frozenset(("tracker", "trk", "tcu", "row"))
_NOT_THE_STATE = frozenset(
    ("sp", "setpoint", "target", "cmd", "command", "min", "max", "limit", "threshold", "error")
)


def role(signal: Signal) -> Role | None:
    own = set(naming.words(signal.name))
    if own & _NOT_THE_STATE or signal.problem or signal.type not in (*NUMERIC, "Boolean", ""):
        return None
    if own & _CONSTANT or units.spelled(signal.unit) == "uV/(W/m2)":
        return "sensitivity"
    if own & _STOW:
        return None if own & _ANGLE or signal.unit else "stow"
    place = set(naming.words(" ".join(signal.folders)))
    return "tracker_angle" if own & _ANGLE and (own | place) & _TRACKER else None


def take(left_out: dict[Signal, str], sensors: Sequence[Proposal]) -> list[Proposal]:
    """Propose the constants, tracker angles and stow flags that belong to a radiometer.

    They are removed from `left_out`. The others stay there, with a reason that names their role.
    """
    radiometers, taken = [p for p in sensors if p.role in RADIOMETERS], []
    roles = {signal: found for signal in left_out if (found := role(signal))}
    counts = Counter(roles.values())
    for signal, found in roles.items():
        owners = _owners(signal, found, radiometers, alone=counts[found] == 1)
        if not owners:
            left_out[signal] = f"it may have the role {found}, but belongs to no one radiometer"
            continue
        del left_out[signal]
        proposal = Proposal(signal)
        proposal.guess("role", found, "the name")
        if found == "sensitivity":
            proposal.guess("unit", "uV/(W/m2)", "what is usual")
            value = signal.value or shapes.last(signal)
            if value and SENSITIVITIES[0] <= value <= SENSITIVITIES[1]:
                owners[0].guess("sensitivity", float(f"{value:.6g}"), f"the value of {signal.name}")
        elif found == "tracker_angle":
            unit = "rad" if units.spelled(signal.unit) == "rad" else "deg"
            proposal.guess("unit", unit, "what is usual")
        for owner in owners:
            owner.companions[found] = proposal
        taken.append(proposal)
    return taken


def _owners(
    signal: Signal, found: Role, radiometers: list[Proposal], alone: bool
) -> list[Proposal]:
    free = [p for p in radiometers if found not in p.companions]
    if found == "sensitivity":
        own = naming.stem(signal) - _CONSTANT - {"w", "m", "uv", "m 2"}
        owners = [p for p in free if naming.stem(p.signal) == own]
        return owners if len(owners) == 1 else []
    # A row's tags share a folder or a number with the pyranometer that it carries.
    row = naming.stem(signal) - _STOW - _ANGLE - {"status", "state", "actual", "active"}
    row = row - _TRACKER if any(word[-1].isdigit() for word in row) else row
    tilted = [p for p in free if p.role == "global" and p.plane is not None]
    return [p for p in tilted if alone or row <= naming.stem(p.signal)]
