"""A PV plant with no pyrheliometer, and the reference that is carried round it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from adapters.samples import Floats
from plugin.simulator import instruments
from plugin.simulator.instruments import Mount, Radiometer
from plugin.simulator.weather import DAY, Weather

_STATIONS = ((0.0, 0.0), (900.0, 150.0), (200.0, 1100.0), (1300.0, 1000.0))
# True sensitivity, the one in use, and cosine error: of each level and each tracking sensor.
_LEVEL = ((9.12, 9.28, 0.01), (10.38, 10.27, -0.01), (7.35, 7.56, 0.0), (11.64, 11.78, 0.005))
_TRACKING = ((8.47, 8.59, -0.005), (9.86, 10.31, 0.01), (12.02, 11.89, 0.0), (10.55, 10.79, -0.01))
PV_PLANT = (
    Radiometer("ref", "global", 10.0, 10.0, reference=True),
    *(
        Radiometer(f"{kind}_{n}", "global", true, used, "W/m2", False, place, mount, None, cosine)
        for kind, mount, sensors in (
            ("ghi", Mount(), _LEVEL),
            ("poa", Mount("one_axis"), _TRACKING),
        )
        for n, (place, (true, used, cosine)) in enumerate(zip(_STATIONS, sensors, strict=True), 1)
    ),
)


@dataclass(frozen=True)
class Tour:
    """The reference stands beside each host in turn. Before and after, it lies in its case."""

    start: float
    hosts: tuple[str, ...] = tuple(f"{kind}_{n}" for n in range(1, 5) for kind in ("ghi", "poa"))
    stay: float = 6 * DAY
    reference: str = "ref"

    def station(self, time: Floats) -> Floats:
        """Return the number of the host that is visited at each time, from 1, or 0 for none."""
        number = (time - self.start) // self.stay + 1
        return np.where((number >= 1) & (number <= len(self.hosts)), number, 0.0)

    def microvolts(self, sensors: Mapping[str, Radiometer], weather: Weather) -> Floats:
        signal, station = np.zeros_like(weather.time), self.station(weather.time)
        for number, host in enumerate((sensors[name] for name in self.hosts), 1):
            placed = replace(sensors[self.reference], position=host.position, mount=host.mount)
            signal = np.where(station == number, instruments.microvolts(placed, weather), signal)
        return signal
