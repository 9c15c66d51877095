"""The kinds of sky. Each test returns a mask, which is False where its input is NaN.

There are three measures, since plants differ in their instruments:

- the direct normal irradiance, wherever there is a pyrheliometer;
- the beam's share of the light, for fits: it says which constant a record bears on;
- the clearness, which is a pyranometer's reading over a clear sky's. It serves where there is
  no pyrheliometer, or where that is the instrument in doubt.

A method whose standard prescribes its own limits keeps them, beside their clause.
"""

from plugin.engine.model.plant import Sensor
from plugin.engine.numerics.arrays import Floats, Mask
from plugin.engine.solar.planes import Orientation
from plugin.engine.solar.position import Sun

SUNNY_DIRECT, BEAMLESS_DIRECT = 300.0, 10.0  # W/m²
SUNNY_SHARE, CLOUDY_SHARE = 0.5, 0.2
# A step is told from a season by the two ends of the line alone, where one sensor has all the say.
NEARLY_ALL_BEAM, NEARLY_NO_BEAM = 0.6, 0.05
OVERCAST_CLEARNESS, SUNNY_CLEARNESS = 0.6, 0.7
# Cloud that hides the sun seldom lets the first through for half an hour, or the second for hours.
BRIGHT_CLEARNESS, CLOUDLESS_CLEARNESS = 0.85, 0.9
HIGH_SUN = 80.0  # degrees of zenith, up to which the clear-sky models hold
OVERCAST_SHARE = 0.02  # up to which two pyranometers are taken to see the same light
MIN_BEAM = 100.0  # W/m² in a plane, for the beam to stand out from the diffuse's errors
MIN_LIGHT = 50.0  # W/m², for a ratio of two pyranometers to stand out from their offsets
MIN_HOURLY = 100.0  # W/m², for a comparison under cloud: ISO 9847


def sunny(direct: Floats) -> Mask:
    """The pyrheliometer sees the sun. `direct` is in W/m²."""
    return direct > SUNNY_DIRECT


def beamless(direct: Floats) -> Mask:
    """A shaded and an unshaded pyranometer see the same light. `direct` is in W/m²."""
    return direct < BEAMLESS_DIRECT


def mostly_beam(share: Floats) -> Mask:
    """Such records fix the global sensor's constant."""
    return share > SUNNY_SHARE


def mostly_diffuse(share: Floats) -> Mask:
    """Such records tie the diffuse sensor's constant to the global's."""
    return share < CLOUDY_SHARE


def looks_sunny(clearness: Floats) -> Mask:
    """The stand-in for `sunny`, from a pyranometer alone."""
    return clearness > SUNNY_CLEARNESS


def overcast(clearness: Floats) -> Mask:
    return clearness < OVERCAST_CLEARNESS


def not_overcast(clearness: Floats) -> Mask:
    """Wider than `looks_sunny`: for records that other evidence already shows to have sun."""
    return clearness > OVERCAST_CLEARNESS


def clear_sky(sensor: Sensor, sun: Sun, orientation: Orientation) -> Floats:
    """Roughly what this sensor would read under a clear sky, in W/m²."""
    if sensor.role == "direct":
        return sun.clear_direct
    if sensor.role == "diffuse":
        return sun.clear_diffuse
    return sun.clear_direct * orientation.cosine + sun.clear_diffuse
