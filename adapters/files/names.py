"""Column names: the units and zones that they state, and finding the one that a user means."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from difflib import get_close_matches

from adapters.files.notes import SHOWN_CHARACTERS
from adapters.files.options import parse_timezone

UNIT_SPELLINGS = {
    "W/m2": "w/m2 wm2 wm-2 w_m2 w/sqm watt/m2 watts/m2 w/meter2 watts/meter2",
    "kW/m2": "kw/m2 kwm2 kwm-2",
    "Wh/m2": "wh/m2 whm2 whm-2 wh_m2 wh/sqm",
    "kWh/m2": "kwh/m2 kwhm2 kwhm-2 kwh_m2",
    "J/m2": "j/m2 jm2 jm-2 j_m2 ws/m2",
    "kJ/m2": "kj/m2 kjm2 kjm-2 kj_m2",
    "MJ/m2": "mj/m2 mjm2 mjm-2 mj_m2",
    "J/cm2": "j/cm2 jcm2 jcm-2 j_cm2",
    "V": "v volt volts vdc",
    "mV": "mv millivolt millivolts mvolt mvolts",
    "uV": "uv μv microvolt microvolts",
    "degC": "c °c oc degc deg_c celsius degreesc",
    "degF": "f °f of degf deg_f fahrenheit degreesf",
    "K": "k kelvin",
    "other": "% - ° deg degrees m/s mph km/h hpa kpa pa mbar mm m s a ma w kw mw wh kwh ohm hz",
}
_UNITS = {each: unit for unit, spellings in UNIT_SPELLINGS.items() for each in spellings.split()}
_BRACKETED = re.compile(r"(.*\S)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_TRAILING = re.compile(
    r"(.*[^\s_,])[\s_,]+"
    r"((?i:(?:k?wh?|[km]?j)[/_]?c?m\^?[2²]|mv|[µμ]v|deg_? ?[cf]|°[cf])|uV)((?i:_avg)?)"
)
_ZONE = re.compile(r"(?:^|[\s_(\[,])((?:utc|gmt)(?:\s?[+-]\d\d?(?::?\d\d)?)?)[)\]]?$")
MAX_NAME_CHARACTERS = 300  # a longer cell is not searched for a unit


def folded(name: str) -> str:
    """A name without differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def keyword(name: str) -> str:
    """A name's letters and digits before any bracket, for comparison with known words."""
    return re.sub(r"[\W_]+", "", re.split(r"[(\[]", folded(name))[0])


def known_unit(text: str) -> str | None:
    """One spelling for each unit that is recognised."""
    return _UNITS.get(re.sub(r"[\s^*·()\[\]]", "", folded(text)).replace("−", "-"))


def split_unit(name: str) -> tuple[str, str | None]:
    """Split "GHI [W/m2]" or "ghi_mV". Neither "GHI (east)" nor "GHI[2]" states a unit."""
    if len(name) > MAX_NAME_CHARACTERS:
        return name, None
    if match := _BRACKETED.fullmatch(name):
        unit = (match[2] or match[3] or "").strip()
        if known_unit(unit) or (match[2] and ("/" in unit or unit.lower().startswith("deg"))):
            return match[1], unit
    if match := _TRAILING.fullmatch(name):
        return match[1] + match[3], match[2]
    return name, None


def stated_zone(name: str) -> str | None:
    """The zone in a time column's name, such as "Time (UTC)" or "Date Time, GMT-07:00"."""
    if not (match := _ZONE.search(folded(name))):
        return None
    try:
        parse_timezone(match[1])
    except ValueError:
        return None
    return match[1].upper()


def find(wanted: str | int, names: Sequence[str]) -> list[int]:
    """The positions of the names that match best. A number counts columns from 1."""
    if isinstance(wanted, int):
        return [wanted - 1] if 1 <= wanted <= len(names) else []
    bare, unit = split_unit(wanted.strip())
    plain = folded(wanted)

    def apart_from_unit(name: str) -> bool:
        other, other_unit = split_unit(name)
        agree = not unit or not other_unit or known_unit(unit) == (known_unit(other_unit) or "?")
        return agree and folded(other) == folded(bare)

    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted.strip(),
        lambda name: folded(name) == plain,
        apart_from_unit,
        lambda name: not unit and folded(_without_square_brackets(name)) == plain,
    ]
    for test in tests:
        if found := [index for index, name in enumerate(names) if name and test(name)]:
            return found
    return []


def _without_square_brackets(name: str) -> str:
    """Square brackets hold a unit, even an unknown one, unless they hold an array's index."""
    stem, bracket, inside = name.rpartition("[")
    is_unit = bracket and inside.endswith("]") and not inside[:-1].strip().isdigit()
    return stem if is_unit else name


def near_matches(wanted: str, names: Sequence[str]) -> list[str]:
    """Names that the user may have meant."""
    by_fold = {folded(name)[:SHOWN_CHARACTERS]: name for name in names}
    plain = folded(wanted)[:SHOWN_CHARACTERS]
    near = [*get_close_matches(plain, by_fold), *(key for key in by_fold if plain in key)]
    return [by_fold[key] for key in dict.fromkeys(near)]
