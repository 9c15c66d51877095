"""The choices that a calibration leaves to its user, with their defaults."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from plugin.engine.model.uncertainties import Assumed


@dataclass(frozen=True)
class TemperatureSettings:
    fit: Literal["separated", "classes", "none"] = "separated"
    reference: float = 20.0  # °C
    class_width: float = 5.0  # K
    degree: int = 2


@dataclass(frozen=True)
class Settings:
    method: str | None = None  # None takes the best that each sensor's neighbours allow
    averaging: float | None = None  # s; None follows the data, the distances and the sky
    zenith_limit: float = 80.0
    min_valid_fraction: float = 0.8  # of a record's minutes
    min_sunny_days: int = 3
    max_repeatability_percent: float = 1.5
    max_partners: int = 4
    temperature: TemperatureSettings = field(default_factory=TemperatureSettings)
    uncertainty: dict[str, float] = field(default_factory=dict, hash=False)  # other than assumed

    @cached_property
    def assumed(self) -> Assumed:
        return Assumed(**self.uncertainty)
