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

# These limits are judgements, except where a source is named.
SUNNY_DIRECT, BEAMLESS_DIRECT = 300.0, 10.0  # W/m² of direct normal irradiance
SUNNY_SHARE, CLOUDY_SHARE = 0.5, 0.2  # the beam's share of the light, as a fraction
# Beam shares at the two ends of the fitted line, where the result depends on one sensor alone.
# Only such records are used to tell a step from a seasonal change.
NEARLY_ALL_BEAM, NEARLY_NO_BEAM = 0.6, 0.05
OVERCAST_CLEARNESS, SUNNY_CLEARNESS = 0.6, 0.7  # fractions of a clear sky's light
BRIGHT_CLEARNESS = 0.85  # cloud that hides the sun seldom lets this through for half an hour
CLOUDLESS_CLEARNESS = 0.9  # such cloud seldom lets this through for hours
HIGH_SUN = 80.0  # degrees of zenith, up to which the clear-sky models hold
OVERCAST_SHARE = 0.02  # the beam share up to which two pyranometers are taken to see the same light
MIN_BEAM = 100.0  # W/m² in a plane, for the beam to stand out from the diffuse's errors
MIN_LIGHT = 50.0  # W/m², for a ratio of two pyranometers to stand out from their offsets
MIN_HOURLY = 100.0  # W/m², for a comparison under cloud: ISO 9847


def sunny(direct: Floats) -> Mask:
    """Mark where the pyrheliometer sees the sun. `direct` is in W/m²."""
    return direct > SUNNY_DIRECT


def beamless(direct: Floats) -> Mask:
    """Mark where a shaded and an unshaded pyranometer see the same light. `direct` is in W/m²."""
    return direct < BEAMLESS_DIRECT


def mostly_beam(share: Floats) -> Mask:
    """Mark the records that fix the global sensor's constant. `share` is the beam's fraction."""
    return share > SUNNY_SHARE


def mostly_diffuse(share: Floats) -> Mask:
    """Mark the records that tie the diffuse constant to the global's. `share` is a fraction."""
    return share < CLOUDY_SHARE


def looks_sunny(clearness: Floats) -> Mask:
    """Mark where a pyranometer alone suggests sun. `clearness` is a fraction of a clear sky."""
    return clearness > SUNNY_CLEARNESS


def overcast(clearness: Floats) -> Mask:
    """Mark where the sky is overcast. `clearness` is a fraction of a clear sky."""
    return clearness < OVERCAST_CLEARNESS


def not_overcast(clearness: Floats) -> Mask:
    """Mark where the sky is brighter than overcast. `clearness` is a fraction of a clear sky.

    This admits more than `looks_sunny`. Use it where other evidence already shows sun.
    """
    return clearness > OVERCAST_CLEARNESS


def clear_sky(sensor: Sensor, sun: Sun, orientation: Orientation) -> Floats:
    """Return roughly what this sensor would read under a clear sky, in W/m²."""
    if sensor.role == "direct":
        return sun.clear_direct
    if sensor.role == "diffuse":
        return sun.clear_diffuse
    return sun.clear_direct * orientation.cosine + sun.clear_diffuse
