"""Picks the instruments out of a source's signals, and proposes their keys."""

from collections.abc import Sequence
from dataclasses import dataclass

from adapters import units
from plugin.engine.model.plant import RADIOMETERS
from plugin.onboarding import companions, devices, ids, like_stations, lookalikes, naming, shapes
from plugin.onboarding.like_stations import LikeStations
from plugin.onboarding.naming import Meaning
from plugin.onboarding.server_tags import NUMERIC
from plugin.onboarding.signal import Proposal, Signal

# The largest peak of a radiometer's signal in each unit.
_PEAKS = (("V", 0.06), ("mV", 50.0), ("W/m2", 1800.0), ("uV", 60_000.0))
_KILOWATTS = 1.8
_DEGREES = (("degC", -60.0, 55.0), ("degF", 55.0, 160.0), ("K", 213.0, 343.0))
UNRELATED = "its name and unit suggest no light or weather sensor"
_BY_DATA = "the data"
# Two sensors share a plane if the interquartile range of their ratio is below this fraction of its
# median. The key says whether both are named as tilted.
_ONE_PLANE = {False: 0.06, True: 0.16}
_ONE_SERVES_ALL = ("air_temperature", "wind_speed", "longwave")


@dataclass(frozen=True)
class Selection:
    sensors: list[Proposal]
    left_out: dict[Signal, str]  # every other signal, and why
    like_stations: list[LikeStations]


def promising(signals: Sequence[Signal]) -> list[Signal]:
    """Return the signals whose history is worth reading: likely sensors, and constants."""
    named = (s for s in signals if "role" in s.stated or naming.meaning(s).role is not None)
    constants = [s for s in signals if companions.role(s) == "sensitivity"]
    return [*dict.fromkeys([*(signal for signal in named if not _unreadable(signal)), *constants])]


def select(signals: Sequence[Signal]) -> Selection:
    left_out = {s: why for s in signals if (why := _unreadable(s)) and "role" not in s.stated}
    meanings = {signal: naming.meaning(signal) for signal in signals if signal not in left_out}
    if not any(m.role in RADIOMETERS and m.sure for m in meanings.values()):
        meanings |= _unnamed([s for s, m in meanings.items() if not m.why and not s.unit])
    # A writable tag suggests a setting only if some radiometer's tag is read-only. Some gateways
    # make every tag writable.
    guarded = any(s.type and not s.writable for s, m in meanings.items() if m.role in RADIOMETERS)
    proposals = []
    for signal, meaning in meanings.items():
        if why := "" if "role" in signal.stated else _objection(signal, meaning, guarded):
            left_out[signal] = why
        else:
            proposals.append(_proposed(signal, meaning))
    open_roles = [p for p in proposals if "role" in p.guesses and not meanings[p.signal].specific]
    _by_shape(proposals, open_roles)
    for proposal in open_roles:
        if meanings[proposal.signal].why == _BY_DATA and proposal.plane == {}:
            proposals.remove(proposal)
            left_out[proposal.signal] = "it follows the day, but nothing shows its role"
    proposals = _without_twins(proposals, left_out)
    proposals = _without_lookalikes(proposals, left_out)
    links = _thermometers(proposals)
    proposals = _needed(proposals, set(links.values()), left_out)
    proposals += devices.take(left_out, proposals)
    proposals += companions.take(left_out, proposals)
    alike = like_stations.find(proposals)
    ids.give(proposals)
    for radiometer, thermometer in links.items():
        radiometer.guess("temperature", thermometer.id, "the names")
    _share_planes([proposal for proposal in proposals if proposal.plane == {}])
    return Selection(proposals, {s: left_out[s] for s in signals if s in left_out}, alike)


def _unreadable(signal: Signal) -> str:
    if signal.problem:
        return signal.problem
    return "" if signal.type in (*NUMERIC, "") else f"its type is {signal.type}"


def _unnamed(signals: list[Signal]) -> dict[Signal, Meaning]:
    daily = [signal for signal in signals if shapes.follows_the_day(signal)]
    unsure = Meaning("global", _BY_DATA, sure=False, plane={}, specific=False)
    return dict.fromkeys(daily[: shapes.MAX_UNNAMED], unsure)


def _objection(signal: Signal, meaning: Meaning, guarded: bool) -> str:
    """Return why the signal is left out, or "" to take it.

    The data counts most, then the tag's type and access rights, and the name least.
    """
    if meaning.role is None:
        return meaning.why or UNRELATED
    if meaning.role in RADIOMETERS and naming.travels(signal) and meaning.sure:
        return ""  # a travelling reference may be packed away, and see no light
    if meaning.role in RADIOMETERS and not (daily := shapes.follows_the_day(signal)):
        if daily is False and meaning.role != "direct":  # a pyrheliometer may see no sun for days
            return "its values do not follow day and night"
        if naming.may_be_a_total(signal):
            return "a total, unless its data shows the energy of each interval"
        if signal.type in ("Byte", "SByte"):
            return f"its type is {signal.type}"
        if signal.writable and guarded:
            return "it can be written, as a setting can"
        if not meaning.sure:
            return "neither its unit nor its data shows irradiance"
    level = shapes.typical(signal) if meaning.role.endswith("temperature") else None
    if level is not None and not any(low <= level <= high for _, low, high in _DEGREES):
        return f"{level:.4g} is no temperature"
    return ""


def _proposed(signal: Signal, meaning: Meaning) -> Proposal:
    proposal = Proposal(signal, dict(signal.stated))
    proposal.id = proposal.keys.pop("id", "")
    proposal.guess("role", meaning.role, meaning.why)
    for key, value in meaning.keys.items() if proposal.role == "global" else ():
        proposal.guess(key, value, "the name")
    if proposal.role in ("global", "diffuse"):
        proposal.plane = meaning.plane if "role" in proposal.guesses else naming.named_plane(signal)
        proposal.plane_guess = "the name"
    if (plane := proposal.keys.pop("plane", None)) is not None and proposal.role != "direct":
        level = plane.get("type", "fixed") == "fixed" and plane.get("tilt") == 0
        proposal.plane, proposal.plane_guess = None if level else plane, ""
    if proposal.role == "global" and naming.travels(signal):
        proposal.guess("travelling", True, "the name")
    if proposal.keys.get("travelling"):
        proposal.plane, proposal.keys["reference"] = None, True
    proposal.tilted = proposal.plane is not None and (meaning.specific or "role" in signal.stated)
    unit, stated = naming.unit_of(signal)
    if unit in units.UNITS and stated:
        proposal.keys.setdefault("unit", unit)
    elif unit in units.UNITS:
        proposal.guess("unit", unit, "the name")
    elif unit is None and (guessed := _unit_by_size(proposal)):
        proposal.guess("unit", *guessed)
    elif "scale" in proposal.keys and proposal.role in RADIOMETERS:
        proposal.guess("unit", "W/m2", "the scale")
    return proposal


def _unit_by_size(proposal: Proposal) -> tuple[str, str] | None:
    signal, usual = proposal.signal, "what is usual"
    if proposal.role in RADIOMETERS:
        peak = shapes.peak(signal) or 0.0
        if "scale" in proposal.keys or (not shapes.follows_the_day(signal) and peak < _PEAKS[1][1]):
            return "W/m2", usual  # a small value may only mean night
        if peak < _KILOWATTS and naming.names_the_quantity(signal):
            return "kW/m2", f"its peak of {peak:.4g}"
        return next(((unit, f"its peak of {peak:.4g}") for unit, top in _PEAKS if peak < top), None)
    if proposal.role.endswith("temperature"):
        level = shapes.typical(signal)
        fitting = (u for u, low, high in _DEGREES if level is not None and low <= level <= high)
        return next(((unit, f"its value of {level:.3g}") for unit in fitting), ("degC", usual))
    return {"longwave": ("W/m2", usual), "wind_speed": ("m/s", usual)}.get(proposal.role)


def _by_shape(proposals: list[Proposal], open_roles: list[Proposal]) -> None:
    """Find roles from the data, where the name says only "pyranometer", or nothing."""
    if not open_roles:
        return
    named = [p for p in proposals if p.role in RADIOMETERS and p.plane is None]
    known = {p.signal: p.role for p in named if p not in open_roles}
    time, means = shapes.on_one_grid([*known, *(p.signal for p in open_roles)])
    one_of_each = {role: signal for signal, role in known.items() if signal in means}
    tried = [*one_of_each.values(), *(s for s in means if s not in known)][: shapes.MAX_UNNAMED]
    trio = shapes.closing_trio(time, {signal: means[signal] for signal in tried}, known)
    for proposal in open_roles:
        signal = proposal.signal
        role, why = trio.get(signal), "the data: global = direct · cos z + diffuse"
        if role is None and signal in means:
            peers = [
                s for s in known | trio if s in means and shapes.alike(means[signal], means[s])
            ]
            if len({(known | trio)[peer] for peer in peers}) == 1:
                role, why = (known | trio)[peers[0]], f"the data: it follows {peers[0].name}"
        if role is not None and proposal.plane_guess:
            proposal.keys["role"], proposal.guesses["role"], proposal.plane = role, why, None


def _without_twins(proposals: list[Proposal], left_out: dict[Signal, str]) -> list[Proposal]:
    """Keep only the best signal of an instrument that is logged twice.

    Its voltage is best, because it does not depend on the plant's constant.
    """

    def rank(proposal: Proposal) -> int:
        unit = units.UNITS.get(proposal.keys.get("unit", ""))
        return 0 if unit is None else (unit.quantity == "irradiance") + unit.energy

    best: dict[tuple[frozenset[str], str], Proposal] = {}
    for each in sorted((p for p in proposals if p.keys.get("unit") in units.UNITS), key=rank):
        best.setdefault((naming.stem(each.signal), each.role), each)
    kept = []
    for proposal in proposals:
        twin = best.get((naming.stem(proposal.signal), proposal.role), proposal)
        guessed = proposal.role in RADIOMETERS and "role" in proposal.guesses
        if guessed and rank(twin) < rank(proposal):
            left_out[proposal.signal] = f"the same instrument as {twin.signal.name}"
        else:
            kept.append(proposal)
    return kept


def _without_lookalikes(proposals: list[Proposal], left_out: dict[Signal, str]) -> list[Proposal]:
    radiometers = [p for p in proposals if p.role in RADIOMETERS]
    left_out |= {p.signal: why for p in radiometers if (why := lookalikes.why_not(p, radiometers))}
    rest = [p for p in radiometers if p.signal not in left_out]
    left_out |= {p.signal: naming.AVERAGE for p in lookalikes.averages(rest)}
    return [proposal for proposal in proposals if proposal.signal not in left_out]


def _thermometers(proposals: list[Proposal]) -> dict[Proposal, Proposal]:
    """Return each radiometer's body thermometer, where their names match one to one."""
    stems = {p: naming.stem(p.signal) for p in proposals if p.role in RADIOMETERS}
    claims: dict[Proposal, list[Proposal]] = {}
    for thermometer in (p for p in proposals if p.role == "body_temperature"):
        own = naming.stem(thermometer.signal)
        owners = [p for p, stem in stems.items() if stem == own]
        owners = owners or [p for p, stem in stems.items() if own < stem]
        if len(owners) == 1:
            claims.setdefault(owners[0], []).append(thermometer)
    return {owner: found[0] for owner, found in claims.items() if len(found) == 1}


def _needed(
    proposals: list[Proposal], linked: set[Proposal], left_out: dict[Signal, str]
) -> list[Proposal]:
    """Return the radiometers, followed by the other signals that were asked for or will be used."""
    kept = [p for p in proposals if p.role in RADIOMETERS]
    asked = {p.keys.get("temperature") for p in kept}
    for proposal in (p for p in proposals if p.role not in RADIOMETERS):
        first = proposal.role in _ONE_SERVES_ALL and all(p.role != proposal.role for p in kept)
        stated = "role" not in proposal.guesses or asked & {proposal.id, proposal.signal.name}
        if first or stated or proposal in linked:
            kept.append(proposal)
        elif proposal.role in _ONE_SERVES_ALL:
            left_out[proposal.signal] = f"one signal of the role {proposal.role} is enough"
        else:
            left_out[proposal.signal] = "a temperature that belongs to no one radiometer"
    return kept


def _share_planes(unknown: list[Proposal]) -> None:
    """Let sensors with unknown planes share them, so that the user has few to fill in.

    Sensors named as tilted share one plane and the rest another, unless their data differs.
    """
    _, means = shapes.on_one_grid([proposal.signal for proposal in unknown])
    heads: list[Proposal] = []
    for proposal in sorted(unknown, key=lambda each: "rear" in each.keys):
        within = _ONE_PLANE[proposal.tilted]
        for head in heads:
            seen = {proposal.signal, head.signal} <= means.keys() and "rear" not in proposal.keys
            alike = seen and shapes.alike(means[proposal.signal], means[head.signal], 0.25, within)
            if proposal.tilted == head.tilted and (alike or not seen):
                proposal.plane_of = head
                break
        else:
            heads.append(proposal)
