"""Simulated calibration campaigns, and small fields that are worked by hand."""

from functools import cache

import numpy as np

from adapters.minutes import to_minutes
from adapters.samples import Samples
from plugin import job as jobs
from plugin.config import translate
from plugin.engine.methods.series import Readings
from plugin.simulator.instruments import Radiometer
from plugin.simulator.synthetic import SyntheticPlant
from tests.cases import DAY, DNI, SPRING, Case, simulated
from tests.plugin.engine.methods.instruments import Shadowband, lagged

SKY = Radiometer("dhi", "diffuse", 12.0, 12.0, reference=True)
OTHER = Radiometer("dhi", "diffuse", 12.0, None, thermal_offset=0.03)
TEST = Radiometer("ghi", "global", 10.0, 10.4)
# The same instrument, were it always in the shade.
TEST_SHADED = Radiometer("ghi_shaded", "diffuse", 10.0, 10.4)
RSI_IDS = {"global": "rsi_ghi", "diffuse": "rsi_dhi", "direct": "rsi_dni"}


def readings(series, signal, irradiance):
    signal = np.array(signal, dtype=float)
    irradiance = np.broadcast_to(np.array(irradiance, dtype=float), signal.shape)
    return Readings(np.arange(len(signal)), np.array(series), signal, irradiance)


def conditions(result):
    return {condition.requirement: condition.met for condition in result.estimate.conditions}


@cache
def _fast_plant(step, days, cloudiness):
    sensors = DNI, TEST, TEST_SHADED, OTHER
    return SyntheticPlant(SPRING, SPRING + days * DAY, sensors, step=step, cloudiness=cloudiness)


class Shading:
    """`ghi` is in the sun and in the shade by turns, for so many seconds, from 10 to 14 h UTC."""

    def __init__(self, sun, shade, step=10, days=3, time_constant=4.0, cloudiness=-1.2, leak=0.0):
        plant = _fast_plant(step, days, cloudiness)
        clock = (plant.stamps - step / 2) % DAY
        shaded = ((clock - 36_030) % (sun + shade) < shade) & (clock > 36_030) & (clock < 50_400)
        lit, dark = plant.samples("ghi").value, plant.samples("ghi_shaded").value
        signal = lagged(np.where(shaded, dark + leak * (lit - dark), lit), step, time_constant)
        self.samples = {name: plant.samples(name) for name in ("dni", "dhi", "air")}
        self.samples["ghi"] = Samples(plant.stamps, signal)
        changes = np.flatnonzero(np.diff(shaded, prepend=True))
        self.samples["disc"] = Samples(plant.stamps[changes] - step + 0.1, shaded[changes] * 1.0)
        self.tables = plant.config("opc.tcp://127.0.0.1:1")
        del self.tables["sensors"]["ghi_shaded"]
        self.tables["sensors"]["disc"] = {"role": "shade_state"}
        first, stop = int(SPRING // 60), int(SPRING // 60) + days * 1440
        channels = translate.channels(Case(self.tables, first, {}).config)
        means = {
            name: to_minutes(part, channels[name], first, stop, stop * 60.0).values
            for name, part in self.samples.items()
        }
        self.case = Case(self.tables, first, means)

    def calibrate(self, asked=None, fast=True, compare=False, **keys):
        case = self.case.configured(sensors={"ghi": keys})
        job = case.job(asked)
        samples = {name: self.samples[name] for name in jobs.fast_signals(job)} if fast else {}
        return jobs.calibrate(job, case.source, samples, compare).outcome


def exchanged(*days, length=8):
    """`ghi` and `dhi` change places on these days, and end in their configured roles."""
    diffuse = Radiometer("dhi", "diffuse", 12.0, 11.5)
    in_the_sun = Radiometer("dhi_lit", "global", 12.0, 11.5)
    case = simulated(DNI, TEST, TEST_SHADED, diffuse, in_the_sun, days=length, cloudiness=-0.8)
    moved = sum(case.day < day for day in days) % 2 == 1
    means = case.means
    return case.altered(
        ghi=np.where(moved, means["ghi_shaded"], means["ghi"]),
        dhi=np.where(moved, means["dhi_lit"], means["dhi"]),
    ).configured(sensors={"ghi_shaded": None, "dhi_lit": None})


@cache
def rsi_plant():
    return SyntheticPlant(SPRING, SPRING + 30 * DAY, (DNI, SKY))


def rsi_tables(named=True):
    tables = {name: {"role": role, "unit": "W/m2"} for role, name in RSI_IDS.items()}
    tables["rsi_body"] = {"role": "body_temperature", "unit": "degC"}
    tables["rsi_ghi"]["temperature"] = "rsi_body"
    if named:
        tables["rsi_ghi"]["rsi"] = {"diffuse": "rsi_dhi", "direct": "rsi_dni"}
    return tables


def with_rsi(signals, named=True):
    """The references, and an RSI with these raw signals by role."""
    noise = np.random.default_rng(5).normal(1, 0.003, (3, len(signals["body"])))
    noisy = {
        name: signals[role] * n for (role, name), n in zip(RSI_IDS.items(), noise, strict=True)
    }
    case = simulated(DNI, SKY, TEST, days=30).altered(**noisy, rsi_body=signals["body"])
    return case.configured(sensors=rsi_tables(named) | {"ghi": None})


def king_rsi(*factors, named=True):
    return with_rsi(Shadowband(*factors).signals(rsi_plant().weather), named)
