"""What a session hands back: plain values only."""

import enum
from dataclasses import dataclass, field

from adapters.samples import NO_SAMPLES, Samples

Value = float | int | bool | str | tuple[float, ...]


@dataclass(frozen=True)
class Counts:
    """Counts of what was wrong with a tag's samples. False if all are 0. `+` adds two."""

    bad_quality: int = 0  # Bad or Uncertain: kept as NaN
    forced: int = 0  # forced, or clamped at a limit of the range: kept as NaN
    not_a_number: int = 0  # NaN, infinity, text, arrays, null: kept as NaN
    too_old: int = 0  # stamps from a clock that was reset: refused
    in_future: int = 0  # refused
    real_time: int = 0  # refused, but no fault: today's stamps while our clock is set back
    restamped: int = 0  # kept under the server's stamp, since the source's was wrong
    out_of_order: int = 0  # history from outside the span (refused), or in `Page.late`
    overflows: int = 0  # times that a queue lost live samples: fill the gap from history

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: n + getattr(other, name) for name, n in vars(self).items()})

    def __str__(self) -> str:
        return ", ".join(f"{n} {_COUNTED[name]}" for name, n in vars(self).items() if n)


_COUNTED = {
    "bad_quality": "with bad or uncertain quality",
    "forced": "forced or clamped at a limit (GoodLocalOverride, GoodClamped or the limit bits)",
    "not_a_number": "not a number",
    "too_old": "stamped long ago (set the device's clock)",
    "in_future": "stamped in the future (check the clocks and time zones)",
    "real_time": "stamped today, while the service's clock is set back",
    "restamped": "taken with the server's stamp (set the device's clock to UTC)",
    "out_of_order": "out of time order",
    "overflows": "queue overflows",
}


@dataclass(frozen=True)
class Reading:
    """A tag's present value."""

    value: Value | None = None  # as the tag holds it; None if null or a structure
    number: float = float("nan")  # NaN unless it is a finite number or Boolean of good quality
    quality: str = "Bad"  # the status code's name: "Good", "UncertainLastUsableValue", ...
    stamp: float | None = None  # as given, plausible or not
    problem: str | None = None  # why the quality is not good, in words


@dataclass(frozen=True)
class TagInfo:
    tag: str
    exists: bool = False
    problem: str | None = None  # why it cannot be used at all
    type: str = ""  # "Double", "Int16", "Float[]", ...
    unit: str = ""
    description: str = ""
    reading: Reading = Reading()
    writable: bool = False
    has_history: bool = False  # what the tag says of itself; `Session.oldest` is the proof
    path: tuple[str, ...] = ()  # browse names below Objects; only `browse` fills it


@dataclass(frozen=True)
class Listing:
    tags: list[TagInfo]
    problems: list[str]  # why the list is incomplete; empty when it is whole


class PageOutcome(enum.Enum):
    MORE = "more pages follow"
    COMPLETE = "complete"
    NO_HISTORY = "no history"
    FAILED = "failed"


@dataclass(frozen=True)
class Page:
    """Some history of one tag. Each tag ends with one page whose outcome is not MORE.

    Pages before a failure are sound: the history is whole up to their last stamp.
    """

    tag: str
    samples: Samples
    outcome: PageOutcome = PageOutcome.MORE
    counts: Counts = Counts()
    problem: str | None = None
    # Values that belong before those of an earlier page, from a server that does not sort.
    # They may repeat earlier ones.
    late: Samples = NO_SAMPLES


@dataclass(frozen=True)
class Update:
    """What a subscription has learnt since it was last drained."""

    # In time order within one update. A late sample may precede those of earlier updates.
    samples: dict[str, Samples] = field(default_factory=dict)
    # The newest (stamp, value) of each tag that notified, even if its stamp was refused.
    latest: dict[str, tuple[float, float]] = field(default_factory=dict)
    # For each working tag: its last sample was still valid at this time on the caller's clock.
    steady_until: dict[str, float] = field(default_factory=dict)
    # Only for tags with something to count.
    counts: dict[str, Counts] = field(default_factory=dict)
    # Every tag that is not being delivered at present, and why. Each is tried again.
    problems: dict[str, str] = field(default_factory=dict)
    # Tags that are delivered again after a break: fill their gap from history.
    restored: frozenset[str] = frozenset()
