"""A plant's config and its raw one-minute means, measured or simulated, to alter and calibrate."""

import copy
import tomllib
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from adapters.files.reader import FileData
from adapters.minutes import Minutes
from plugin import job as jobs
from plugin.acquisition import data_files
from plugin.acquisition.means import Means
from plugin.config import loader
from plugin.control import one_off
from plugin.control.replay import replaying
from plugin.simulator.instruments import Radiometer
from plugin.simulator.synthetic import SyntheticPlant
from tests.support import DATA

DAY = 86400
MINUTES_A_DAY = 1440
SPRING = datetime(2025, 4, 1, tzinfo=UTC).timestamp()
DNI = Radiometer("dni", "direct", 8.0, 8.0, reference=True)
GHI = Radiometer("ghi", "global", 10.0, 10.1)
DHI = Radiometer("dhi", "diffuse", 12.0, 11.9)


def merged(tables, changes):
    """Nested tables with changes laid over them. None removes a key."""
    result = copy.deepcopy(tables)
    for key, value in changes.items():
        if isinstance(value, dict):
            result[key] = merged(result.get(key, {}), value)
        elif value is None:
            result.pop(key, None)
        else:
            result[key] = value
    return result


def write_config(folder, tables):
    path = folder / "plant.toml"
    path.write_text(tomlkit.dumps(tables), encoding="utf-8")
    return path


@dataclass(frozen=True)
class Case:
    tables: dict
    first: int  # minute
    means: dict

    @cached_property
    def config(self):
        return loader.parse(tomlkit.dumps(self.tables), Path("plant.toml"))

    @property
    def minutes(self):
        return len(next(iter(self.means.values())))

    @property
    def days(self):
        return round(self.minutes / MINUTES_A_DAY)

    def time(self, day):
        return self.first * 60.0 + day * DAY

    def stamp(self, day):
        return datetime.fromtimestamp(self.time(day), UTC)

    @cached_property
    def day(self):
        """The day of each minute, with its fraction."""
        return (np.arange(self.minutes) + 0.5) / MINUTES_A_DAY

    def configured(self, **changes):
        return replace(self, tables=merged(self.tables, changes))

    def altered(self, **signals):
        return replace(self, means=self.means | signals)

    def scaled(self, name, factor, start=0, end=np.inf):
        """A signal times a number or an array, between two days."""
        inside = (self.day >= start) & (self.day < end)
        return self.altered(**{name: self.means[name] * np.where(inside, factor, 1.0)})

    def late(self, minutes, start=0):
        """All stamps late by some minutes, from a day on."""
        moved = {name: np.roll(values, minutes) for name, values in self.means.items()}
        return self.altered(
            **{n: np.where(self.day >= start, moved[n], self.means[n]) for n in moved}
        )

    def part(self, start, days):
        low, high = round(start * MINUTES_A_DAY), round((start + days) * MINUTES_A_DAY)
        part = Case(self.tables, self.first + low, {n: v[low:high] for n, v in self.means.items()})
        part.__dict__["config"] = self.config
        return part

    def source(self, name, first, stop):
        return Minutes(self.first, self.means.get(name, np.empty(0))).between(first, stop).values

    @property
    def whole(self):
        return Means(self.time(0), (self.first + self.minutes) * 60.0, self.source, [])

    def job(self, method=None):
        return one_off.plan(self.config, self.whole, self.whole.end, method, with_store=False)

    def calibrate(self, method=None, compare=False):
        return one_off.calibrate(self.job(method), self.whole, compare).outcome

    def replay(self):
        with replaying(self.config, self.job(), self.whole) as service:
            return service.run()

    def watch(self):
        return jobs.watch(self.job(), self.source).outcome

    def write(self, folder):
        """The config, and the means as a CSV file with stamps at their end."""
        stamps = pd.to_datetime((self.first + 1 + np.arange(self.minutes)) * 60, unit="s", utc=True)
        pd.DataFrame(self.means, pd.Index(stamps, name="time")).to_csv(folder / "data.csv")
        tables = merged(self.tables, {"signals": {"interval": "1min", "label": "end"}})
        return write_config(folder, tables), folder / "data.csv"


def _case(tables, samples):
    means = data_files.as_means(Case(tables, 0, {}).config, FileData(samples, {}, []))
    first, stop = int(means.start // 60), int(means.end // 60)
    return Case(tables, first, {name: means.source(name, first, stop) for name in samples})


@cache
def measured(name):
    tables = tomllib.loads((DATA / f"{name}.toml").read_text("utf-8"))
    return _case(
        tables, data_files.read(Case(tables, 0, {}).config, [DATA / f"{name}.csv.gz"]).samples
    )


@cache
def simulated(*sensors, days=20, start=SPRING, **options):
    """By default the three of `DNI`, `GHI` and `DHI`. Options go to `SyntheticPlant`."""
    plant = SyntheticPlant(start, start + days * DAY, sensors or (DNI, GHI, DHI), **options)
    tables = plant.config("opc.tcp://127.0.0.1:1")
    return _case(tables, {name: plant.samples(name) for name in tables["sensors"]})


def percent_off(result, truth=None):
    """From the truth, or by default from the configured constant. NaN when refused."""
    return 100 * ((result.responsivity or np.nan) / (truth or result.nominal) - 1)


def standing(outcome):
    """The fault alarms that stand at the end, as (type, sensor)."""
    return {
        (f.type, f.sensor) for f in outcome.findings if f.active and f.type != "CalibrationDrift"
    }


def message(outcome, kind, sensor):
    (found,) = (f.message for f in outcome.findings if (f.type, f.sensor) == (kind, sensor))
    return found
