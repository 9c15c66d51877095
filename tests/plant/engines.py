"""From a job to its results: by the real engine, or by a quick one for which each day is sunny."""

from dataclasses import replace

import numpy as np

from plugin import daily_job
from plugin import job as jobs
from plugin.engine.faults.comparison import Daily
from plugin.engine.long_term import episodes
from plugin.engine.long_term.constants import Constants
from plugin.engine.model.observations import OBSERVATION, OVERCAST, SUNNY, SensorLink
from plugin.engine.model.plant import Curve, TraceLink
from plugin.engine.model.results import (
    Coverage,
    Estimate,
    Memory,
    Outcome,
    Result,
    TemperatureResponse,
    Term,
)
from plugin.engine.pipeline import daily
from plugin.engine.solar.position import midnight
from tests.cases import DAY, MINUTES_A_DAY
from tests.plant.field import AT, DAYS, TEMPERATURES

CURVE_DAYS = 8
BEAM_SHARE = 0.8
FLAT = 1e-4
BETWEEN_LEVELS = 0.015  # a median so far from every day is refused, as by the real engine's budget


def real(job, scada, journal):
    def source(name, first, stop):
        return scada.logged(job.channels[name].tag, np.arange(first, stop))

    def revisions(days):
        return np.clip(scada.minute - np.array(days) * MINUTES_A_DAY, 0, MINUTES_A_DAY)

    return daily_job.calibrate(
        job, source, daily_job.Kept(journal.observations.read, revisions, scada.first)
    )


def ideal(job, scada, journal):
    """It knows the light, and reads all the history anew each time.

    It takes the plant's constants out with the job's own scales. Its constant is the median of
    the last 14 sound days. Episodes, moves and drift are the real engine's.
    """
    start, end = job.first * 60.0, job.stop * 60.0
    seen = {
        SensorLink("closure", sensor.id, "dni", "dhi"): _responses(job, scada, sensor.id)
        for sensor in job.plant.having("global")
    }
    record = {link: _observations(days, *each[:, :, 1]) for link, (days, each) in seen.items()}
    no_dawn = Daily(np.empty(0), np.empty(0))
    level = (responses[:, :, 1] for _, responses in seen.values())
    if all(each.size == 0 or np.all(np.ptp(each, axis=1) < FLAT * each[:, 0]) for each in level):
        record = {}  # no episode could be found in it, and most of the time would go on looking
    found = episodes.find(job.plant, job.settings, record, end, lambda: no_dawn, Memory())
    offers = Constants(found, job.settings, end, end - start).offered
    results, findings = {}, found.findings
    for sensor, (link, (days, responses)) in zip(
        job.plant.having("global"), seen.items(), strict=True
    ):
        starts, offered = midnight(job.plant.site, days), offers & {sensor.id, "dni"}
        kept = found.sound(link, starts + DAY / 2, with_dust=False)
        for name in sorted(offered):
            kept = starts >= found.standing[name].departure.full
        concerned = {None, sensor.id, "dni", "dhi"} - offered
        faults = [f for f in findings if f.active and f.effect == "refuse"]
        reasons = [f.message for f in faults if f.sensor in concerned]
        table = responses[0] / responses[1] * job.plant["dni"].constant
        results[sensor.id] = _result(job, sensor, starts + DAY / 4, table, kept, reasons)
    memory = Memory(settled=job.memory.settled)
    alarms, memory = daily.judge(job.plant, results, findings, found, results, memory, (start, end))
    outcome = Outcome(start, end, results, (*findings, *alarms), memory=memory)
    return jobs.Finished(job.plant, outcome, "", recalled=job.memory)


def _responses(job, scada, of):
    """The whole days, and each sensor's signal over the light at their three minutes."""
    names = of, "dni", "dhi"
    first, stop = max(job.observations_from, scada.first), min(job.stop, scada.minute)
    days = np.arange(first // MINUTES_A_DAY, stop // MINUTES_A_DAY + 1)
    minutes = (days[:, None] * MINUTES_A_DAY + np.array(AT)).ravel()
    time, index = minutes * 60.0 + 30, (minutes - scada.first) % (DAYS * MINUTES_A_DAY)
    signals = {}
    for name in ("air", *names):
        sensor, channel = job.plant[name], job.channels[name]
        signal = channel.signal(scada.logged(channel.tag, minutes))
        if name in job.scales:
            signal *= jobs.made_with(job, name, time, signals)
        for start, end in ((0, sensor.installed or 0), (stop * 60.0, np.inf), *sensor.excluded):
            signal[(time >= start) & (time < end)] = np.nan
        signals[name] = signal
    lights = [scada.light[light][index] for light in ("ghi", "dni", "dhi")]
    table = np.array([signals[n] / light for n, light in zip(names, lights, strict=True)])
    table = table.reshape(len(names), len(days), len(AT))
    whole = np.isfinite(table).all(axis=(0, 2))
    return days[whole], table[:, whole]


def _observations(days, global_, direct, diffuse):
    rows = np.zeros((len(days), 2), OBSERVATION)
    rows["day"], rows["sky"] = days[:, None], (SUNNY, OVERCAST)
    rows["minutes"], rows["irradiance"], rows["cosine"] = 120, 600, 0.7
    rows["temperature"] = rows["shaded_temperature"] = 20.0
    rows["x"] = (diffuse / global_)[:, None] * (1 - BEAM_SHARE, 1)
    rows["y"] = (direct / global_)[:, None] * (BEAM_SHARE, 0)
    return rows.ravel()


def _result(job, sensor, starts, table, kept, reasons):
    reasons += ["too few days with sun"] * int(kept.sum() < job.settings.min_sunny_days)
    reasons += ["no sun of late"] * int(starts.max(initial=0) < job.first * 60)
    recent = table[kept][-14:]
    if len(recent) and np.abs(recent[:, 1] / np.median(recent[:, 1]) - 1).min() > BETWEEN_LEVELS:
        reasons.append("the level is still moving")
    estimate, curve, days = Estimate("simultaneous", reasons=tuple(reasons)), None, ()
    if len(recent):
        cold, value, warm = np.median(recent, axis=0).tolist()
        if job.settings.temperature.fit != "none":
            slope = (warm - cold) / value / float(np.ptp(TEMPERATURES))
            fitted = Curve(20.0, (1.0, round(slope, 7), 0.0), (10.0, 30.0), 0.2)
            curve = fitted if kept.sum() >= CURVE_DAYS else sensor.curve
        first, last = starts[kept][[0, -1]].tolist()
        estimate = Estimate(
            "simultaneous",
            value,
            tuple(reasons),
            budget=(Term("weather", 0.0, True), Term("the rest", 1.0)),
            chain=(TraceLink("dni", "certificate", 1.0),),
            coverage=Coverage(first, last + DAY / 4, 0, 0, (0, 0), (0, 0), (10.0, 20.0, 30.0)),
            figures={"sunny_days": float(kept.sum())},
        )
        levels = np.log(table[:, 1] / value).round(5)
        days = tuple(zip(starts.tolist(), levels.tolist(), strict=True))[-30:]
    warmth = TemperatureResponse("separated", curve=curve)
    known = sensor.constant, sensor.nominal, sensor.relative
    estimate = replace(estimate, partners=("dni", "dhi"))
    return Result(sensor.id, estimate, "", *known, temperature=warmth, long_term=True, days=days)
