"""What the air does to the beam. Angles are in degrees, altitudes in m, irradiances in W/m²."""

import numpy as np

from plugin.engine.numerics.arrays import Floats

# A clear atmosphere: aerosol optical depths at 380 and 500 nm, and water in cm. A judgement.
_BIRD_AIR = {"aod380": 0.15, "aod500": 0.1, "precipitable_water": 1.5}


def air_mass(zenith: Floats, altitude: float) -> Floats:
    """Return the air mass of Kasten and Young (1989), at the standard pressure of this altitude."""
    from pvlib import atmosphere

    relative = atmosphere.get_relative_airmass(zenith)
    return np.asarray(atmosphere.get_absolute_airmass(relative, atmosphere.alt2pres(altitude)))


def linke_turbidity(direct: Floats, zenith: Floats, top: Floats, altitude: float) -> Floats:
    """Return the Linke turbidity factor, from the DNI and its extraterrestrial value `top` (I0).

    Ineichen and Perez (2002): T = 11.1 · ln(b · I0 / DNI) / air mass + 1.
    """
    b = 0.664 + 0.163 / np.exp(-altitude / 8000)
    attenuation = np.log(b * top / np.maximum(direct, 1.0))
    turbidity: Floats = 11.1 * attenuation / air_mass(zenith, altitude) + 1
    return turbidity


def bird_direct(zenith: Floats, top: Floats, altitude: float) -> Floats:
    """Return a clear sky's DNI, from its extraterrestrial value `top`. Bird and Hulstrom (1981)."""
    from pvlib import atmosphere, clearsky

    relative, pressure = atmosphere.get_relative_airmass(zenith), atmosphere.alt2pres(altitude)
    clear = clearsky.bird(zenith, relative, pressure=pressure, dni_extra=top, **_BIRD_AIR)
    return np.asarray(clear["dni"])
