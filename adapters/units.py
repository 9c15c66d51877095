"""The units that signals come in, and the one that each quantity is worked in."""

import math
from dataclasses import dataclass
from typing import Literal

Quantity = Literal[
    "voltage",
    "irradiance",
    "temperature",
    "speed",
    "angle",
    "cover",
    "sensitivity",
    "turns",
    "rain",
]


@dataclass(frozen=True)
class Unit:
    """value × factor + offset is in µV, W/m², °C, m/s, degrees, %, µV/(W/m²), rpm or mm.

    For an `energy`, that gives J/m², which is still to be divided by the interval.
    """

    quantity: Quantity
    factor: float = 1.0
    offset: float = 0.0
    energy: bool = False

    def gain(self, interval: float) -> float:
        """The factor for values that each cover `interval` s. NaN for an energy if that is 0."""
        return self.factor / (interval or math.nan) if self.energy else self.factor


UNITS = {
    "V": Unit("voltage", 1e6),
    "mV": Unit("voltage", 1e3),
    "uV": Unit("voltage"),
    "W/m2": Unit("irradiance"),
    "kW/m2": Unit("irradiance", 1e3),
    "Wh/m2": Unit("irradiance", 3600.0, energy=True),
    "kWh/m2": Unit("irradiance", 3.6e6, energy=True),
    "J/m2": Unit("irradiance", 1.0, energy=True),
    "kJ/m2": Unit("irradiance", 1e3, energy=True),
    "MJ/m2": Unit("irradiance", 1e6, energy=True),
    "J/cm2": Unit("irradiance", 1e4, energy=True),
    "degC": Unit("temperature"),
    "K": Unit("temperature", offset=-273.15),
    "degF": Unit("temperature", 5 / 9, -32 * 5 / 9),
    "m/s": Unit("speed"),
    "km/h": Unit("speed", 1 / 3.6),
    "mph": Unit("speed", 0.44704),
    "deg": Unit("angle"),
    "rad": Unit("angle", 180 / math.pi),
    "%": Unit("cover"),
    "okta": Unit("cover", 12.5),
    "uV/(W/m2)": Unit("sensitivity"),
    "rpm": Unit("turns"),
    "mm": Unit("rain"),
}
_SPELLINGS = {name.casefold(): name for name in UNITS} | {
    "c": "degC",
    "f": "degF",
    "wm2": "W/m2",
    "wm-2": "W/m2",
    "uv/w/m2": "uV/(W/m2)",
}
_TYPOGRAPHY = str.maketrans({"µ": "u", "μ": "u", "²": "2", "°": "deg", "^": None, " ": None})


def spelled(text: str) -> str | None:
    """The name in `UNITS` for any usual spelling: "W/m²", "µV", "°C"."""
    return _SPELLINGS.get(text.translate(_TYPOGRAPHY).casefold())


def names(*quantities: Quantity) -> list[str]:
    return [name for name, unit in UNITS.items() if unit.quantity in quantities]
