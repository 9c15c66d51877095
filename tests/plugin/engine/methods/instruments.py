"""Simulated signals of instruments that are shaded on purpose: by a disc, or by a rotating band.

It shares no code with the engine.
"""

from dataclasses import dataclass

import numpy as np
from pvlib import atmosphere
from scipy.signal import lfilter

from adapters.samples import Floats
from plugin.simulator.weather import Weather

# From the highest power down, as the SFERA II report D11.5 gives them in section 3.1.
_AIR_MASS = (2.631e-4, -6.319e-3, 5.401e-2, 0.932)
_COSINE = (-4.504e-7, 1.357e-5, 6.074e-4, 1.0)
_EAR_RISING, _EAR_FALLING = (1.603e-3, -0.24242, 10.164664), (-8.99e-3, 1.457577, -58.03442)
_BLUE_LOW = (-9.1e-11, 2.3978e-7, -2.31329234e-4, 0.11067578794, 0.0)
_BLUE_HIGH = (-5.54e-6, 0.0359, 0.0)


def lagged(values: Floats, step: float, time_constant: float) -> Floats:
    """What a thermopile makes of values that hold for `step` seconds each, at their ends."""
    keep = np.exp(-step / time_constant)
    return np.asarray(lfilter([1 - keep], [1, -keep], values - values[0]) + values[0])


@dataclass(frozen=True)
class Shadowband:
    """An RSI whose photodiode errs as King, Augustyn and Vignola found, but for its factors."""

    global_factor: float = 1.0
    diffuse_factor: float = 1.0

    def signals(self, weather: Weather) -> dict[str, Floats]:
        """Its raw W/m² by role, and its photodiode's temperature in °C."""
        light, zenith = weather.light(), np.minimum(weather.zenith, 89.0)
        pressure = atmosphere.alt2pres(weather.place.altitude) / 101_325
        air_mass = np.minimum(atmosphere.get_relative_airmass(zenith) * pressure, 12.0)
        ear = np.select(
            [zenith <= 75, zenith < 81, zenith < 83.2],
            [1.0, np.polyval(_EAR_RISING, zenith), np.polyval(_EAR_FALLING, zenith)],
            1.0,
        )
        body = weather.air + 0.005 * light.global_
        gain = np.polyval(_AIR_MASS, air_mass) * np.polyval(_COSINE, zenith) * ear
        gain /= 1 - 8.2e-4 * (body - 25)
        global_ = light.global_
        blue = np.where(
            global_ > 865.2, np.polyval(_BLUE_HIGH, global_), np.polyval(_BLUE_LOW, global_)
        )
        raw_global = global_ * gain / self.global_factor
        raw_diffuse = light.diffuse / self.diffuse_factor - blue
        direct = (raw_global - raw_diffuse) / np.cos(np.radians(zenith)) * (weather.zenith < 88)
        return {"global": raw_global, "diffuse": raw_diffuse, "direct": direct, "body": body}
