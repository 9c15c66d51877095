"""A pyranometer that is shaded on and off, following ISO 9846:1993 clause 5.

    R_S(i) = (V_G(2i) − 0.5 · [V_D(2i − 1) + V_D(2i + 1)]) / (DNI(2i) · cos η(2i))        (1)

A set is a phase in the sun between two in the shade, each read at its end. Annex C, annex D and
the stability rule of the Slovak radiation centre are options.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from plugin.engine.methods import partners, series
from plugin.engine.methods.interface import Method, all_of, each, lacks_beside
from plugin.engine.methods.series import Readings
from plugin.engine.methods.sun_and_shade import iso9846, phases
from plugin.engine.methods.sun_and_shade.phases import Track
from plugin.engine.model import phrases
from plugin.engine.model.plant import Option, Plant, Sensor
from plugin.engine.model.results import Estimate, Requirement, Term
from plugin.engine.numerics.arrays import MINUTE, Floats, Groups, Ints, Mask, median, ratio
from plugin.engine.screening.field import Field, Standard

NAME = "iso9846-alternating"
REJECT_PERCENT = 1.0
MIN_SETS = 3  # in a series
MAX_SERIES = 36 * MINUTE
MAX_UNSETTLED_PERCENT = 0.3  # from the final value, at the end of a phase
ANNEX_D_READINGS, ANNEX_D_PART, ANNEX_D_PERCENT = 10, 0.15, 0.5
SLOVAK_READINGS, SLOVAK_CHANGE = 4, 3.0  # W/m²
_ANNEX_D_SAMPLES = 50  # in a phase, for about ten to fall in its last part
_WHOLE_PHASE = 0.6  # of the usual length
_VARIANTS = {
    "annex-c": "Annex C: the diffuse follows a second, always shaded pyranometer",
    "annex-d": "Annex D: each reading is the mean of ten",
    "slovak": f"Slovak rule: direct and diffuse stay within {SLOVAK_CHANGE:g} W/m² in each set",
}


@dataclass(frozen=True)
class Sets:
    readings: Readings  # of the signal that the beam makes, beside the beam
    phase: float  # s: t0
    unsettled_percent: float
    rejected: dict[str, int]


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    alone = "annex-c" in sensor.options and phases.companion(plant, sensor) is None
    return all_of(
        lacks_beside(plant, sensor, "direct"),
        "values at least once a minute" if sensor.interval > MINUTE else None,
        f"phases of at most {phrases.span(phases.MAX_PHASE)}" if sensor.slow_shade else None,
        "an always shaded pyranometer beside it, for annex C" if alone else None,
    )


def _companion(plant: Plant, sensor: Sensor) -> Sensor | None:
    return phases.companion(plant, sensor) if "annex-c" in sensor.options else None


def calibrate(field: Field, sensor: Sensor) -> Estimate:
    """Samples at their own rate come first. Minutes reach further back, and may do instead."""
    estimates = []
    for pyrheliometer in partners.beside(field, sensor, "direct"):
        for source in (phases.at_own_rate, phases.by_minute):
            if track := source(field, sensor, pyrheliometer):
                estimates.append(_against(field, sensor, pyrheliometer, track))
                if estimates[-1].accepted:
                    break
    return series.best(estimates)


def _against(field: Field, sensor: Sensor, pyrheliometer: Standard, track: Track) -> Estimate:
    sunny = sunny_phases(track)
    if not len(sunny):
        reason = (
            f"no phase in the sun between two in the shade, each of two samples or more "
            f"({track.step:g} s apart) and at most {phrases.span(phases.MAX_PHASE)} long"
        )
        reason += f", that {sensor.shade} confirms" if sensor.shade else ""
    elif "annex-d" in sensor.options and np.median(track.phases.size[sunny]) < _ANNEX_D_SAMPLES:
        reason = (
            f"annex D needs ten samples in the last 15 % of a phase, and they are {track.step:g} s "
            "apart: log faster, or remove the option"
        )
    else:
        other = _companion(field.plant, sensor)
        sky = phases.values_at(field, other, track.time) if other else None
        sets = read_sets(track, sunny, sensor.options, sky)
        estimate = iso9846.highest_sun(_estimate, field, sensor, pyrheliometer, sets)
        return replace(
            estimate, reasons=estimate.reasons + phases.leak(field, sensor, pyrheliometer)
        )
    return Estimate(NAME, reasons=(reason,), partners=(pyrheliometer.sensor.id,))


def sunny_phases(track: Track) -> Ints:
    """The numbers of the phases in the sun that lie between two in the shade, all three whole."""
    first, ends = track.phases.first, track.ends
    number = np.arange(1, len(first) - 1)
    lasted = track.time[ends] - track.time[first] + track.step
    short = (lasted <= phases.MAX_PHASE) & (ends > first)
    # A phase that a cloud or the operator cut short has not reached its final value.
    whole = (ends > first) & (lasted >= _WHOLE_PHASE * median(lasted[short]))
    follows = track.unbroken[first] & short & whole
    return number[
        ~track.shaded[first[number]] & whole[number - 1] & follows[number] & follows[number + 1]
    ]


def shaded_during_sun(before: Floats, after: Floats, time: Floats) -> Floats:
    """V_D at the reading in the sun, in µV. `time` has a row for each of a set's three readings.

    With phases of equal length this is 0.5 · [V_D(2i − 1) + V_D(2i + 1)] of equation 1.
    """
    shaded: Floats = before + (after - before) * (time[1] - time[0]) / (time[2] - time[0])
    return shaded


def annex_d(ten: Floats) -> Floats:
    """D.3: for each row, the mean of the readings within 0.5 %. NaN if that is under half."""
    near = np.abs(ratio(ten, ten.mean(axis=1, keepdims=True)) - 1) <= ANNEX_D_PERCENT / 100
    count = near.sum(axis=1)
    enough = np.where(2 * count >= ten.shape[1], count, 0.0)
    return ratio(np.where(near, ten, 0.0).sum(axis=1), enough)


def annex_c(before: Floats, after: Floats, other: tuple[Floats, Floats, Floats]) -> Floats:
    """C.2: the shaded signal during the sun, from the other pyranometer's three readings."""
    return (ratio(before, other[0]) + ratio(after, other[2])) / 2 * other[1]


def slovak_steady(direct: Floats, before: Floats, after: Floats) -> Mask:
    """`direct` has a row for each phase of the sets. All are in W/m²."""
    change: Floats = np.maximum(np.ptp(direct, axis=0), np.abs(after - before))
    return change <= SLOVAK_CHANGE


def _samples(options: Collection[Option], track: Track, size: int) -> Ints:
    """For each phase, a row of the samples that make its reading."""
    back = np.zeros(1)
    if "annex-d" in options:
        back = np.linspace(max(ANNEX_D_PART * size, ANNEX_D_READINGS - 1), 0, ANNEX_D_READINGS)
    elif "slovak" in options:
        back = np.arange(min(SLOVAK_READINGS, max(size // 3, 1)), dtype=np.float64)
    samples: Ints = np.maximum(track.ends[:, None] - back.round().astype(np.int64), 0)
    return samples


def read_sets(track: Track, sunny: Ints, options: Collection[Option], sky: Floats | None) -> Sets:
    """`sky` is annex C's other pyranometer, at the times of the track."""
    size = int(np.median(track.phases.size[sunny]))
    samples, three = _samples(options, track, size), np.array([sunny - 1, sunny, sunny + 1])

    def read(values: Floats) -> Floats:
        """A row each for the shade before, the sun, and the shade after."""
        rows = values[samples]
        return (annex_d(rows) if "annex-d" in options else rows.mean(axis=1))[three]

    (before, sun, after), beam = read(track.signal), read(track.beam)[1]
    rejected = {}
    if "annex-d" in options:
        rejected["over half of ten readings unsteady"] = int(
            np.isnan(before + sun + after + beam).sum()
        )
    time = track.time[track.ends][three]
    diffuse = shaded_during_sun(before, after, time)
    if sky is not None:
        shaded = read(sky)
        diffuse = annex_c(before, after, (shaded[0], shaded[1], shaded[2]))
    signal = sun - diffuse
    valid = (signal > 0) & (beam > 0)
    if "slovak" in options:
        scale = median(signal[valid] / beam[valid])
        steady = slovak_steady(read(track.direct), before / scale, after / scale)
        rejected[f"changed by over {SLOVAK_CHANGE:g} W/m²"] = int((valid & ~steady).sum())
        valid &= steady

    phase = median(time[2] - time[0]) / 2
    readings = Readings(track.minute[track.ends[sunny]], _series(sunny, phase), signal, beam)
    read_at = samples.mean(axis=1).round().astype(np.int64)
    unsettled = (track.unsettled(sunny, read_at) + track.unsettled(sunny + 1, read_at)) / 2
    return Sets(readings.where(valid), phase, 100 * unsettled, rejected)


def _series(sunny: Ints, phase: float) -> Ints:
    """Cut each unbroken row of sets evenly into series of at most 36 minutes."""
    most = max(int((MAX_SERIES / phase - 1) / 2), MIN_SETS)
    rows = Groups(np.cumsum(np.diff(sunny, prepend=-9) != 2))
    parts = np.maximum(np.minimum(-(-rows.size // most), rows.size // MIN_SETS), 1)
    place = np.arange(len(sunny)) - rows.spread(rows.first)
    numbers: Ints = rows.spread(rows.first) + place * rows.spread(parts) // rows.spread(rows.size)
    return numbers


def _estimate(
    limit: float, field: Field, sensor: Sensor, pyrheliometer: Standard, sets: Sets
) -> Estimate:
    high = sets.readings.where(iso9846.facing(field, sensor, limit)[sets.readings.minute])
    readings = high.where(high.groups.spread(high.groups.size >= MIN_SETS))
    used, rejected = series.screened_by_sums(readings, REJECT_PERCENT)
    kept = readings.where(used)
    reasons = iso9846.reasons(field, kept, used, "of alternating sun and shade")
    settled = sets.unsettled_percent <= MAX_UNSETTLED_PERCENT
    lacking = f"{sets.unsettled_percent:.2f} %"
    if not settled:
        reasons += (
            f"the signal is still about {lacking} from its final value at the end of a phase, "
            f"{MAX_UNSETTLED_PERCENT:g} % allowed: make the phases longer",
        )
    other = _companion(field.plant, sensor)
    longest = (2 * int(readings.groups.size.max(initial=0)) + 1) * sets.phase
    estimate = Estimate(
        NAME,
        series.mean_of_series(kept),
        reasons,
        (*iso9846.terms(field, kept), Term("response time", 2 * sets.unsettled_percent)),
        partners=(other.id,) if other else (),
        rejected=sets.rejected
        | {"in a series of under three sets": len(high.minute) - len(readings.minute)}
        | rejected,
        conditions=(
            *iso9846.conditions(field, sensor, pyrheliometer, kept, limit),
            Requirement(
                "Series of at most 36 minutes (5.6.2)", longest <= MAX_SERIES, phrases.span(longest)
            ),
            Requirement("Read within 0.3 % of the final value (5.6.2)", settled, lacking),
            Requirement(
                "No cloud within 45° of the sun (5.3)", None, "the 1 % rule stands in for it"
            ),
        ),
        figures={"phase_seconds": sets.phase} | iso9846.turbidity(field, pyrheliometer, kept),
        notes=(
            f"Phases from {sensor.shade or 'the signal'}. Irradiances are the beam's in the plane.",
            *(text for option, text in _VARIANTS.items() if option in sensor.options),
        ),
    )
    return series.completed(field, sensor, pyrheliometer, readings, used, estimate)


METHOD = Method(
    NAME,
    "Alternating sun-and-shade method, following ISO 9846:1993 clause 5",
    ("global", "diffuse"),
    lacks,
    each(calibrate),
    fast=True,
    arrangement="shaded",
)
