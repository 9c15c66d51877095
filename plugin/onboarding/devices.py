"""What a digital sensor says of itself, and the rain, albedo and soiling beside it."""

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
    """Those that become sensors. An identity tag becomes a key of its radiometer."""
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
    """The one radiometer that has the rest of its name."""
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
    """A station's humidity and a row's tilt are not the sensor's, so the name must say so."""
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
    """A station's gauge concerns the radiometers in its folder, and any other concerns all."""
    said = set(naming.words(signal.name))
    if not said & _RAIN or naming.is_no_reading(said) or naming.unit_of(signal)[0] != "mm":
        return None
    place = naming.stem(signal) - _RAIN - {"gauge", "mm"}
    near = [proposal for proposal, stem in stems.items() if place <= stem]
    return _proposed(signal, "rain", "mm", near if len(near) < len(stems) else [])


def _other_light(signal: Signal, stems: Stems) -> Proposal | None:
    """It goes with the radiometer whose name is most like its own, if there is just one."""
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
    """A sensitivity is the sensor's own only beside a serial or a date. Else it is a logger's."""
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
