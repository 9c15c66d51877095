"""Which entries of a quality column mean good."""

import re
from collections.abc import Sequence

from adapters.files.names import folded, keyword
from adapters.files.numbers import parse_number

DA_GOOD = range(192, 220)  # OPC Classic, with its substatus and limit bits
_DA_OVERRIDE, _DA_LIMIT = 216, 0b11
_UA_OVERRIDE, _UA_CLAMPED = 0x0096, 0x0030  # the upper half of a status code
_UA_INFO, _UA_LIMIT = 0x0400, 0x0300
UA_UNCERTAIN = 0x4000_0000  # OPC UA status codes from here up are not good
FLAG_NAMES = ("validity", "valid")  # 1 is good, as in WinCC
LONE_GOOD_CODES = (0, 1, 128)  # each means good in some historian
_GOOD = re.compile(r"(?:good|ok\b|valid\b|gut\b|buen[oa]\b|bon(?:ne)?\b)")
_BAD = re.compile(r"(?:bad|uncertain|invalid|questionable|error|fault|schlecht)")
_OVERRIDE = re.compile(r"overrid|forced")
_LIMITED = re.compile(r"clamp|constant|(?:low|high)[\W_]*limit")
_HEX = re.compile(r"0x[0-9a-f]{1,8}")


def good_entries(name: str, entries: set[str], stated: Sequence[str | int]) -> set[str] | None:
    """The entries that mean good, or None where the column's convention cannot be told.

    The code 0 is good in OPC UA and bad in OPC Classic, so the other entries must decide.
    """
    meanings = {entry: _meaning(entry) for entry in entries if entry}
    if stated:
        wanted = {_meaning(str(each)) for each in stated}
        return {entry for entry, meaning in meanings.items() if meaning in wanted} | {""}
    words = {meaning for meaning in meanings.values() if isinstance(meaning, str)}
    codes = {meaning for meaning in meanings.values() if not isinstance(meaning, str)}
    good: set[str | float] = {word for word in words if _GOOD.match(word)}
    if keyword(name) in FLAG_NAMES:
        good |= {1, "true", "yes"}
    elif any(code in DA_GOOD for code in codes):
        good |= set(DA_GOOD)
    elif keyword(name) == "statuscode" or any(abs(code) >= UA_UNCERTAIN for code in codes):
        good |= {code for code in codes if 0 <= code < UA_UNCERTAIN}
    elif len(codes) == 1 and codes <= set(LONE_GOOD_CODES) and not good:
        good |= codes
    elif codes or not (good or all(map(_BAD.match, words))):
        return None
    return {entry for entry, meaning in meanings.items() if meaning in good} | {""}


def is_override(entry: str) -> bool:
    """Whether a quality entry that means good also says that someone forced the value."""
    if isinstance(meaning := _meaning(entry), str):
        return bool(_OVERRIDE.search(meaning))
    return meaning >= _DA_OVERRIDE if meaning in DA_GOOD else int(meaning) >> 16 == _UA_OVERRIDE


def is_limited(entry: str) -> bool:
    """Whether a quality entry that means good also says that the value is clamped at a limit."""
    if isinstance(meaning := _meaning(entry), str):
        return bool(_LIMITED.search(meaning))
    if (code := int(meaning)) in DA_GOOD:
        return bool(code & _DA_LIMIT)
    return code >> 16 == _UA_CLAMPED or bool(code & _UA_INFO and code & _UA_LIMIT)


def is_lone_code(name: str, entries: set[str]) -> bool:
    """Whether the column is taken as good only because it never changes."""
    named = keyword(name) in (*FLAG_NAMES, "statuscode")
    meanings = {_meaning(entry) for entry in entries if entry}
    return not named and len(meanings) == 1 and meanings <= set(LONE_GOOD_CODES)


def _meaning(entry: str) -> str | float:
    """A code's number, or else its text without regard to case."""
    text = folded(entry)
    if _HEX.fullmatch(text):
        return int(text, 16)
    number = parse_number(text)[0]
    return number if number == number else text
