"""Every uncertainty that is assumed, and not taken from the data or a certificate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Assumed:
    """The Type B lines of a budget. Each is twice its standard uncertainty, in percent of the
    constant, unless it says otherwise."""

    signal_chain: float = 0.1
    """The logger and the cable."""

    ageing_per_year: float = 0.8
    """Of a reference since its certificate, or a field instrument since its transfer."""

    reference_age: float = 1.0
    """In years: taken for a reference that has no `calibrated` date."""

    reference_temperature: float = 0.017
    """For each K from 20 °C, of a reference that has no `temperature_curve`."""

    levelling: float = 0.35
    """With the sun at 45°, where it is 0.2° of tilt. It grows with the tangent."""

    direction: float = 1.5
    """A pyranometer's directional error as mounted, of the beam. It gives the distance from 45°."""

    low_sun: float = 2.2
    """If the sun has not yet come near 45°: snow, frost, and a lean to the north."""

    compression: float = 0.1
    """For each W/m² of deviation in a compressed history: on the diffuse, and 0.6 of it else."""

    other_air: float = 0.2
    """For a reference that is over 50 m away."""

    other_sun_height: float = 0.08
    """By which the mean cosine of another window may differ. A pure number."""

    zero_offset_night: float = 1.0
    """In W/m²: what is left by day of an offset that the nights gave."""

    zero_offset_longwave: float = 0.7
    """In W/m²: the same, where it follows a pyrgeometer."""

    zero_offset_none: float = 4.0
    """In W/m²: the same, where none is taken off."""

    shadow_band: float = 4.0
    """Of the diffuse: the sky is brighter near the sun than Drummond's."""

    temperature_curve: float = 0.15
    """The least of a fitted curve."""

    simultaneous_day: float = 0.9
    """The weather of one day, in the simultaneous method. It falls with the root of the days."""

    simultaneous_lasting: float = 0.55
    """The weather that the days of a window share, in that method."""

    overcast_lasting: float = 0.3
    """The weather that the overcast days of a month share, in the service's estimate."""

    kind_of_cloud: float = 0.4
    """For a single day, on the diffuse alone."""

    beam_under_overcast: float = 0.2
    """On the service's diffuse constant, if its cloudy hours had next to no beam."""

    haze: float = 0.7
    """In its place, if a fifth of their light was beam. In between it is in proportion."""

    slope_without_cloud: float = 6.0
    """How far the diffuse's part can be off if no day had cloud."""

    pyranometer_day: float = 0.6
    """The weather of one day, in sun-and-shade and in a comparison of pyranometers."""

    pyranometer_lasting: float = 0.25
    """The weather that the days of a window share, in those methods."""

    pyrheliometer_day: float = 0.3
    """The weather of one day, in a comparison of pyrheliometers."""

    pyrheliometer_lasting: float = 0.1
    """The weather that the days of a window share, in that method."""

    shade_geometry: float = 0.2
    """The shade and the pyrheliometer hide different skies."""

    unlike_pyranometers: float = 0.1
    """In the similarity method."""

    beam_unseen: float = 1.0
    """The response to the beam, in a comparison under cloud."""

    unlike_types: float = 4.0
    """Spectrum and angle, between a thermopile, a photodiode and a reference cell."""

    rear_side: float = 20.0
    """Between two places behind the modules."""

    transposition: float = 3.0
    """Of the sky model over a month, from the global alone. Two thirds of it with a measured
    beam or diffuse."""

    rsi_day: float = 1.5
    """The weather of one day, for a rotating shadowband irradiometer."""

    rsi_lasting: float = 0.4
    """The weather that the days of a window share, for an RSI."""

    rsi_seasons_global: float = 1.5
    """The spectrum of other seasons. SFERA II D11.5, chapter 7, finds up to 2.5 %."""

    rsi_seasons_direct: float = 2.0
    """The same for the direct channel."""

    rsi_seasons_diffuse: float = 3.0
    """The same for the diffuse channel."""

    rsi_no_thermometer: float = 1.2
    """15 K at 0.08 % each."""


# These are no lines of a budget.
RECORD_SCATTER = 0.007  # one standard deviation, as a fraction, between sound instruments
# Trends: the least standard deviation of one period's value, in percent.
WINDOW_FLOOR_PERCENT = 0.3
