"""A tracker plant whose light is made from measured components, with pvlib alone.

Its sky model is Hay and Davies's, and heliocal's is Perez's.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
import pvlib

from plugin.config import translate
from plugin.control import one_off
from plugin.control.identity.past_constants import as_logged
from plugin.report.past_data import PastData
from plugin.simulator.instruments import Radiometer
from tests.cases import Case, measured

# How high each row's thermopile reads. The first is the reference.
GAINS = {"poa_1": 1.0, "poa_2": 1.018, "poa_3": 0.975, "poa_4": 0.988}
CELLS = {"cell_1": 0.95, "cell_2": 0.94, "cell_3": 0.955}


def watts(name, true=10.0, **more):
    """A simulated pyranometer that is logged in W/m², with a constant of 10."""
    return Radiometer(name, "global", true, 10.0, "W/m2", thermal_offset=0, **more)


def exported(case, journal=None):
    """The past data, and the months by month and id."""
    job = case.job()
    found = one_off.corrected(case.config, job, case.whole, journal)
    data = PastData(
        found,
        lambda name: as_logged(case.config, journal, job, case.source, name),
        translate.plane_values(case.config),
    )
    return data, {(m.month, m.id): m for m in data.months(case.config.zone)}


@dataclass(frozen=True)
class TrackerPlant:
    sky: Case  # the measured set
    rows: int = len(GAINS)
    stow: tuple[float, float] = (0, 0)  # days in which all rows lie flat
    stall: tuple[float, float] = (0, 0)  # days in which the last row stands at 25° east
    tag_follows: bool = True  # the stalled row's angle tag tells its true angle

    @cached_property
    def _sun_and_parts(self):
        place, times = self.sky.tables["site"], _times(self.sky)
        found = pvlib.solarposition.ephemeris(times, place["latitude"], place["longitude"])
        sun = {
            "zenith": found["apparent_zenith"].to_numpy(),
            "azimuth": found["azimuth"].to_numpy(),
            "extra": pvlib.irradiance.get_extra_radiation(times).to_numpy(),
        }
        return sun, {name: values * (sun["zenith"] < 90) for name, values in self.sky.means.items()}

    def light(self, angle):
        sun, parts = self._sun_and_parts
        surface = pvlib.tracking.calc_surface_orientation(angle, 0, 180)
        return pvlib.irradiance.get_total_irradiance(
            *(np.asarray(surface[key]) for key in ("surface_tilt", "surface_azimuth")),
            *(sun["zenith"], sun["azimuth"], parts["dni"], parts["ghi"], parts["dhi"]),
            dni_extra=sun["extra"],
            albedo=0.2,
            model="haydavies",
        )["poa_global"]

    def during(self, days):
        return (self.sky.day >= days[0]) & (self.sky.day < days[1])

    @cached_property
    def angle(self):
        sun, _ = self._sun_and_parts
        ideal = pvlib.tracking.singleaxis(
            sun["zenith"], sun["azimuth"], axis_azimuth=180, max_angle=60, backtrack=True, gcr=0.35
        )["tracker_theta"]
        return np.where(self.during(self.stow), 0.0, np.nan_to_num(ideal))

    def truth(self):
        """Each month's insolation on the rows that work, in kWh/m²."""
        light = pd.Series(self.light(self.angle), _times(self.sky).strftime("%Y-%m"))
        return light.groupby(level=0).sum() / 60_000

    def case(self):
        noise, angle = np.random.default_rng(1), self.angle
        _, parts = self._sun_and_parts

        def read(light, gain):
            return light * gain * noise.normal(1, 0.004, len(light)) + noise.normal(
                0, 0.3, len(light)
            )

        means, planes = {"ghi": read(parts["ghi"], 1.01)}, {}
        watts = {"role": "global", "unit": "W/m2"}
        sensors = {"ghi": watts}
        for n in range(1, self.rows + 1):
            own = np.where(self.during(self.stall) & (n == self.rows), -25.0, angle)
            light, row = self.light(own), watts | {"plane": f"row_{n}"}
            planes[f"row_{n}"] = {"type": "one_axis", "backtrack": True, "ground_coverage": 0.35}
            planes[f"row_{n}"] |= {"max_angle": 60, "angle": f"angle_{n}", "stow": f"stow_{n}"}
            sensors[f"poa_{n}"], means[f"poa_{n}"] = row, read(light, GAINS[f"poa_{n}"])
            if gain := CELLS.get(f"cell_{n}"):
                sensors[f"cell_{n}"] = row | {"type": "reference_cell"}
                means[f"cell_{n}"] = read(light, gain)
            sensors[f"angle_{n}"] = {"role": "tracker_angle", "unit": "deg"}
            sensors[f"stow_{n}"] = {"role": "stow"}
            means[f"angle_{n}"] = own if self.tag_follows else angle
            means[f"stow_{n}"] = self.during(self.stow).astype(float)
        sensors["poa_1"] |= {"reference": True, "uncertainty_percent": 1.2}
        tables = {"site": self.sky.tables["site"], "sensors": sensors, "planes": planes}
        return Case(
            tables | {"signals": {"interval": "1min", "label": "end"}}, self.sky.first, means
        )


def without(case, names, start, end):
    for name in names:
        case = case.scaled(name, np.nan, start, end)
    return case


def station(case, number):
    return [name for name in case.means if name.endswith(f"_{number}")]


@cache
def sky_of(name, start, days):
    """Whole days of a measured set in W/m², with its own gaps bridged."""
    whole = measured(name)
    part = whole.part((pd.Timestamp(start, tz="UTC").timestamp() - whole.time(0)) / 86400, days)
    means = {}
    for key in ("dni", "ghi", "dhi"):
        table = whole.tables["sensors"][key]
        scale = 1000 / table["sensitivity"] if table["unit"] == "mV" else 1.0
        means[key] = pd.Series(part.means[key] * scale).interpolate().fillna(0).clip(0).to_numpy()
    return replace(part, means=means)


def _times(case):
    return pd.to_datetime((case.first + 0.5 + np.arange(case.minutes)) * 60, unit="s", utc=True)
