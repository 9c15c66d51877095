"""Each measured set through `calibrate --report` and `replay --report`, once for all tests."""

import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import mock

from plugin.cli import report_files
from plugin.control.status.present import Present
from plugin.engine.model import phrases
from plugin.engine.model.results import Finding
from plugin.job import Job
from plugin.report.document import Document
from plugin.report.overview import cards, evidence, sources
from plugin.report.overview.cards import Overview
from plugin.report.overview.chart import Chart
from tests.cases import DAY
from tests.command import heliocal
from tests.plugin.report.pages import Page
from tests.support import DATA

# Without the data one name is left, so that the tests are skipped with their reason.
SETS = sorted(path.stem for path in DATA.glob("*.toml")) or ["missing"]
REPLAYED_DAYS = 45  # from the start of a set. All days of all sets take five minutes


@dataclass(frozen=True)
class Run:
    job: Job
    json: dict  # what the command printed
    document: Document
    overview: Overview
    page: Page
    # Every alarm, dated as on the page, with its plot. The page draws the newest of them only.
    plots: dict[Finding, Chart | None]
    present: Present | None  # at the end of a replay

    @property
    def outcome(self):
        return self.document.outcome


@cache
def calibrated(name):
    return _run("calibrate", name)


@cache
def replayed(name, days=REPLAYED_DAYS):
    """Of the set's first days, or with `days=None` of all."""
    whole = calibrated(name).outcome
    if days is None or whole.end - whole.start <= days * DAY:
        return _run("replay", name)
    return _run("replay", name, "--to", f"{phrases.date(whole.start + days * DAY)}T00:00Z")


@contextmanager
def _watched(module, name):
    with mock.patch.object(module, name, wraps=getattr(module, name)) as calls:
        yield calls


def _run(command, name, *options):
    files = DATA / f"{name}.toml", DATA / f"{name}.csv.gz"
    with (
        tempfile.TemporaryDirectory() as folder,
        _watched(cards, "overview") as gathered,
        _watched(report_files, "write_page") as written,
        _watched(sources, "of_store") as replay,
    ):
        path = Path(folder) / "report.html"
        printed = heliocal(command, *files, *options, "--json", "--report", path).json
        page = Page(path.read_bytes())
    _, document, overview = written.call_args.args
    job, source, sensors, alarms, now = gathered.call_args.args[:5]
    lives = {sensor: state.life for sensor, state in sensors.items()}
    plots = {alarm: evidence.chart(job, source, lives, alarm, now) for alarm in alarms}
    return Run(
        job, printed, document, overview, page, plots, replay.call_args and replay.call_args.args[0]
    )
