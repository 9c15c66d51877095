"""The four calibrations of a rotating shadowband irradiometer: SFERA II D11.5, chapter 5."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from plugin.engine.methods import budget, partners, series
from plugin.engine.methods.interface import Method, all_of, lacks_beside
from plugin.engine.methods.rsi import campaign, channel_estimate, corrections, kern, procedures
from plugin.engine.methods.rsi.procedures import Fit
from plugin.engine.model import phrases
from plugin.engine.model.plant import RADIOMETERS, Plant, Rsi, RsiCorrection, Sensor, Site
from plugin.engine.model.results import Estimate, Requirement
from plugin.engine.numerics.arrays import Mask
from plugin.engine.screening.field import Field, Standard

MIN_DAYS, USUAL_DAYS = 14, 30  # section 7.3 finds that 14 days is the shortest useful calibration
KERN_DAYS, KERN_SERIES = 12, 7  # the least days and series in Kern's method: section 5.3
_PROCEDURES: dict[str, Callable[[Fit, Site], None]] = {
    corrections.VIGKING: procedures.vigking,
    corrections.DLR2008: procedures.dlr2008,
    corrections.VIGNOLA: procedures.vignola2017,
}


def lacks(name: str, plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for what the method `name` lacks: a diffuse channel or references.

    The result is None if nothing is missing. Kern's method needs no diffuse channel.
    """
    head = plant[sensor.rsi.global_] if sensor.rsi else sensor
    alone = name != corrections.KERN and sensor.rsi is not None and sensor.rsi.diffuse is None
    return all_of(
        f"the RSI's diffuse channel (sensors.{head.id}.rsi.diffuse)" if alone else None,
        lacks_beside(plant, head, "direct", "diffuse"),
    )


def references(field: Field, rsi: Rsi) -> tuple[Standard, Standard]:
    """Return the pyrheliometer and the diffuse reference beside the RSI that have the most data.

    A visiting reference has little data, so the nearest one is not always the best.
    """

    def present(standard: Standard) -> int:
        valid = np.isfinite(field.signals[standard.sensor.id])
        return round(
            4 * int(valid.sum()) / max(len(valid), 1)
        )  # rounded to quarters, so that the nearest wins among those with similar amounts

    head = field.plant[rsi.global_]
    return (
        max(partners.beside(field, head, "direct"), key=present),
        max(partners.beside(field, head, "diffuse"), key=present),
    )


def calibrate(name: str, field: Field, sensors: Sequence[Sensor]) -> dict[str, Estimate]:
    """Return each channel's estimate by its id, from the RSI method `name`."""
    estimates = {}
    for rsi in dict.fromkeys(sensor.rsi for sensor in sensors if sensor.rsi):
        channels = [sensor for sensor in sensors if sensor.rsi == rsi]
        if name == corrections.KERN:
            estimates[rsi.global_] = _kern(field, channels[0], rsi)
        else:
            estimates |= _by_rmsd(name, field, channels, rsi)
    return {sensor: budget.judge(field.settings, found) for sensor, found in estimates.items()}


def _days(field: Field, fit: Fit, records: Mask) -> int:
    return len(np.unique(field.sun.day[fit.campaign.minute[records]]))


def _by_rmsd(name: str, field: Field, channels: list[Sensor], rsi: Rsi) -> dict[str, Estimate]:
    trusted = references(field, rsi)
    records = campaign.gather(field, rsi, *trusted)
    fit = Fit(records, RsiCorrection(name, records.constants), rsi.functions)
    days, sunny = (_days(field, fit, records.candidates(role)) for role in ("global", "direct"))
    reasons = phrases.shortfall(
        days, MIN_DAYS, "day", "beside the references"
    ) or phrases.shortfall(sunny, field.settings.min_sunny_days, "day", "with sun")
    if sunny:
        _PROCEDURES[name](fit, field.plant.site)
        # If only a few records are within the 25 % limit, they give far too small a correction.
        reasons = reasons or _beyond_limits(fit)
    usual = Requirement(f"At least {USUAL_DAYS} days", days >= USUAL_DAYS, str(days))
    estimates = {}
    for sensor in channels:
        found = channel_estimate.of_channel(
            field, sensor, rsi, fit, trusted, records.candidates(sensor.role)
        )
        estimates[sensor.id] = replace(
            found, reasons=tuple(reasons) or found.reasons, conditions=(usual, *found.conditions)
        )
    return estimates


def _beyond_limits(fit: Fit) -> list[str]:
    for role, used in fit.used.items():
        if 2 * used.sum() < np.count_nonzero(fit.offered[role]):
            return [
                f"most records for the {role} factor are over 25 % from the references: check "
                "the RSI's constant, its band and the references"
            ]
    return []


def _kern(field: Field, sensor: Sensor, rsi: Rsi) -> Estimate:
    trusted, alone = references(field, rsi), Rsi(rsi.global_)
    records = campaign.gather(field, alone, *trusted, minutes=1)
    fit, sun = (
        Fit(records, RsiCorrection(corrections.KERN, records.constants)),
        field.sun[records.minute],
    )
    chosen = kern.selected(fit, sun, field.plant.site)
    count, days = kern.calibrate(fit, sun, chosen), _days(field, fit, records.candidates("global"))
    few = f"{count} series of clear sky at air mass 1.5, {KERN_SERIES} needed"
    reasons = (
        phrases.shortfall(days, KERN_DAYS, "day", "beside the references")
        or [few] * (count < KERN_SERIES)
        or series.mostly_rejected(fit.used["global"][chosen])
    )
    found = channel_estimate.of_channel(field, sensor, alone, fit, trusted, chosen)
    return replace(
        found,
        reasons=tuple(reasons) or found.reasons,
        figures=found.figures | {"series": float(count)},
        conditions=(
            Requirement(f"At least {KERN_DAYS} days", days >= KERN_DAYS, str(days)),
            Requirement(f"At least {KERN_SERIES} series", count >= KERN_SERIES, str(count)),
            *found.conditions,
        ),
    )


def _method(name: str, title: str, automatic: bool) -> Method:
    return Method(
        name,
        f"Rotating shadowband irradiometer, {title}, after SFERA II D11.5",
        ("global",) if name == corrections.KERN else RADIOMETERS,
        partial(lacks, name),
        partial(calibrate, name),
        automatic,
        arrangement="rsi",
    )


# Only the methods whose functions are all published are chosen without being asked for.
VIGKING = _method(corrections.VIGKING, "DLR's VigKing method", automatic=True)
DLR2008 = _method(corrections.DLR2008, "DLR's method of 2008", automatic=False)
VIGNOLA = _method(corrections.VIGNOLA, "the method of Vignola et al. (2017)", automatic=False)
KERN = _method(corrections.KERN, "Kern's method", automatic=True)
