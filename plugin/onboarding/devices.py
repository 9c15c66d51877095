"""Finds a digital sensor's diagnostic and identity tags, and rain, albedo and soiling signals."""

from collections.abc import Sequence

from adapters import units
from plugin.engine.model.plant import RADIOMETERS, Role
from plugin.onboarding import naming
from plugin.onboarding.server_tags import NUMERIC
from plugin.onboarding.signal import Proposal, Signal

Stems = dict[Proposal, frozenset[str]]

# For each role: the words that name it, and its units with the usual one first.
_DIAGNOSTICS: dict[Role, tuple[set[str], tuple[str, ...]]] = {
    "inclination": ({"tilt", "inclination", "inclinometer"}, ("deg", "rad")),
    "humidity": ({"humidity", "rh", "hum"}, ("%",)),
    "fan_speed": ({"fan", "ventilator"}, ("rpm",)),
}
_SERIAL, _CONSTANT = (
    {"serial", "serialnumber", "serialno", "sn"},
    {"sensitivity", "responsivity", "sens"},
)
_CALIBRATION = {"cal", "calib", "calibration", "caldate"}
_DATED = {"date", "caldate", "calibrated"}
_PADDING = {"angle", "speed", "rpm", "relative", "rel", "number", "no", "nr", "last"}
_RAIN = {"rain", "rainfall", "precip", "precipitation"}
_REFLECTED = {"reflected", "rhi", "swu", "upwelling", "downfacing"}
_DIRTY = {"dirty", "soiled", "unwashed", "uncleaned"}
_CLEAN = {"clean", "washed", "cleaned"}


def take(left_out: dict[Signal, str], sensors: Sequence[Proposal]) -> list[Proposal]:
    """Propose the diagnostic, rain, albedo and soiling signals, and remove them from `left_out`.

    An identity tag, such as a serial number, becomes a `read` key of its radiometer instead.
    """
    radiometers = [p for p in sensors if p.role in RADIOMETERS]
    stems = {p: naming.stem(p.signal) for p in radiometers}
    usable = [signal for signal in left_out if not signal.problem]
    numbers = [signal for signal in usable if signal.type in (*NUMERIC, "")]
    found = (_diagnostic(s, stems) or _rain(s, stems) or _other_light(s, stems) for s in numbers)
    taken = [proposal for proposal in found if proposal]
    for signal in (*(proposal.signal for proposal in taken), *_identities(usable, stems)):
        left_out.pop(signal, None)
    return taken


def _owner(signal: Signal, named_by: set[str], stems: Stems) -> Proposal | None:
    """Return the one radiometer named like the signal without the words `named_by`, or None."""
    own = naming.stem(signal) - named_by - _PADDING
    owners = [proposal for proposal, stem in stems.items() if stem == own]
    return owners[0] if len(owners) == 1 else None


def _proposed(signal: Signal, role: Role, unit: str, owners: list[Proposal]) -> Proposal:
    proposal = Proposal(signal, concerns=owners)
    proposal.guess("role", role, "the name")
    if units.spelled(signal.unit) == unit:
        proposal.keys["unit"] = unit
    proposal.guess("unit", unit, "what is usual")
    return proposal


def _diagnostic(signal: Signal, stems: Stems) -> Proposal | None:
    """Propose a radiometer's own tilt, humidity or fan speed, or return None.

    The name must mention an instrument, since a station's humidity or a row's tilt is not the
    sensor's.
    """
    said, stated = set(naming.words(signal.name)), naming.unit_of(signal)[0]
    for role, (words, allowed) in _DIAGNOSTICS.items():
        owner = _owner(signal, words, stems) if said & words else None
        if owner is None or not naming.names_an_instrument(signal):
            continue
        is_a_setting = signal.writable and not owner.signal.writable
        if stated in (*allowed, None) and not is_a_setting:
            return _proposed(signal, role, stated or allowed[0], [owner])
    return None


def _rain(signal: Signal, stems: Stems) -> Proposal | None:
    """Propose a rain gauge, or return None.

    A station's gauge concerns the radiometers in its folder. Any other gauge concerns all.
    """
    said = set(naming.words(signal.name))
    if not said & _RAIN or naming.is_no_reading(said) or naming.unit_of(signal)[0] != "mm":
        return None
    place = naming.stem(signal) - _RAIN - {"gauge", "mm"}
    near = [proposal for proposal, stem in stems.items() if place <= stem]
    return _proposed(signal, "rain", "mm", near if len(near) < len(stems) else [])


def _other_light(signal: Signal, stems: Stems) -> Proposal | None:
    """Propose a sensor of reflected light or a soiled sensor, or return None.

    It is linked to the global sensor whose name is most like its own, unless there is a tie.
    """
    said, unit = set(naming.words(naming.own_name(signal))), naming.unit_of(signal)[0]
    if unit not in ("W/m2", "kW/m2") or naming.is_no_reading(said - _REFLECTED - _DIRTY):
        return None
    dirty = bool(_DIRTY & {*said, *naming.words(" ".join(signal.folders[-1:]))})
    if not (dirty or said & _REFLECTED or naming.meaning(signal).why == naming.FACES_DOWN):
        return None
    own = naming.stem(signal)
    likeness = {
        proposal: (len(own & stem), bool(stem & _CLEAN) if dirty else proposal.plane is None)
        for proposal, stem in stems.items()
        if proposal.role == "global"
    }
    best = [proposal for proposal, each in likeness.items() if each == max(likeness.values())]
    return _proposed(signal, "soiled" if dirty else "reflected", unit, best * (len(best) == 1))


def _identities(signals: list[Signal], stems: Stems) -> list[Signal]:
    """Give the radiometers their `read` keys, and return the signals that were used.

    A sensitivity tag counts as the sensor's own only if the sensor also has a tag for its serial
    number or calibration date. Otherwise it is taken to be a logger's constant.
    """
    found: dict[Proposal, dict[str, Signal]] = {}
    for signal in (each for each in signals if each.tag):
        said = set(naming.words(signal.name))
        dated = said & _DATED and said & (_CALIBRATION | {"calibrated"})
        for key, fits, words in (
            ("serial", said & _SERIAL, _SERIAL),
            ("sensitivity", said & _CONSTANT, _CONSTANT),
            ("calibrated", dated, _CALIBRATION | _DATED),
        ):
            if fits and (owner := _owner(signal, words, stems)):
                found.setdefault(owner, {}).setdefault(key, signal)
    taken: list[Signal] = []
    for owner, tags in found.items():
        in_watts = naming.quantity(owner.keys.get("unit")) == "irradiance"
        constant = tags.get("sensitivity")
        is_a_setting = constant and constant.writable and not owner.signal.writable
        if constant and (len(tags) == 1 or is_a_setting or not in_watts):
            del tags["sensitivity"]
        for key, signal in tags.items():
            owner.guess(f"read.{key}", signal.tag, "the names")
        taken += tags.values()
    return taken
