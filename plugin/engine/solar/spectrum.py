"""How a silicon sensor's response to a clear sky changes with the sun's height."""

from functools import cache

import numpy as np

from plugin.engine.model.plant import Function

ZENITHS = (0.0, 15.0, 30.0, 45.0, 55.0, 60.0, 65.0, 70.0, 75.0, 80.0, 83.0, 86.0)
NORMAL_ZENITH = 45.0
_WATER, _OZONE, _AEROSOL = 1.42, 0.34, 0.084  # cm, atm-cm, depth at 500 nm: ASTM G173's air
_EQUINOX = 80


@cache
def clear_sky_factors(altitude: float, albedo: float) -> tuple[Function, Function]:
    """For the direct and the diffuse, by zenith angle and 1 at 45°. SFERA II D11.5, section 5.4.

    The spectra are SPECTRL2's (Bird and Riordan, 1984), and the response is pvlib's example of
    crystalline silicon.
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
