"""A tag or column as its source describes it, and what is proposed for it."""

from dataclasses import dataclass, field
from typing import Any

from adapters.compression import UNSAID, Archiving
from adapters.samples import NO_SAMPLES, Samples


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    folders: tuple[str, ...] = ()
    description: str = ""
    unit: str = ""  # as the source spells it
    tag: str | None = None
    column: str | int | None = None
    value: float | None = None  # at present
    samples: Samples = NO_SAMPLES
    archiving: Archiving = UNSAID
    type: str = ""  # of its tag, such as "Double"
    writable: bool = False
    problem: str = ""  # why it cannot be read
    stated: dict[str, Any] = field(default_factory=dict)  # sensor keys that a tag list gives

    @property
    def title(self) -> str:
        path = "/".join((*self.folders, self.name))
        return self.column if isinstance(self.column, str) else path


@dataclass(eq=False)
class Proposal:
    """The config table that is proposed for one sensor."""

    signal: Signal
    keys: dict[str, Any] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)  # what each guessed key rests on
    id: str = ""
    plane: dict[str, Any] | None = None  # None is the horizontal, and {} one that is not known
    plane_guess: str = ""
    plane_of: "Proposal | None" = None  # whose plane it seems to share, where that is not known
    companions: dict[str, "Proposal"] = field(default_factory=dict)  # by role
    concerns: list["Proposal"] = field(default_factory=list)  # the radiometers that it concerns
    station: str = ""  # its station's id, if a template will describe that station
    tilted: bool = False  # its name or row says so, whether or not the angles are known

    @property
    def role(self) -> str:
        return str(self.keys.get("role", ""))

    def guess(self, key: str, value: object, why: str) -> None:
        """Set a key and note the reason for the guess, unless the key already has a value."""
        if key not in self.keys:
            self.keys[key], self.guesses[key] = value, why
