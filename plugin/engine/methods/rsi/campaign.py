"""An RSI's records beside those of the references: section 5.1, steps 1 to 9."""

from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.methods.rsi import corrections, reference_soiling
from plugin.engine.methods.rsi.corrections import Components, Raw
from plugin.engine.model.plant import Rsi, RsiCorrection, whole_intervals
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints, Mask, median
from plugin.engine.screening.field import Field, Standard

RECORD_MINUTES = 10  # section 5.1, step 1
# The calibration limits of table 5.2.
MIN_DIRECT, MIN_GLOBAL, MIN_DIFFUSE = 300.0, 10.0, 10.0  # W/m²
MIN_ELEVATION = 5.0  # degrees
MAX_DEVIATION = 0.25  # of the corrected RSI from the reference, as a fraction

_SOILING_ZENITH = 75.0  # degrees. Soiling is measured only with a higher sun. A judgement


@dataclass(frozen=True)
class Campaign:
    """The records of one calibration: the RSI's raw values and the references', in W/m²."""

    minute: Ints  # index into the field's arrays, at the middle of each record
    raw: Raw
    reference: Components
    constants: tuple[float, float]  # global and diffuse: each signal / its constant is `raw`
    soiling_percent: float = 0.0  # the mean correction of the reference's beam
    cleanings: int = 0  # the number of measured cleanings behind that correction

    def candidates(self, role: str) -> Mask:
        """Return a mask of the records whose sun and references meet table 5.2 for this role."""
        high, reference = self.raw.zenith < 90 - MIN_ELEVATION, self.reference
        if role == "direct":
            return high & (reference["direct"] > MIN_DIRECT)
        return high & (reference["global"] > MIN_GLOBAL) & (reference["diffuse"] > MIN_DIFFUSE)

    def within_limits(self, role: str, values: Components) -> Mask:
        """Return a mask of the candidates whose `values` (W/m²) are within 25 % of the reference.

        Global and diffuse are screened together, and the direct by itself. Table 5.2.
        """
        within = self.candidates(role)
        for name in ("direct",) if role == "direct" else ("global", "diffuse"):
            if name in values:
                within &= corrections.deviation(values[name], self.reference[name]) <= MAX_DEVIATION
        return within


def least_rmsd(values: Floats, reference: Floats) -> float:
    """Return the factor on `values` that minimises their root mean square deviation (RMSD).

    It is Σ (values · reference) / Σ values², or NaN if there is no value other than zero.
    """
    return float(values @ reference / (values @ values)) if values.any() else np.nan


def gather(
    field: Field, rsi: Rsi, pyrheliometer: Standard, sky: Standard, minutes: int = RECORD_MINUTES
) -> Campaign:
    """Return the means of the RSI and both references, with the reference's soiling corrected.

    A record lasts `minutes`, rounded up to whole logger intervals. It uses only the minutes in
    which the RSI, its thermometer if any, and both references are valid. Section 5.1, steps 1 to 9.
    """
    plant, head = field.plant, field.plant[rsi.global_]
    shaded = plant[rsi.diffuse or rsi.global_]
    minutes = whole_intervals(minutes, head, shaded, pyrheliometer.sensor, sky.sensor)
    source, _ = corrections.thermometer(plant, rsi)
    warmth = field.reading_of(source) if source else np.zeros_like(field.sun.time)
    signals = field.signals[head.id], field.signals[shaded.id], warmth
    columns = (*signals, field.irradiance(pyrheliometer), field.irradiance(sky))
    valid = np.flatnonzero(np.isfinite(np.sum(columns, axis=0)))
    records = Groups((field.sun.time[valid] // (minutes * MINUTE)).astype(np.int64))
    full = records.size >= field.settings.min_valid_fraction * minutes

    def mean(values: Floats) -> Floats:
        return records.mean(values[valid])[full]

    minute = valid[records.first + records.size // 2][full]
    sun = replace(field.sun[minute], zenith=mean(field.sun.zenith))
    global_, diffuse, warmth, direct, reference_diffuse = map(mean, columns)
    reference = _sum(direct, reference_diffuse, sun.cos_zenith)

    def made_with(constants: tuple[float, float]) -> Campaign:
        raw = corrections.raw(
            plant, rsi, sun, global_ / constants[0], diffuse / constants[1], warmth
        )
        return Campaign(minute, raw, reference, constants)

    def constants(of_voltage: float) -> tuple[float, float]:
        first, second = (of_voltage if s.voltage else s.nominal or 1.0 for s in (head, shaded))
        return first, second

    constant = field.rough[head.id]
    for _ in range(2 if head.voltage else 0):  # the second pass also corrects the temperature
        constant /= _factor_on_global(made_with(constants(constant)))
    campaign = made_with(constants(constant))
    return _cleaned(campaign, field.sun.time[minute], pyrheliometer.sensor.cleanings, rsi)


def _sum(direct: Floats, diffuse: Floats, cosine: Floats) -> Components:
    return {"global": direct * cosine + diffuse, "diffuse": diffuse, "direct": direct}


def _published(campaign: Campaign) -> Components:
    """Return the components in W/m² with the published VigKing functions and factors of 1."""
    return corrections.calibrated(
        campaign.raw, RsiCorrection(corrections.VIGKING, campaign.constants)
    )


def _factor_on_global(campaign: Campaign) -> float:
    """Return the factor that brings the corrected global to the reference, or 1 without data.

    With it, a voltage is turned into raw W/m² by the constant that the data gives, and not by the
    configured one.
    """
    values, reference = _published(campaign)["global"], campaign.reference["global"]
    usable = campaign.candidates("global") & (values > 0)
    typical = median(reference[usable] / values[usable])
    usable &= corrections.deviation(typical * values, reference) <= MAX_DEVIATION
    return least_rmsd(values[usable], reference[usable]) if usable.any() else 1.0


def _cleaned(campaign: Campaign, time: Floats, cleanings: tuple[float, ...], rsi: Rsi) -> Campaign:
    """Return the campaign with the pyrheliometer corrected for soiling. Section 5.1, step 3.

    Without a diffuse channel, the RSI's beam comes from its global minus the reference's diffuse.
    """
    if not cleanings:
        return campaign
    raw, reference, values = campaign.raw, campaign.reference, _published(campaign)
    beam = values["direct"] if rsi.diffuse else raw.beam(values["global"], reference["diffuse"])
    sunny = campaign.candidates("direct") & (raw.zenith < _SOILING_ZENITH) & (beam > 0)
    relative = reference["direct"][sunny] / beam[sunny]
    clean, count = reference_soiling.cleanliness(cleanings, time[sunny], relative, time)
    return replace(
        campaign,
        reference=_sum(reference["direct"] / clean, reference["diffuse"], raw.cosine),
        soiling_percent=100 * float(np.mean(1 / clean[sunny] - 1)) if count else 0.0,
        cleanings=count,
    )
