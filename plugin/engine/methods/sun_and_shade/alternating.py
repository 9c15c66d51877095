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
REJECT_PERCENT = 1.0  # of a set from its series: 5.7.1
MIN_SETS = 3  # in a series: 5.6.2
MAX_SERIES = 36 * MINUTE  # 5.6.2
MAX_UNSETTLED_PERCENT = 0.3  # from the final value, at the end of a phase: 5.6.2
# Annex D.3: ten readings in the last 15 % of a phase, without those over 0.5 % from their mean.
ANNEX_D_READINGS, ANNEX_D_PART, ANNEX_D_PERCENT = 10, 0.15, 0.5
# The Slovak centre's rule, from the comparison by Nagy, Pribullová and Pokorný.
SLOVAK_READINGS = 4  # samples at the end of a phase that make its reading
SLOVAK_CHANGE = 3.0  # W/m² by which the direct or the diffuse may change within a set
_ANNEX_D_SAMPLES = 50  # in a phase, for about ten to fall in its last part. A judgement
_WHOLE_PHASE = 0.6  # least length of a phase, as a fraction of the median length. A judgement
_VARIANTS = {
    "annex-c": "Annex C: the diffuse follows a second, always shaded pyranometer",
    "annex-d": "Annex D: each reading is the mean of ten",
    "slovak": f"Slovak rule: direct and diffuse stay within {SLOVAK_CHANGE:g} W/m² in each set",
}


@dataclass(frozen=True)
class Sets:
    """The valid sets of a track. A set is a phase in the sun between two in the shade."""

    readings: Readings  # V_G − V_D in µV, beside DNI · cos η in W/m²
    phase: float  # the length of a phase in s, which is the standard's t0
    unsettled_percent: float  # distance of a reading from its final value, in percent of the step
    rejected: dict[str, int]


def lacks(plant: Plant, sensor: Sensor) -> str | None:
    """Return the words for what the plant lacks to use this method on the sensor, or None."""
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
    """Return the sensor's best estimate against the pyrheliometers beside it, in µV/(W/m²).

    Samples at the source's own rate are tried first. One-minute means reach further back in time,
    and are used if the samples give no accepted result.
    """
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
    """Return the indices of the phases in the sun that lie between two in the shade.

    All three phases must be complete, and follow each other without a gap.
    """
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
    """Return V_D at the time of the reading in the sun, in µV, by linear interpolation.

    `time` is in seconds, with a row for each of a set's three readings. With phases of equal length
    the result is 0.5 · [V_D(2i − 1) + V_D(2i + 1)] of equation 1.
    """
    shaded: Floats = before + (after - before) * (time[1] - time[0]) / (time[2] - time[0])
    return shaded


def annex_d(ten: Floats) -> Floats:
    """Return for each row the mean of the readings within 0.5 % of the row's mean. Annex D.3.

    The result is NaN if fewer than half of the readings remain.
    """
    near = np.abs(ratio(ten, ten.mean(axis=1, keepdims=True)) - 1) <= ANNEX_D_PERCENT / 100
    count = near.sum(axis=1)
    enough = np.where(2 * count >= ten.shape[1], count, 0.0)
    return ratio(np.where(near, ten, 0.0).sum(axis=1), enough)


def annex_c(before: Floats, after: Floats, other: tuple[Floats, Floats, Floats]) -> Floats:
    """Return V_D during the phase in the sun, in µV, from an always shaded pyranometer. Annex C.2.

    `other` holds that pyranometer's readings before, during and after the phase. The middle one is
    multiplied by the mean ratio of the two pyranometers in the shade.
    """
    return (ratio(before, other[0]) + ratio(after, other[2])) / 2 * other[1]


def slovak_steady(direct: Floats, before: Floats, after: Floats) -> Mask:
    """Return a mask of the sets in which direct and diffuse each change by at most 3 W/m².

    `direct` has a row for each of a set's three phases. `before` and `after` are the diffuse in its
    two shaded phases. All are in W/m².
    """
    change: Floats = np.maximum(np.ptp(direct, axis=0), np.abs(after - before))
    return change <= SLOVAK_CHANGE


def _samples(options: Collection[Option], track: Track, size: int) -> Ints:
    """Return for each phase a row with the indices of the samples that make its reading."""
    back = np.zeros(1)
    if "annex-d" in options:
        back = np.linspace(max(ANNEX_D_PART * size, ANNEX_D_READINGS - 1), 0, ANNEX_D_READINGS)
    elif "slovak" in options:
        back = np.arange(min(SLOVAK_READINGS, max(size // 3, 1)), dtype=np.float64)
    samples: Ints = np.maximum(track.ends[:, None] - back.round().astype(np.int64), 0)
    return samples


def read_sets(track: Track, sunny: Ints, options: Collection[Option], sky: Floats | None) -> Sets:
    """Return the numerator (µV) and the denominator (W/m²) of equation 1 for each valid set.

    `sunny` comes from `sunny_phases`. `sky` is the signal of annex C's always shaded pyranometer at
    the times of the track, or None.
    """
    size = int(np.median(track.phases.size[sunny]))
    samples, three = _samples(options, track, size), np.array([sunny - 1, sunny, sunny + 1])

    def read(values: Floats) -> Floats:
        """Return three rows of readings: the shade before, the sun, and the shade after."""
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
