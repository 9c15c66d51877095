"""How a silicon sensor's response to a clear sky changes with the sun's height."""

from functools import cache

import numpy as np

from plugin.engine.model.plant import Function

# The zenith angles in degrees at which the factors are computed. A judgement.
ZENITHS = (0.0, 15.0, 30.0, 45.0, 55.0, 60.0, 65.0, 70.0, 75.0, 80.0, 83.0, 86.0)
NORMAL_ZENITH = 45.0  # degrees at which the factors are 1: SFERA II D11.5, section 5.4
# ASTM G173's atmosphere: water in cm, ozone in atm-cm, and aerosol optical depth at 500 nm.
_WATER, _OZONE, _AEROSOL = 1.42, 0.34, 0.084
_EQUINOX = 80  # day of the year


@cache
def clear_sky_factors(altitude: float, albedo: float) -> tuple[Function, Function]:
    """Return a silicon sensor's spectral correction factors for the direct and for the diffuse.

    Each is a function of the zenith angle in degrees, and is 1 at 45° (SFERA II D11.5, section
    5.4). `altitude` is in m, and `albedo` is a fraction. The spectra are SPECTRL2's (Bird and
    Riordan, 1984), and the response is pvlib's example of crystalline silicon.
    """
    from pvlib import atmosphere, spectrum

    zenith = np.array(ZENITHS)
    spectra = spectrum.spectrl2(
        apparent_zenith=zenith,
        aoi=zenith,
        surface_tilt=0.0,
        ground_albedo=albedo,
        surface_pressure=atmosphere.alt2pres(altitude),
        relative_airmass=atmosphere.get_relative_airmass(zenith),
        precipitable_water=_WATER,
        ozone=_OZONE,
        aerosol_turbidity_500nm=_AEROSOL,
        dayofyear=_EQUINOX,
    )
    wavelength = spectra["wavelength"]
    response = spectrum.get_example_spectral_response(wavelength).to_numpy()
    widths = np.gradient(wavelength)

    def factors(name: str) -> Function:
        factor = (widths @ spectra[name]) / ((widths * response) @ spectra[name])
        factor /= factor[ZENITHS.index(NORMAL_ZENITH)]
        return tuple(zip(ZENITHS, factor.round(5).tolist(), strict=True))

    return factors("dni"), factors("dhi")
