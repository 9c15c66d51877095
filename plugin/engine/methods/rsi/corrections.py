"""From an RSI's raw values to calibrated irradiance. Fits and live values share this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from plugin.engine.methods.rsi import king
from plugin.engine.model.plant import Function, Plant, Rsi, RsiCorrection, Sensor
from plugin.engine.numerics.arrays import Floats, ratio
from plugin.engine.solar.atmosphere import air_mass
from plugin.engine.solar.position import Sun

VIGKING, KERN, DLR2008, VIGNOLA = "rsi-vigking", "rsi-kern", "rsi-dlr2008", "rsi-vignola2017"
FunctionName = Literal[
    "global_air_mass",
    "global_elevation",
    "diffuse_spectral",
    "diffuse_air_mass",
    "diffuse_intensity",
    "direct_intensity",
    "direct_clear_sky",
    "diffuse_clear_sky",
    "direct_zenith",
    "diffuse_zenith",
    "cloud_weight",
]
NO_BEAM = 2.0  # W/m² of raw DNI, below which equation 5.3 replaces equation 5.2
# The cosine of 88°. With a lower sun, global − diffuse says nothing of the beam. A judgement.
_LOWEST_SUN = 0.035

Components = dict[str, Floats]  # W/m², by role


@dataclass(frozen=True)
class Raw:
    """An RSI's uncorrected values in W/m², with the conditions that the corrections depend on."""

    global_: Floats
    diffuse: Floats
    temperature: Floats  # of the photodiode, °C
    zenith: Floats  # degrees
    air_mass: Floats  # pressure-corrected
    clear_direct: Floats  # W/m², from the clear-sky model
    clear_diffuse: Floats  # likewise

    @property
    def cosine(self) -> Floats:
        """Return the cosine of the zenith angle, or 0 with the sun below the horizon."""
        cosine: Floats = np.maximum(np.cos(np.radians(self.zenith)), 0.0)
        return cosine

    def beam(self, global_: Floats, diffuse: Floats) -> Floats:
        """Return DNI = (GHI − DHI) / cos(zenith), all in W/m². Equation 2.1.

        The result is never negative, and is 0 beyond a zenith angle of 88°.
        """
        cosine = self.cosine
        normal = np.maximum(global_ - diffuse, 0.0) / np.maximum(cosine, _LOWEST_SUN)
        direct: Floats = np.where(cosine >= _LOWEST_SUN, normal, 0.0)
        return direct

    @property
    def direct(self) -> Floats:
        """Return the raw DNI in W/m², from the raw global and diffuse."""
        return self.beam(self.global_, self.diffuse)

    @property
    def spectral_parameter(self) -> Floats:
        """Return DNI · GHI / DHI², a pure number that stands for the sky's colour. Equation 3.9."""
        parameter: Floats = self.direct * self.global_ / np.maximum(self.diffuse, 1.0) ** 2
        return parameter

    @property
    def cloudiness(self) -> Floats:
        """Return 1 − raw DNI / clear-sky DNI, limited to 0 (clear sky) to 1 (no beam)."""
        return np.clip(1 - self.direct / np.maximum(self.clear_direct, 1.0), 0.0, 1.0)


def thermometer(plant: Plant, rsi: Rsi) -> tuple[Sensor | None, bool]:
    """Return the RSI's thermometer or None, and whether it measures the sensor's own body."""
    own = (plant[name].temperature for name in rsi.channels)
    inside = [plant[name] for name in own if name and plant[name].role == "body_temperature"]
    return (inside[0], True) if inside else (plant.thermometer(plant[rsi.global_]), False)


def raw(plant: Plant, rsi: Rsi, sun: Sun, global_: Floats, diffuse: Floats, warmth: Floats) -> Raw:
    """Return the uncorrected values (W/m²) with the photodiode's temperature and the air mass.

    `warmth` is the thermometer's reading in °C. One from outside the sensor is converted by
    equation 3.3. Without a thermometer 25 °C is taken, at which no correction is made.
    """
    source, inside = thermometer(plant, rsi)
    if source is None:
        warmth = np.full_like(global_, king.REFERENCE_TEMPERATURE)
    elif not inside:
        warmth = king.sensor_temperature(warmth, global_)
    zenith = np.minimum(sun.zenith, 90.0)
    mass = air_mass(zenith, plant.site.altitude)
    return Raw(global_, diffuse, warmth, zenith, mass, sun.clear_direct, sun.clear_diffuse)


def at(functions: Mapping[str, Function], name: FunctionName, x: Floats) -> Floats:
    """Return the named correction function at `x`, or 1 if there is no such function.

    Its points are joined by straight lines, and it is constant beyond its ends.
    """
    points = functions.get(name, ((0.0, 1.0),))
    return np.interp(x, [point[0] for point in points], [point[1] for point in points])


def _vigking(raw: Raw, correction: RsiCorrection) -> Components:
    """Apply King's corrections, then a factor for each component. Equations 5.5 to 5.8."""
    factor = correction.factors
    corrected = king.corrected_global(raw.global_, raw.temperature, raw.air_mass, raw.zenith)
    global_ = factor.get("global", 1.0) * corrected
    diffuse = factor.get("diffuse", 1.0) * king.corrected_diffuse(raw.diffuse, global_)
    direct = factor.get("direct", 1.0) * raw.beam(global_, diffuse)
    return {"global": global_, "diffuse": diffuse, "direct": direct}


def _kern(raw: Raw, correction: RsiCorrection) -> Components:
    """Correct the global for temperature, spectrum and cosine, but not the cat ear. Section 5.3."""
    response = king.spectral_factor(raw.air_mass) * king.cosine_factor(raw.zenith)
    corrected = raw.global_ * king.temperature_factor(raw.temperature) / response
    return {"global": correction.factors.get("global", 1.0) * corrected}


def _dlr2008(raw: Raw, correction: RsiCorrection) -> Components:
    """Apply the functions of section 3.2, then the factors by equations 5.1 to 5.4.

    With no beam, equation 5.3 multiplies the diffuse factor CFD by a global that already includes
    its own factor CFG. This is followed as printed.
    """
    functions, factor = correction.functions, correction.factors
    warmth = king.temperature_factor(raw.temperature, king.GEUDER_ALPHA)
    global_ = factor.get("global", 1.0) * raw.global_ * warmth
    global_ *= at(functions, "global_air_mass", raw.air_mass)
    global_ *= at(functions, "global_elevation", 90 - raw.zenith)
    diffuse = raw.diffuse * warmth * at(functions, "diffuse_spectral", raw.spectral_parameter)
    diffuse *= at(functions, "diffuse_air_mass", raw.air_mass)
    diffuse *= at(functions, "diffuse_intensity", raw.diffuse)
    diffuse = factor.get("diffuse", 1.0) * np.where(raw.direct < NO_BEAM, global_, diffuse)
    direct = raw.beam(global_, diffuse)
    direct *= at(functions, "direct_intensity", direct)
    return {"global": global_, "diffuse": diffuse, "direct": direct}


def skies(raw: Raw, correction: RsiCorrection) -> tuple[Floats, Floats]:
    """Return the calibrated diffuse in W/m², for a clear sky and for an overcast one.

    The overcast sky is taken to have the spectrum of the beam. Section 3.4.
    """
    functions, factor = correction.functions, correction.factors
    diffuse = raw.diffuse * king.temperature_factor(raw.temperature)
    clear = factor.get("diffuse", 1.0) * at(functions, "diffuse_clear_sky", raw.zenith)
    overcast = factor.get("direct", 1.0) * at(functions, "direct_clear_sky", raw.zenith)
    return diffuse * clear * at(functions, "diffuse_zenith", raw.zenith), diffuse * overcast


def _vignola(raw: Raw, correction: RsiCorrection) -> Components:
    """Apply the functions and factors of Vignola et al. (2017). Sections 3.4 and 5.4."""
    functions = correction.functions
    direct = correction.factors.get("direct", 1.0) * raw.direct
    direct *= king.temperature_factor(raw.temperature)
    direct *= at(functions, "direct_clear_sky", raw.zenith)
    direct *= at(functions, "direct_zenith", raw.zenith)
    diffuse, overcast = skies(raw, correction)
    if "cloud_weight" in functions:
        diffuse += at(functions, "cloud_weight", raw.cloudiness) * (overcast - diffuse)
    return {"global": direct * raw.cosine + diffuse, "diffuse": diffuse, "direct": direct}


_BY_METHOD: dict[str, Callable[[Raw, RsiCorrection], Components]] = {
    VIGKING: _vigking,
    KERN: _kern,
    DLR2008: _dlr2008,
    VIGNOLA: _vignola,
}


def calibrated(raw: Raw, correction: RsiCorrection) -> Components:
    """Return the corrected and calibrated irradiances in W/m², by role.

    Kern's method gives the global alone.
    """
    return _BY_METHOD[correction.method](raw, correction)


def deviation(values: Floats, reference: Floats) -> Floats:
    """Return |values / reference − 1| as a fraction, or NaN where the reference is not positive."""
    return np.abs(ratio(values, reference) - 1)
