"""Tests a config against the plant or against files, and changes nothing in either."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from adapters.errors import InputError
from adapters.opcua import client
from adapters.opcua.errors import PlantError
from adapters.opcua.failover import each_alone
from adapters.opcua.results import TagInfo
from adapters.opcua.session import Session
from adapters.opcua.settings import LinkSettings
from adapters.samples import NO_SAMPLES
from plugin.acquisition import data_files, historian
from plugin.acquisition.means import Means
from plugin.config import access, translate
from plugin.config.model import Config, LinkTable
from plugin.control import one_off
from plugin.control.identity import planning
from plugin.engine.cross_checks.site_and_clock import Remark
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.onboarding import against_the_sun, server_tags, store_checks, tag_checks, trials
from plugin.onboarding.check_report import Report

_CLOCKS_AGREE = MINUTE


def check_files(config: Config, paths: Sequence[Path]) -> Report:
    report = Report()
    try:
        files = data_files.read(config, paths)
        data = data_files.as_means(config, files)
    except InputError as error:
        report.remarks.append(Remark("problem", "files", str(error)))
        return _with_methods(config, report)
    for name in config.sensors:
        if len(samples := data.samples.get(name, NO_SAMPLES)):
            report.spans[name] = float(samples.time[0]), float(samples.time[-1])
    for note in data.notes:
        blocks = note in files.left_out
        report.remarks.append(Remark("problem" if blocks else "warning", "files", note))
    report.remarks += trials.of_compression(config, data.thinnings)
    start = max(data.start, data.end - config.calibration.window)
    report.remarks += _against_the_sun(config, replace(data, start=start), report)
    return _with_methods(config, report)


async def check_server(config: Config, progress: historian.Progress) -> Report:
    access.require_tags(config)
    report, link = Report(), _at_pace(access.link(config), config.plant)
    report.remarks += await asyncio.to_thread(store_checks.check, config)
    if report.problems:  # the other checks need the store
        report.reached = False
        return report
    if lacks := await asyncio.to_thread(config.report.lacks):
        report.remarks.append(Remark("warning", "overview", lacks))
    try:
        async with client.connect(link, now=lambda: access.now(config)) as session:
            report.remarks += await _connection(link, session, report)
            archived, on_history, on_data = await (
                _history_apart(config, report, progress)
                if config.historian
                else _history(config, session, report, progress)
            )
            await tag_checks.check(config, session, report, archived)
            report.remarks += await trials.live(config, session, archived)
    except PlantError as error:
        report.reached = False
        report.remarks.append(Remark("problem", "connection", str(error)))
        return _with_methods(config, report)
    present = {name: tag for name, tag in report.tags.items() if tag.exists}
    told = {(r.sensor, r.level) for r in report.problems if r.topic == "tags"}
    told |= {(name, "warning") for name in config.sensors if name not in archived}
    on_data = [r for r in on_data if (r.sensor, r.level) not in told or r.topic == "roles"]
    report.remarks += on_history + (on_data or _present_values(config, present, access.now(config)))
    return _with_methods(config, report)


def _at_pace(link: LinkSettings, table: LinkTable | None) -> LinkSettings:
    if table and "requests_per_second" in table.model_fields_set:
        return link
    return replace(link, requests_per_second=server_tags.BROWSE_RATE)


def _with_methods(config: Config, report: Report) -> Report:
    now = time.time()
    with one_off.service_journal(config) as journal:
        job = planning.plan(config, now - DAY, now, now=now, journal=journal)
    report.prospects, remarks = against_the_sun.prospects(report.plant or job.plant)
    report.remarks += remarks
    return report


def _against_the_sun(config: Config, data: Means, report: Report) -> list[Remark]:
    with one_off.service_journal(config) as journal:
        job = planning.plan(
            config, data.start, data.end, now=time.time(), journal=journal, thinnings=data.thinnings
        )
    judged = f"The data from {phrases.date(data.start)} to {phrases.date(data.end)} is judged."
    remarks, report.plant = against_the_sun.against_the_sun(config, job, data.source)
    return [Remark("ok", "data", judged), *remarks]


async def _connection(link: LinkSettings, session: Session, report: Report) -> list[Remark]:
    who = link.username or ("a certificate's user" if link.user_certificate else "anonymous")
    how = "without security" if link.security == "none" else f"with {session.security}"
    remarks = [Remark("ok", "connection", f"Connected to {session.endpoint} {how}, as {who}.")]
    report.servers[session.endpoint] = await session.capabilities()
    if session.certificate and link.security != "none":
        until = phrases.date(session.certificate.valid_until)
        text = f"Each side trusts the other. The plant's certificate holds until {until}."
        remarks.append(Remark("ok", "trust", text))
    remarks += [Remark("warning", "trust", warning) for warning in session.warnings]
    if (clock := await session.server_time()) and abs(ahead := clock - time.time()) > _CLOCKS_AGREE:
        side = "ahead of" if ahead > 0 else "behind"
        span = phrases.span(abs(ahead))
        text = f"The server's clock is {span} {side} this machine's. Synchronise them."
        remarks.append(Remark("warning", "clock", text))
    for other in (each for each in each_alone(link) if each.endpoint != session.endpoint):
        try:
            async with client.connect(other) as standby:
                level = await standby.service_level()
            text = f"{other.endpoint} stands by, with ServiceLevel {level}."
            remarks.append(Remark("ok", "connection", text))
        except PlantError as error:
            remarks.append(
                Remark("warning", "connection", f"The standby could not take over. {error}")
            )
    return remarks


async def _history(
    config: Config, session: Session, report: Report, progress: historian.Progress
) -> tuple[set[str], list[Remark], list[Remark]]:
    """Read and check the history.

    Return the sensors that have a history, the remarks on reading it, and the remarks from checking
    the data against the sun.
    """
    now = access.now(config)
    start, end = await trials.period(config, session, now, report)
    async with historian.fetched(config, session, now, start, end, progress) as (data, history):
        for name in history.found.keys() - report.spans.keys():
            first = math.floor(start / MINUTE)
            known = np.flatnonzero(np.isfinite(data.source(name, first, math.floor(end / MINUTE))))
            report.spans[name] = (first + int(known[0])) * MINUTE, end
        remarks = [*trials.of_history(config, session, history, report, now)]
        remarks += trials.of_compression(config, data.thinnings)
        judged = history.found.keys() & translate.radiometers(config).keys()
        return set(history.found), remarks, _against_the_sun(config, data, report) if judged else []


async def _history_apart(
    config: Config, report: Report, progress: historian.Progress
) -> tuple[set[str], list[Remark], list[Remark]]:
    """Do `_history` on the separate `[historian]` server.

    A failed connection is a problem: the service would go on without its historian, but the config
    expects one.
    """
    link = _at_pace(access.history_link(config), config.historian)
    try:
        async with client.connect(link, now=lambda: access.now(config)) as session:
            report.remarks += await _connection(link, session, report)
            return await _history(config, session, report, progress)
    except PlantError as error:
        report.reached = False
        return set(), [Remark("problem", "connection", str(error))], []


def _present_values(config: Config, present: Mapping[str, TagInfo], now: float) -> list[Remark]:
    readings = {n: t.reading for n, t in present.items() if math.isfinite(t.reading.number)}
    stamp = max((reading.stamp or now for reading in readings.values()), default=now)
    text = (
        "Without history, location, clock and roles are not checked, and units only roughly. "
        "Check an export: `heliocal check CONFIG FILE`."
    )
    values = {name: reading.number for name, reading in readings.items()}
    return [
        *against_the_sun.at_present(config, min(stamp, now), values),
        Remark("unknown", "data", text),
    ]
