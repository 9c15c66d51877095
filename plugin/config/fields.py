"""The kinds of value that the config is made of."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from adapters import units
from adapters.files.options import parse_timezone
from adapters.opcua.settings import address
from adapters.opcua.tag_syntax import check_signal_tag, check_tag
from plugin.engine.methods.catalogue import METHODS
from plugin.engine.numerics.arrays import DAY, HOUR, MINUTE, YEAR

ID_PATTERN = r"[A-Za-z0-9_-]{1,64}"
_SECONDS = {
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), MINUTE),
    **dict.fromkeys(("h", "hour"), HOUR),
    **dict.fromkeys(("d", "day"), DAY),
    **dict.fromkeys(("w", "week"), 7 * DAY),
    **dict.fromkeys(("y", "year"), YEAR),
}
_DATES = (
    *("%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y"),
)
_DURATION = re.compile(rf"([+-]?\d{{1,9}}(?:\.\d+)?) *({'|'.join(_SECONDS)})(?:(?<=[a-z]{{3}})s)?")


class Table(BaseModel):
    """A TOML table. Keys and choices may come in any letter case; unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
        str_strip_whitespace=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_case(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        folded = {}
        for key, value in given.items():
            name = key.lower() if key.lower() not in given else key
            field = cls.model_fields.get(name)
            if field and isinstance(value, bool) and _is_number(field.annotation):
                raise ValueError(f"{name} must be a number, not true or false")
            if field and isinstance(value, str):
                choices = {str(choice).lower(): choice for choice in _choices(field.annotation)}
                value = choices.get(value.strip().lower(), value)
            folded[name] = value
        return folded


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _is_number(annotation: Any) -> bool:
    return annotation in (int, float) or any(map(_is_number, get_args(annotation)))


def parse_duration(text: object) -> float:
    match = _DURATION.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    if not match:
        raise ValueError(f'{text!r} is not a duration; write it as "10s", "15min", "6h" or "30d"')
    return float(match[1]) * _SECONDS[match[2]]


def spell_duration(seconds: float) -> str:
    for name, size in (("y", YEAR), ("d", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds and seconds % size == 0:
            return f"{seconds / size:g}{name}"
    return f"{seconds:g}s"


def within(shortest: str, longest: str) -> AfterValidator:
    def check(seconds: float | None) -> float | None:
        if seconds is not None and not parse_duration(shortest) <= seconds <= parse_duration(
            longest
        ):
            raise ValueError(
                f'{spell_duration(seconds)} is out of range; use "{shortest}" to "{longest}"'
            )
        return seconds

    return AfterValidator(check)


def _spelled_date(text: str) -> date | None:
    """Parse a date that is not in ISO form, such as "21.05.2024". Return None if it is no date.

    Raise ValueError if the text can mean two days, as "01/05/2024" can.
    """
    found = set()
    for pattern in _DATES:
        with suppress(ValueError):
            found.add(datetime.strptime(text, pattern).replace(tzinfo=UTC).date())
    if len(found) > 1:
        raise ValueError(f"{text!r} could be {' or '.join(sorted(map(str, found)))}; write which")
    return next(iter(found), None)


def parse_time(value: object, zone: tzinfo | None) -> float:
    """Return the Unix time of a date or a time. A bare date is midnight in `zone`, or else UTC."""
    if isinstance(value, str):
        text = value.strip()
        try:
            value = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
        except ValueError:
            value = _spelled_date(text) or text
    if not isinstance(value, date):
        raise ValueError(f"{value!r} is not a time; write it as 2024-05-01 or 2024-05-01T08:00:00Z")
    if not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day, tzinfo=zone or UTC)
    if not 1970 < value.year < 2200:
        raise ValueError(f"the year {value.year} is out of range; write it with four digits")
    if value.tzinfo is None and zone is None:
        raise ValueError(f"{value} has no zone; add an offset or Z, or set signals.timezone")
    return (value if value.tzinfo else value.replace(tzinfo=zone)).timestamp()


def _time(value: object, info: ValidationInfo) -> float:
    return parse_time(value, (info.context or {}).get("zone"))


def _day(value: object, info: ValidationInfo) -> float:
    """Return the Unix time of a date, such that it is printed as the day that was written.

    Dates are printed in UTC. Midnight of 1 May at +02:00 is still 30 April in UTC, so it is moved
    to 00:00 UTC on 1 May.
    """
    time, zone = _time(value, info), (info.context or {}).get("zone") or UTC
    local = datetime.fromtimestamp(time, zone)
    is_a_date = (local.hour, local.minute, local.second) == (0, 0, 0)
    return max(time, local.replace(tzinfo=UTC).timestamp()) if is_a_date else time


def _path(value: Path, info: ValidationInfo) -> Path:
    if "\0" in str(value):
        raise ValueError("a path cannot hold a NUL character")
    return Path((info.context or {}).get("folder", "")) / value.expanduser()


def _checked_by(check: Callable[[str], object]) -> AfterValidator:
    def validate(text: str) -> str:
        check(text)
        return text

    return AfterValidator(validate)


def _unit(text: str) -> str:
    if name := units.spelled(text):
        return name
    cure = "For a current loop or counts, give the unit after scale and offset"
    raise ValueError(f"{text!r} is not a unit; use one of {', '.join(units.UNITS)}. {cure}")


def method_name(text: str) -> str:
    if text.lower() not in METHODS:
        raise ValueError(f"{text!r} is not a method; use one of {', '.join(METHODS)}")
    return text.lower()


def _identifier(text: str) -> str:
    if not re.fullmatch(ID_PATTERN, text):
        raise ValueError(f"{text!r} cannot be an id; use up to 64 letters, digits, _ and -")
    return text


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("give the lower end first")
    return pair


def _text(**schema: Any) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", **schema})


Duration = Annotated[float, BeforeValidator(parse_duration), _text(format="span")]
Time = Annotated[float, BeforeValidator(_time), _text(format="time stamp")]
Day = Annotated[float, BeforeValidator(_day), _text(format="time stamp")]
FilePath = Annotated[Path, AfterValidator(_path)]
Tag = Annotated[str, _checked_by(check_tag), _text(format="tag")]
SignalTag = Annotated[str, _checked_by(check_signal_tag), _text(format="tag")]
Endpoint = Annotated[str, _checked_by(address), _text(format="endpoint")]
Zone = Annotated[str, _checked_by(parse_timezone)]
UnitName = Annotated[str, AfterValidator(_unit), _text(enum=list(units.UNITS))]
MethodName = Annotated[str, AfterValidator(method_name), _text(enum=list(METHODS))]
Id = Annotated[str, AfterValidator(_identifier)]
Range = Annotated[tuple[float, float], AfterValidator(_ascending)]
SENSITIVITIES = (0.01, 100_000)  # µV/(W/m²)
Sensitivity = Annotated[float, Field(ge=SENSITIVITIES[0], le=SENSITIVITIES[1])]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


def duration(seconds: float) -> Any:
    """The default of a `Duration`, spelt as a user would."""
    return Field(default=spell_duration(seconds))
