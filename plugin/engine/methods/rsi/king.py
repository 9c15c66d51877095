"""The correction functions of King, Myers, Augustyn and Vignola for the LI-200.

Equation numbers are those of SFERA II D11.5, section 3.1.
Angles are degrees, temperatures °C, irradiances W/m².
"""

import numpy as np

from plugin.engine.numerics.arrays import Floats

REFERENCE_TEMPERATURE = 25.0  # °C: equation 3.2
KING_ALPHA, GEUDER_ALPHA = 8.2e-4, 7.0e-4  # temperature coefficients in 1/K: sections 3.1 and 3.2
DIFFUSE_BREAK = 865.2  # W/m² of global, above which equation 3.8 replaces equation 3.7
_MAX_AIR_MASS = 12.0  # about 4° of elevation. Beyond it the cubic diverges. A judgement


def sensor_temperature(air: Floats, raw_global: Floats) -> Floats:
    """Return the photodiode's temperature, from the air's and the raw global. Equation 3.3."""
    return air + (-4.883e-6 * raw_global**2 + 0.00953 * raw_global - 0.5)


def temperature_factor(temperature: Floats, alpha: float = KING_ALPHA) -> Floats:
    """Return the factor on a photodiode's reading, 1 at 25 °C. `alpha` is in 1/K. Equation 3.2."""
    return 1 - alpha * (temperature - REFERENCE_TEMPERATURE)


def spectral_factor(air_mass: Floats) -> Floats:
    """Return F_A, the relative spectral response at a pressure-corrected air mass. Equation 3.4."""
    am = np.minimum(air_mass, _MAX_AIR_MASS)
    factor: Floats = 2.631e-4 * am**3 - 6.319e-3 * am**2 + 5.401e-2 * am + 0.932
    return factor


def cosine_factor(zenith: Floats) -> Floats:
    """Return F_B, the diffuser's response relative to the cosine law. Equation 3.5."""
    return -4.504e-7 * zenith**3 + 1.357e-5 * zenith**2 + 6.074e-4 * zenith + 1


def cat_ear_factor(zenith: Floats) -> Floats:
    """Return F_C, the response's peak with the sun 7° to 15° high, or else 1. Equation 3.6."""
    rising = 10.164664 - 0.24242 * zenith + 1.603e-3 * zenith**2
    falling = -58.03442 + 1.457577 * zenith - 8.99e-3 * zenith**2
    return np.where((zenith > 75) & (zenith < 83.2), np.where(zenith < 81, rising, falling), 1.0)


def corrected_global(raw: Floats, temperature: Floats, air_mass: Floats, zenith: Floats) -> Floats:
    """Return the global in W/m², corrected for temperature, spectrum and angle. Equation 3.1."""
    response = spectral_factor(air_mass) * cosine_factor(zenith) * cat_ear_factor(zenith)
    return raw * temperature_factor(temperature) / response


def corrected_diffuse(raw: Floats, global_: Floats) -> Floats:
    """Return the corrected diffuse in W/m², given the corrected global. Equations 3.7 and 3.8."""
    low = -9.1e-11 * global_**3 + 2.3978e-7 * global_**2 - 2.31329234e-4 * global_ + 0.11067578794
    high = 0.0359 - 5.54e-6 * global_
    return raw + global_ * np.where(global_ <= DIFFUSE_BREAK, low, high)
