"""What `check` has found."""

from dataclasses import dataclass, field

from adapters.opcua.results import TagInfo
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.engine.model.plant import Plant
from plugin.onboarding import against_the_sun


@dataclass
class Report:
    remarks: list[Remark] = field(default_factory=list)
    reached: bool = True
    tags: dict[str, TagInfo] = field(default_factory=dict)  # by sensor
    spans: dict[str, tuple[float, float]] = field(default_factory=dict)  # of each sensor's data
    prospects: dict[str, against_the_sun.Prospect] = field(default_factory=dict)
    plant: Plant | None = None  # as the data shows it
    servers: dict[str, dict[str, object]] = field(default_factory=dict)  # what each says of itself

    @property
    def problems(self) -> list[Remark]:
        return [remark for remark in self.remarks if remark.level == "problem"]
