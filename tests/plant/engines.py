"""From a job to its results: by the real engine, or by a quick one for which each day is sunny."""

import numpy as np

from plugin import job as jobs
from plugin.engine.analysis import daily_levels
from plugin.engine.diagnosis import result_alarms, steps
from plugin.engine.diagnosis.comparison import Daily
from plugin.engine.model.plant import Curve, TraceLink
from plugin.engine.model.results import (
    Coverage,
    Estimate,
    Finding,
    Outcome,
    Result,
    TemperatureResponse,
    Term,
)
from tests.cases import DAY, MINUTES_A_DAY
from tests.plant.field import AT, DAYS, TEMPERATURES

CURVE_DAYS = 8


def real(job, scada):
    def source(name, first, stop):
        return scada.logged(job.channels[name].tag, np.arange(first, stop))

    return jobs.calibrate(job, source)


def ideal(job, scada):
    """It knows the global irradiance from the reference alone.

    It takes the plant's constants out with the job's own scales. Like the real engine it is not
    moved by an odd day, and it has that engine's rules for steps, moves and drift.
    """
    days = np.arange(job.first // MINUTES_A_DAY, job.stop // MINUTES_A_DAY + 1) * MINUTES_A_DAY
    minutes = (days[:, None] + np.array(AT)).ravel()
    minutes = minutes[(minutes >= job.first) & (minutes < job.stop)]
    time, index = minutes * 60.0 + 30, (minutes - scada.first) % (DAYS * MINUTES_A_DAY)
    signals = {}
    for name in ("air", *(sensor.id for sensor in job.plant.sensors if sensor.id != "air")):
        sensor, channel = job.plant[name], job.channels[name]
        signal = channel.signal(scada.logged(channel.tag, minutes))
        if name in job.scales:
            signal *= jobs.made_with(job, name, time, signals)
        for start, end in ((0, sensor.installed or 0), *sensor.excluded):
            signal[(time >= start) & (time < end)] = np.nan
        signals[name] = signal
    trust = signals["dni"] / job.plant["dni"].constant / scada.light["dni"][index]
    (sensor,) = job.plant.having("global")
    found = signals[sensor.id] / (trust * scada.light["ghi"][index])
    whole = [
        day
        for day in days
        if np.isfinite(found[minutes // MINUTES_A_DAY * MINUTES_A_DAY == day]).sum() == len(AT)
    ]
    table = np.array(
        [found[minutes // MINUTES_A_DAY * MINUTES_A_DAY == day] for day in whole]
    ).reshape(-1, len(AT))
    starts = np.array(whole) * 60.0 + DAY / 4
    result, findings = _result(job, sensor, starts, table)
    start, end, results = job.first * 60.0, job.stop * 60.0, {sensor.id: result}
    findings += result_alarms.judge(job.plant, results, findings, results, start, end)
    return jobs.Finished(job.plant, Outcome(start, end, results, tuple(findings)), "")


def _result(job, sensor, starts, table):
    level = np.log(table.mean(axis=1))
    findings, kept = [], np.ones(len(starts), dtype=bool)
    for episode in steps.episodes(Daily(starts, level)):
        text = "A step. Likeliest cause: dirt, a swap or a changed constant. If so, record it."
        findings = [
            Finding(
                "SensorSuspect", sensor.id, text, episode.start, episode.end, "refuse", "lasting"
            )
        ]
        kept &= (starts < episode.start) | (starts >= (episode.end or np.inf))
    reasons = [finding.message for finding in findings if finding.active]
    reasons += ["too few days with sun"] * int(kept.sum() < job.settings.min_sunny_days)
    estimate, curve = Estimate("simultaneous", reasons=tuple(reasons)), None
    if not reasons:
        cold, value, warm = np.median(table[kept], axis=0).tolist()
        if job.settings.temperature.fit != "none":
            slope = (warm - cold) / value / float(np.ptp(TEMPERATURES))
            fitted = Curve(20.0, (1.0, round(slope, 7), 0.0), (10.0, 30.0), 0.2)
            curve = fitted if kept.sum() >= CURVE_DAYS else sensor.curve
        first, last = starts[kept][[0, -1]].tolist()
        estimate = Estimate(
            "simultaneous",
            value,
            budget=(Term("all", 1.0, True),),
            chain=(TraceLink("dni", "certificate", 1.0),),
            partners=("dni", "dhi"),
            coverage=Coverage(first, last + DAY / 4, 0, 0, (0, 0), (0, 0), (10.0, 20.0, 30.0)),
        )
    days = daily_levels.from_the_sound(Daily(starts, level), Daily(starts[kept], level[kept]))
    warmth = TemperatureResponse("separated", curve=curve)
    known = sensor.constant, sensor.nominal, sensor.relative
    return Result(sensor.id, estimate, "", *known, temperature=warmth, days=days), findings
