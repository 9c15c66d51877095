"""Several plants in one list, the worst first, and what falls due in them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from opcua_model.values import Health
from plugin.config.alarm_types import gravity
from plugin.control.status.verdict import Grade, Verdict
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY

AHEAD = 90 * DAY  # time enough to book a laboratory. A judgement


@dataclass(frozen=True)
class PlantState:
    config: str  # its path as given, which tells two plants of one name apart
    name: str  # empty if the config cannot be read
    error: str = ""  # why it cannot be read
    running: bool = False
    now: float = 0.0
    last_run: float | None = None
    health: Health = Health.FAILURE
    problems: tuple[str, ...] = ()  # of the whole plant
    verdicts: Mapping[str, Verdict] = field(default_factory=dict)
    messages: Mapping[str, str] = field(default_factory=dict)  # of each sensor's gravest alarm

    @property
    def named(self) -> list[tuple[str, Verdict]]:
        """The sensors that need attention, the worst first, and then those that are not judged."""
        own = [(n, v) for n, v in self.verdicts.items() if v.needs_attention or v.is_open]
        return sorted(own, key=lambda each: _urgency(each[1]), reverse=True)

    @property
    def others(self) -> dict[Grade, list[str]]:
        found = defaultdict(list)
        for name, verdict in self.verdicts.items():
            if not (verdict.needs_attention or verdict.is_open):
                found[verdict.grade].append(name)
        return dict(found)

    @property
    def urgent(self) -> int:
        return sum(verdict.needs_attention for verdict in self.verdicts.values())

    @property
    def needs_attention(self) -> bool:
        return bool(self.error or not self.running or self.problems or self.urgent)

    @property
    def has_a_lamp(self) -> bool:
        """Tell whether the page shows a health lamp for this plant.

        A green lamp would mislead before the first run, or while anything needs attention or could
        not be judged, so it is left out then.
        """
        calm = self.last_run and not (self.needs_attention or self.named)
        return self.health is not Health.NORMAL or bool(calm)

    @property
    def headline(self) -> str:
        if self.error:
            return "Cannot be read"
        whole, unjudged = phrases.count(len(self.verdicts), "sensor"), len(self.named) - self.urgent
        parts = [
            (not self.running, "The service is not running"),
            (self.problems, "The plant needs attention"),
            (self.urgent, f"{self.urgent} of {whole} need{'s' * (self.urgent == 1)} attention"),
            (unjudged, f"{unjudged} of {whole} could not be judged"),
            (not self.last_run, "No run yet"),
        ]
        return ". ".join(text for holds, text in parts if holds) or "Nothing to do"


@dataclass(frozen=True)
class DueDate:
    time: float
    plant: PlantState
    sensor: str

    @property
    def overdue(self) -> bool:
        return self.time < self.plant.now

    @property
    def is_near(self) -> bool:
        return self.time <= self.plant.now + AHEAD


@dataclass(frozen=True)
class PlantList:
    plants: list[PlantState]
    due: list[DueDate]  # all that are known, the earliest first

    @property
    def near(self) -> list[DueDate]:
        """Return the dates that are overdue or near. If there are none, return the next one."""
        return [each for each in self.due if each.is_near] or self.due[:1]

    @property
    def headline(self) -> str:
        whole = phrases.count(len(self.plants), "plant")
        urgent = sum(plant.needs_attention for plant in self.plants)
        if urgent:
            return f"{urgent} of {whole} need{'s' * (urgent == 1)} attention."
        if unjudged := sum(bool(plant.named or not plant.last_run) for plant in self.plants):
            return f"No alarm, but {unjudged} of {whole} could not be fully judged."
        return f"Nothing to do in {whole}."

    def label(self, plant: PlantState) -> str:
        """Return the plant's name, with its config's path if the name is missing or shared."""
        if not plant.name:
            return plant.config
        shared = sum(other.name == plant.name for other in self.plants) > 1
        return f"{plant.name} ({plant.config})" if shared else plant.name


def listed(plants: Iterable[PlantState]) -> PlantList:
    """Sort the plants, the worst first, and gather their due dates.

    Plants that cannot be read or whose service is stopped come first: anything may be wrong there.
    """
    ranked = sorted(plants, key=_rank, reverse=True)
    due = (DueDate(v.due, p, name) for p in ranked for name, v in p.verdicts.items() if v.due)
    return PlantList(ranked, sorted(due, key=lambda each: each.time))


def _urgency(verdict: Verdict) -> tuple[bool, int, float]:
    off = abs(verdict.error.percent) if verdict.error else 0.0
    return verdict.needs_attention, gravity(verdict.health) * verdict.needs_attention, off


def _rank(plant: PlantState) -> tuple[int, ...]:
    seen = bool(plant.error), not plant.running, plant.needs_attention
    return *seen, gravity(plant.health), plant.urgent, len(plant.named), not plant.last_run
