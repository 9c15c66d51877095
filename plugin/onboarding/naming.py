"""What a signal's name, description and unit say about it."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from adapters import units
from adapters.files.names import known_unit, split_unit
from plugin.engine.model.plant import Role
from plugin.onboarding.signal import Signal


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DIRECT = _set("dni bni pyrheliometer pyrhel pyrh pirheliometro chp shp nip snip")
_DIFFUSE = _set("dhi dfi")
_LEVEL = _set("ghi")
_TILTED = _set("poa gti gii gpoa")
_FACING = _set("gni")
_ANY = _set(
    "pyranometer pyrano pyra pyran pyr piranometro pyranometre irradiance irr irrad irradiancia "
    "irradiation insolation radiation radiacion radiacao rayonnement strahlung einstrahlung "
    "globalstrahlung direktstrahlung diffusstrahlung cmp smp cm psp slr swd"
)
_ENERGY = _set("insolation irradiation")
_CELL = _set("cell refcell referenzzelle")
_REAR = _set("rear back backside rpoa bpoa rearside")
_NAMES_A_RADIOMETER = _DIRECT | _DIFFUSE | _LEVEL | _TILTED | _FACING | _ANY | _CELL - {"cell"}
_NAMES_A_RADIOMETER |= {"rpoa", "bpoa"}
# These mean other things too, and need a unit or the data to back them.
_MAYBE_DIRECT = _set("direct dir beam direkt directa direta direktstrahlung")
_MAYBE_DIFFUSE = _set("diffuse dif diff diffus difusa shaded diffusstrahlung")
_MAYBE_LEVEL = _set("horizontal horiz horz hor")
_MAYBE_GLOBAL = _set("global glob glo gbl globalstrahlung swd")
_MAYBE_TILTED = _set("tilt tilted inclined incl inclinada plane array geneigt module modulebene")
_MAYBE = _MAYBE_DIRECT | _MAYBE_DIFFUSE | _MAYBE_GLOBAL | _set("sun solar rad")
_TRACKED = _set("tracker trk tracking")
_LONGWAVE = _set("lw lwd lwin infrared longwave pyrgeometer cgr sgr pir")
_WIND = _set("wind windspeed anemometer")
_WARMTH = _set("temp temperature temperatur temperatura tmp tamb tair tbody t")
_AIR = _set("air ambient amb tamb tair outdoor outside ambiente aussen luft")
_BODY = _set("body case housing tbody sensor internal")
_NOT_THE_AIR = _set("cabinet panel room inlet outlet intake cooling dew wet transformer enclosure")
_FILLER = _set("avg average mean value val pv cv meas measured raw signal sig smp out c f k deg")
_REFERENCE = _set("ref reference referenz referencia master")
_TRAVELLING = _set("travelling traveling portable mobile roving")
_NOT_A_MEASUREMENT = {
    "a setpoint or limit": "sp setpoint setpoints set sollwert limit lim threshold thr hh ll cmd",
    "a total": "tot total totalizer sum daily day today yesterday month monthly year ytd mtd "
    "energy accum accumulated acc cum cumulative integral counter hours",
    "a statistic": "max min maximum minimum peak std stdev stddev sd dev deviation tmx tmn "
    "ratio median",
    "computed": "forecast fcst model modeled modelled clearsky clear expected calc calculated "
    "satellite estimated theoretical predicted pvlib extraterrestrial etr",
    "a state or setting": "status state quality qc flag fault alarm error err comm heater fan "
    "sensitivity gain offset factor coeff calibration calfactor health serial battery "
    "supply humidity rh angle",
    "a module's signal": "isc bom tmod tcell soiling",
    "a soiling station's dirty cell": "dirty soiled unwashed uncleaned",
    "another kind of light": "albedo albedometer reflected rhi downfacing inverted "
    "up uw upwelling swu lwu uva uvb par net lux",
    "electrical": "current dc ac",
}
_EXCLUDED = {word: why for why, text in _NOT_A_MEASUREMENT.items() for word in text.split()}
_DEVICES = _set("dev sd sp ac dc set comm fan")
_ELECTRICAL = _set("inv inverter wechselrichter inversor pcs string combiner mppt ppc")
_PLACES = _set(
    "north south east west n s e w front top bottom left right upper lower a b d in down dw"
)
_PLAIN = _MAYBE | _MAYBE_LEVEL | _MAYBE_TILTED | _FILLER | _REFERENCE | _TRACKED | _CELL | _REAR
_PLAIN |= _PLACES | _set("normal corr corrected tempcorr sensor station met")
_UNIT_IN_NAME = re.compile(
    r"(?<![a-z])(k?w[/_ ]?m\^?-?2|k?wh[/_ ]?m\^?2|m?j[/_ ]?m\^?2|mv|uv(?=$|[\])])|deg_? ?[cf])"
    r"(?![a-z0-9])",
    re.IGNORECASE,
)
_PHOTODIODE = re.compile(r"photodiod|li[-_ ]?(200|cor)|sp[-_ ]?(lite|[12]\d\d)", re.IGNORECASE)
_PLANE_OF_ARRAY = re.compile(r"plane[-_ ]?of[-_ ]?array|in[-_ ]plane", re.IGNORECASE)
_PERIOD = re.compile(r"(?<![A-Za-z0-9])\d{1,2} ?min(?![a-z])", re.IGNORECASE)
_ACRONYM = re.compile(r"((?<![A-Za-z])(?i:ghi|dni|dhi|poa|gti)|(?<![A-Z])LW(?=[a-z]))")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_TILT = re.compile(
    r"(?:tilt[_ ]?(\d\d?)(?!\d)|(?<!\d)(\d\d?) ?(?:deg|°))[_ ]?(?:(se|sw|s|n|e|w)(?![a-z]))?",
    re.IGNORECASE,
)
_BEARINGS = {"n": 0, "e": 90, "se": 135, "s": 180, "sw": 225, "w": 270}
UNKNOWN_UNIT = "other"
AVERAGE = "an average of several sensors"
FACES_DOWN = "it faces down, and sees reflected light"


@dataclass(frozen=True)
class Meaning:
    """The role and the plane that a signal's name, description and unit suggest.

    `role` is None for a signal that is of no use. If it looked useful, `why` gives the reason.
    """

    role: Role | None = None
    why: str = ""
    sure: bool = True  # False if the name and unit leave doubt that it is such an instrument
    plane: dict[str, Any] | None = None  # None is the horizontal, and {} one that is not known
    specific: bool = True  # the name tells the role, beyond "some radiometer"
    keys: dict[str, Any] = field(default_factory=dict)  # the sensor keys `type` and `rear`


def ascii_only(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("ß", "ss"))
    return text.encode("ascii", "ignore").decode()


def words(text: str) -> list[str]:
    """MET01.GHIBodyTemp gives met, 1, ghi, body, temp. Units and periods are left out."""
    text = _PLANE_OF_ARRAY.sub(" POA ", _UNIT_IN_NAME.sub(" ", ascii_only(text)))
    text = _ACRONYM.sub(r" \1 ", _PERIOD.sub(" ", text))
    return [str(int(w[:18])) if w.isdigit() else w.lower() for w in _WORD.findall(text)]


def split_column(name: str) -> tuple[tuple[str, ...], str]:
    """Split a name such as "Met.Dev1.GHI" or "Station 1, Wind speed" into folders and name."""
    path = re.split(r"(?<=\w)[./\\](?=[A-Za-z]{2})", name) if " " not in name else name.split(", ")
    return tuple(path[:-1]), path[-1]


def own_name(signal: Signal) -> str:
    """Return the signal's name, with its folder in front if the name alone says too little.

    "Value" or "Max" means nothing without the folder that holds it.
    """
    name = split_unit(signal.name)[0]
    named = set(words(name)) & (_NAMES_A_RADIOMETER | _MAYBE | _LONGWAVE | _WIND)
    return name if named or not signal.folders else f"{signal.folders[-1]} {name}"


def unit_of(signal: Signal) -> tuple[str | None, bool]:
    """The unit's name in the config, or `UNKNOWN_UNIT`, and whether the source states it."""
    text = stated = signal.unit.strip(" .")
    if text in ("", "-"):
        plain = unicodedata.normalize("NFKC", signal.name).replace("μ", "u")
        found = _UNIT_IN_NAME.search(plain)
        text = split_unit(signal.name)[1] or (found[1] if found else "")
    if not text:
        return None, False
    name = units.spelled(text) or known_unit(text) or known_unit(re.sub(r"[_ ]", "", text))
    if not name and len(text) == 2 and not text[0].isascii():  # a degree sign in another code page
        name = units.spelled(text[1])
    return (name if name in units.UNITS else UNKNOWN_UNIT), text == stated


def quantity(unit: str | None) -> str | None:
    return units.UNITS[unit].quantity if unit in units.UNITS else unit


def stem(signal: Signal) -> frozenset[str]:
    """The words that tell one instrument from another, with each number tied to its word."""
    found: list[str] = []
    for word in words(" ".join((*signal.folders, split_unit(signal.name)[0]))):
        if word.isdigit() and found:
            found.append(f"{found[-1]} {word}")
        elif word not in _FILLER | _WARMTH | _BODY | {"irradiance", "irr"}:
            found.append(word)
    return frozenset(found)


def says_reference(signal: Signal) -> bool:
    said = set(words(f"{own_name(signal)} {signal.description}"))
    return bool(said & _REFERENCE) and not said & _CELL


def travels(signal: Signal) -> bool:
    """Return whether the name, folder or description suggests a travelling reference."""
    said = set(words(_about(signal)))
    return bool(said & _TRAVELLING and said & _REFERENCE) and not said & _CELL


def is_an_instrument(word: str) -> bool:
    return word.lower() in _NAMES_A_RADIOMETER | _REFERENCE


def names_an_instrument(signal: Signal) -> bool:
    """Return whether the signal's name or folder names an instrument, and not only a station."""
    said = words(" ".join((*signal.folders[-1:], signal.name)))
    return "internal" in said or any(map(is_an_instrument, said))


def is_no_reading(said: set[str]) -> bool:
    """Return whether a word marks a setpoint, a total, a statistic or a computed value."""
    kinds = "a setpoint or limit", "a total", "a statistic", "computed"
    return any(_EXCLUDED.get(word) in kinds for word in said)


def may_be_a_total(signal: Signal) -> bool:
    unit = unit_of(signal)[0]
    if unit is None:
        return bool(_ENERGY.intersection(words(own_name(signal))))
    return unit in units.UNITS and units.UNITS[unit].energy


def names_the_quantity(signal: Signal) -> bool:
    """Return whether the name has a word for the quantity, such as "irradiance".

    Small values are then kW/m². Under the name of an instrument they would be a voltage.
    """
    return bool((_ENERGY | _set("irradiance irradiancia")).intersection(words(signal.name)))


def named_plane(signal: Signal) -> dict[str, Any] | None:
    """For a pyranometer whose role was stated: the plane, if its name speaks of one."""
    said = set(words(f"{own_name(signal)} {signal.description}"))
    found = _role(said - _DIRECT - _MAYBE_DIRECT, _about(signal))
    return found[1] if found else None


def _about(signal: Signal) -> str:
    return " ".join((*signal.folders[-1:], signal.name, signal.description))


def meaning(signal: Signal) -> Meaning:
    own, told = set(words(own_name(signal))), set(words(signal.description))
    unit = unit_of(signal)[0]
    kind = quantity(unit)
    if not own & (_NAMES_A_RADIOMETER | _MAYBE | _LONGWAVE | _AIR):
        own |= told  # a bare address, such as AI_0412
    warm = own & (_WARMTH | _set("body case housing")) or own - _FILLER in ({"air"}, {"ambient"})
    if kind == "temperature" or (warm and kind is None):
        found = _thermometer(own)
    elif kind == "speed" or (own & _WIND and kind != "irradiance"):
        speed = own & (_WIND | {"ws"}) if kind == "speed" else own & _set("speed windspeed")
        found = (
            Meaning("wind_speed", "the name") if speed and kind in ("speed", None) else Meaning()
        )
    elif own & _LONGWAVE and kind in ("irradiance", None):
        found = Meaning("longwave", "the name")
    else:
        found = _radiometer(signal, own, told, unit)
    if found.role is None:
        return found
    place = set(words(" ".join(signal.folders)))
    # Folders and descriptions hold many words, so only the plainest count there.
    telling = _set("setpoint setpoints forecast dirty soiled") & (place | told)
    if _faces_down(own | told, place):
        return Meaning(None, FACES_DOWN)
    if unit in ("W/m2", "kW/m2"):  # "total" then means beam and diffuse together
        own -= {"total"}
    # A word with a number is a device's name: Dev1, SP110.
    numbered = {word for word, after in pairwise(words(own_name(signal))) if after.isdigit()}
    if excluded := sorted(own & _EXCLUDED.keys() - (numbered & _DEVICES) | telling):
        return Meaning(None, _EXCLUDED[excluded[0]])
    if (own | place) & _ELECTRICAL:
        return Meaning(None, "an inverter's or controller's tag")
    if own & _set("plant site") and own & _set("avg average mean"):
        return Meaning(None, AVERAGE)
    return _of_its_kind(found, own | told | place - {"cell"}, _about(signal))


def _faces_down(said: set[str], place: set[str]) -> bool:
    """Return whether the words describe an instrument that faces the ground.

    "Downward radiation" comes from the sky, but a "downward pyranometer" looks at the ground.
    """
    down = said & _set("down downward downwards dn lower bottom ground reflected")
    of_the_light = said & _set("radiation shortwave sw flux lw longwave infrared")
    albedo = (said | place) & _set("albedo albedometer")
    looks = said & _set("facing looking") or (
        said & _set("downward downwards") and not of_the_light
    )
    return bool(down and (albedo or looks))


def _of_its_kind(found: Meaning, said: set[str], text: str) -> Meaning:
    """Add the keys `type` and `rear` that a global sensor's name suggests.

    Reference cells and rear sensors lie in the modules' plane, unless their name says otherwise.
    """
    if found.role != "global":
        return found
    keys: dict[str, Any] = {"rear": True} if said & _REAR else {}
    if said & _CELL or _PHOTODIODE.search(text):
        keys["type"] = "reference_cell" if said & _CELL else "photodiode"
    return replace(found, keys=keys, specific=found.specific or bool(said & (_CELL | _REAR)))


def _thermometer(own: set[str]) -> Meaning:
    if own & _AIR and not own & _NOT_THE_AIR:
        return Meaning("air_temperature", "the name")
    if "module" in own or "mod" in own or "panel" in own:
        return Meaning()
    if own & (_NAMES_A_RADIOMETER | _MAYBE_DIRECT | _MAYBE_DIFFUSE | _MAYBE_GLOBAL):
        return Meaning("body_temperature", "the name")
    return Meaning()


def _radiometer(signal: Signal, own: set[str], told: set[str], unit: str | None) -> Meaning:
    kind, named = quantity(unit), bool(own & _NAMES_A_RADIOMETER)
    named |= bool(own & _CELL and own & _REFERENCE)  # a battery has cells too
    if not (named or own & (_MAYBE | _REAR) or kind == "irradiance"):
        return Meaning()
    current = signal.unit.strip() == "mA" and named
    if kind not in ("irradiance", "voltage", None) and not current:
        return Meaning(None, f"its unit is {signal.unit or 'not irradiance'}" if named else "")
    plain = all(word.isdigit() or word in _MAYBE | _MAYBE_LEVEL | _FILLER for word in own)
    named_alone = named and not _goes_on(own_name(signal))
    sure = (
        named_alone
        or current
        or kind == "irradiance"
        or unit in ("mV", "uV")
        or (plain and unit is None)
    )
    for said, why in ((own, "the name"), (told, "the description")):
        if found := _role(said, _about(signal)):
            role, plane = found
            tilted = set(words(" ".join((*signal.folders, signal.description)))) & _TILTED
            level = role == "direct" or said & (_LEVEL | _DIFFUSE | _MAYBE_LEVEL)
            return Meaning(role, why, sure, {} if tilted and not level and not plane else plane)
    if own & _MAYBE_DIRECT:
        return Meaning(None, "the beam on a plane, which is computed")
    if (place := set(words(" ".join(signal.folders)))) & _TILTED and not place & _LEVEL:
        return Meaning("global", "the folder", sure, {})
    return Meaning("global", "the name" if named else "the unit", sure, {}, specific=False)


def _goes_on(name: str) -> bool:
    """Return whether an unknown word follows the instrument's word, as in "GHI_Desiccant".

    The signal is then probably a property of the instrument, and not its reading.
    """
    said = words(name)
    last = max((n for n, word in enumerate(said) if word in _NAMES_A_RADIOMETER), default=len(said))
    rest = pairwise([*said[last + 1 :], ""])  # a word and number is a place: POA_Block3
    return any(not (word.isdigit() or word in _PLAIN or after.isdigit()) for word, after in rest)


def _role(said: set[str], text: str) -> tuple[Role, dict[str, Any] | None] | None:
    tilt = _TILT.search(text)
    tilted = bool(said & (_TILTED | _MAYBE_TILTED) or tilt)
    if said & _FACING or {"global", "normal"} <= said:
        return "global", {"type": "two_axis"}
    if said & _LEVEL and not said & _TILTED and not tilt:
        return "global", None
    plane: dict[str, Any] | None = {} if tilted else None
    if tilt and not _TRACKED.intersection(words(text)):
        bearing = {"azimuth": _BEARINGS[tilt[3].lower()]} if tilt[3] else {}
        plane = {"tilt": int(tilt[1] or tilt[2]), **bearing}
    if said & (_DIFFUSE | _MAYBE_DIFFUSE):
        return "diffuse", plane
    if said & (_DIRECT | _MAYBE_DIRECT) and not tilted and not said & _MAYBE_LEVEL:
        return "direct", None
    if said & (_DIRECT | _MAYBE_DIRECT):  # the beam on a plane is computed, not measured
        return None
    if tilted or said & (_MAYBE_LEVEL | _MAYBE_GLOBAL):
        return "global", plane
    return None
