"""The plant's side: instruments, their loggers and tags, and the historian. It knows the truth."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from adapters.opcua.errors import ReadBackDiffers, WriteRefused
from adapters.opcua.results import Reading
from plugin.simulator.instruments import Radiometer
from tests.cases import MINUTES_A_DAY, simulated

DAYS = 60  # of weather, which then repeats with the sun a little out of place
AT = (600, 660, 720)  # the minutes of each day at which the ideal engine looks
TEMPERATURES = np.array([10.0, 20.0, 30.0])  # at those minutes


@cache
def sky():
    """Irradiances in W/m², as instruments of unit sensitivity give them."""
    roles = {"dni": "direct", "ghi": "global", "dhi": "diffuse"}
    case = simulated(
        *(Radiometer(n, r, 1.0, 1.0, thermal_offset=0) for n, r in roles.items()), days=DAYS, seed=3
    )
    air = np.interp(np.arange(case.minutes) % MINUTES_A_DAY, AT, TEMPERATURES)
    return case.first, {name: 1000 * case.means[name] for name in roles} | {"air": air}


@cache
def _own_noise(number):
    """No two instruments agree to the last digit. The ideal engine's minutes are exact."""
    noise = np.random.default_rng(number).normal(1, 0.001 * bool(number), (DAYS, MINUTES_A_DAY))
    noise[:, AT] = 1
    return noise.ravel()


@dataclass
class Mast:
    """One pyranometer, and all that makes its reading."""

    name: str
    true: float
    logger: float  # the constant that it divides by, unless a sensitivity tag gives one
    slope: float = 0.0  # of the true responsivity, for each K
    gateway: float = 1.0  # a gain between the reading and the tag
    voltage: bool = False  # the tag shows mV, and the reading is made elsewhere
    tags: dict = field(default_factory=dict)  # what its writable tags hold, by their last name
    curve: tuple = (1.0,)  # that it applies, unless a tag gives one
    light: str = "ghi"  # what it sees
    stale: dict | None = None  # the tags as the server that scales has them, if it takes no writes

    def tag(self, part=""):
        return f"ns=2;s={self.name}" + (f".{part}" if part else "")

    def constant(self, temperature=20.0):
        tags = self.stale or self.tags
        terms = tags.get("coefficients", self.curve)
        terms = terms if any(terms) else (1.0,)
        factor = tags.get("correction_factor", 1.0) or np.nan
        value = (tags.get("sensitivity", self.logger) or np.nan) / factor
        return value * np.polyval(terms[::-1], temperature - 20.0)

    def responsivity(self, temperature=20.0):
        return self.true * (1 + self.slope * (temperature - 20.0))

    def signal(self, irradiance, temperature):
        microvolts = irradiance * self.responsivity(temperature)
        return self.gateway * microvolts / (1000.0 if self.voltage else self.constant(temperature))


class Scada:
    """Stands in for a session with the plant's server, and keeps the history."""

    def __init__(self, *masts):
        self.masts, self.reference, self.diffuse = masts, 8.0, 12.0
        self.first, self.light = sky()
        self.minute = self.first
        self.history = {}
        self.unreadable = self.read_only = False
        self.bad = set()  # tags that keep their value, with bad quality
        self.on_write = lambda part: None  # something else happens in the plant at that moment
        self.mangle = None  # what the PLC makes of a number that it is given
        self.writes, self.stamp, self.ahead = [], None, 0.0

    @property
    def now(self):
        return self.minute * 60.0

    def had_sun(self):
        """For two hours of the last day."""
        day = np.arange(self.minute - MINUTES_A_DAY, self.minute) - self.first
        return np.count_nonzero(self.light["dni"][day % (DAYS * MINUTES_A_DAY)] > 500) >= 120

    def advance(self, minutes):
        index = (np.arange(minutes) + self.minute - self.first) % (DAYS * MINUTES_A_DAY)
        light = {name: values[index] for name, values in self.light.items()}
        dni, dhi, air = light["dni"], light["dhi"], light["air"]
        signals = {
            mast.tag(): mast.signal(light[mast.light] * _own_noise(number)[index], air)
            for number, mast in enumerate(self.masts)
        }
        signals["ns=2;s=dni"], signals["ns=2;s=air"] = dni * self.reference / 1000, air
        signals["ns=2;s=dhi"] = dhi * self.diffuse / 1000
        start = self.minute - self.first
        for tag, values in signals.items():
            kept = self.history.get(tag, np.empty(0))
            if len(kept) < start + minutes:
                kept = self.history[tag] = np.append(kept, np.full(start + 2 * minutes, np.nan))
            kept[start : start + minutes] = values
        self.minute += minutes

    def logged(self, tag, minutes):
        index = minutes - self.first
        known = (index >= 0) & (minutes < self.minute)
        return np.where(known, self.history[tag][np.where(known, index, 0)], np.nan)

    def _setting(self, tag):
        name, _, part = tag.removeprefix("ns=2;s=").partition(".")
        return next((mast.tags for mast in self.masts if mast.name == name), {}), part

    async def passed(self, now):
        return min(now, self.now + self.ahead)

    async def read(self, tags):
        found = {}
        for tag in tags:
            held, part = self._setting(tag)
            value = None if self.unreadable else held.get(part)
            number = value if isinstance(value, float | int) else np.nan
            problem = "bad quality" if part in self.bad else None
            found[tag] = Reading(value, number, "Good", self.stamp or self.now, problem)
        return found

    async def write(self, tag, value):
        if self.read_only:
            raise WriteRefused(f"Writing {value!r} to {tag} failed: the tag is read-only.")
        held, part = self._setting(tag)
        single = np.float32(value).tolist()
        single = round(single) if isinstance(held.get(part), int) else single
        held[part] = tuple(single) if isinstance(single, list) else single
        self.writes.append((part, held[part]))
        if self.mangle and part != "updating" and (other := self.mangle(single)) != single:
            held[part] = other
            raise ReadBackDiffers(f"Writing {value!r} to {tag} failed: reading back gave {other}.")
        self.on_write(part)
