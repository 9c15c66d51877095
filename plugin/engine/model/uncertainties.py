"""Every uncertainty that is assumed, and not taken from the data or a certificate.

All are Type B. Unless a line says otherwise, they are in percent of the constant, at 95 %.
"""

from dataclasses import dataclass

from plugin.engine.model.results import Term


@dataclass(frozen=True)
class CorrelatedWeather:
    """The error that the days of one window share, and so no scatter between them can show."""

    one_day_percent: float  # falls with the root of the number of days
    floor_percent: float  # stays, however many days there are


# All methods.
SIGNAL_CHAIN = Term("signal chain", 0.1)
OTHER_AIR = Term("distance from the reference", 0.2)
AGEING_PERCENT_PER_YEAR = 0.8  # the instability that ISO 9060 allows a class A radiometer
OTHER_SUN_HEIGHT = 0.08  # by which the mean cosine of another window may differ
ZERO_OFFSET = {"night": 1.0, "longwave": 0.7, "none": 4.0}  # W/m² that are left of it by day
SHADOW_BAND_PERCENT = 4.0  # of the diffuse: the sky is brighter near the sun than Drummond's
TEMPERATURE_CURVE_FLOOR_PERCENT = 0.15
RECORD_SCATTER = 0.007  # one standard deviation, as a fraction, between sound instruments

# The simultaneous method.
SIMULTANEOUS_WEATHER = CorrelatedWeather(one_day_percent=0.9, floor_percent=0.55)
KIND_OF_CLOUD_PERCENT = 0.4  # for a single day, on the diffuse alone
SLOPE_WITHOUT_CLOUD_PERCENT = 6.0  # how far a slope from clear records alone can be off

# Sun and shade, and comparisons with a reference of the same kind.
PYRANOMETER_WEATHER = CorrelatedWeather(one_day_percent=0.6, floor_percent=0.25)
PYRHELIOMETER_WEATHER = CorrelatedWeather(one_day_percent=0.3, floor_percent=0.1)
SHADE_GEOMETRY = Term("shade and pyrheliometer hide different skies", 0.2)
UNLIKE_PYRANOMETERS = Term("the two pyranometers are not quite alike", 0.1)
BEAM_UNSEEN = Term("response to the beam, unseen under cloud", 1.0, weather=True)

# Rotating shadowband irradiometers. SFERA II D11.5, chapter 7, finds calibrations of a month up
# to 2.5 % from the long-term one, the diffuse most.
RSI_WEATHER = CorrelatedWeather(one_day_percent=1.5, floor_percent=0.4)
RSI_OTHER_SEASONS_PERCENT = {"global": 1.5, "direct": 2.0, "diffuse": 3.0}
RSI_NO_THERMOMETER = Term("temperature, which is not measured", 1.2)  # 15 K at 0.08 % each

# Trends: the least standard deviation of one period's value.
WINDOW_FLOOR_PERCENT = 0.3
TRANSPOSED_WEEK_FLOOR_PERCENT = 0.7
