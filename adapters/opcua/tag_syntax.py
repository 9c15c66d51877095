"""How a tag is written. Checking a config needs this alone, and not asyncua."""

import base64
import re
import uuid

_SYNTAX = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=(?P<index>[0-9]{1,5});)?([isgb])=(.+)", re.DOTALL)
_PART = re.compile(r"part=([^;]+);(.*)", re.DOTALL)
_MAX_LENGTH = 4096


class TagProblem(ValueError):
    """The text names no node on this server."""


def check_tag(text: str) -> None:
    """Raise ValueError unless `text` is spelt as a tag."""
    parse_tag(text)


def check_signal_tag(text: str) -> None:
    """Like `check_tag`, for a tag that is only read, and so may name a part of a value."""
    parse_tag(split_part(text)[1])


def split_part(text: str) -> tuple[tuple[int | str, ...], str]:
    """Split "part=Sensors.2.Value;ns=2;s=Met" into ("Sensors", 2, "Value") and "ns=2;s=Met"."""
    if len(text) > _MAX_LENGTH or not (match := _PART.fullmatch(text)):
        return (), text
    steps = re.split(r"\.|\[", match[1].replace("]", "").removeprefix("["))
    if not all(steps):
        raise TagProblem(
            f"{match[1][:200]!r} is no part of a value; write an index from 0, a field's name, or "
            "several with points between, as in part=Sensors.2.Value;nsu=URI;s=NAME"
        )
    return tuple(int(s) if s.isascii() and s.isdecimal() else s for s in steps), match[2]


def parse_tag(text: str) -> tuple[str | int, int | str | bytes | uuid.UUID]:
    match = _SYNTAX.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    try:
        if match and int(match["index"] or 0) < 1 << 16:
            return match["uri"] or int(match["index"] or 0), _identifier(match[3], match[4])
    except ValueError:
        pass
    raise TagProblem(
        f"{text[:200]!r} is not a tag id; write it as nsu=URI;s=NAME or ns=2;i=1234, "
        "as `heliocal browse` prints it"
    )


def _identifier(kind: str, text: str) -> int | str | bytes | uuid.UUID:
    if kind == "s":
        return text
    if kind == "g":
        return uuid.UUID(text)
    if kind == "b":
        return base64.b64decode(text, validate=True)
    if not text.isdecimal() or int(text) >= 1 << 32:
        raise ValueError(text)
    return int(text)
