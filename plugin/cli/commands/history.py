"""`heliocal history`: the journal."""

import heapq
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import Annotated, Any

import typer

from adapters.errors import InputError
from plugin.cli import console, options
from plugin.config import loader, translate
from plugin.config.model import Config
from plugin.control.decision import config_intake
from plugin.control.identity import cleaning_log, instruments
from plugin.control.identity.store_view import (
    CLEANING,
    CONFIG_CHANGED,
    CONFIGURED,
    DENIED,
    ON_HOLD,
    REDATED,
    VISIT,
)
from plugin.engine.model import phrases
from plugin.report.json_output import iso
from plugin.service import status_file
from plugin.store import database
from plugin.store.entries import OPEN, PUT_IN_FORCE, SERVICE, Action, Decision
from plugin.store.journal import Journal, open_store

# The decisions that can repeat day after day.
_LASTING = (Decision.REFUSED, Decision.UNCHANGED, Decision.BLOCKED, *OPEN)
# For a reader, in place of the short words that are stored and that --json gives.
_PLAIN_WORDS = {
    CONFIGURED: "constant set",
    Decision.BLOCKED: "blocked",
    ON_HOLD: "the next change needs approval",
    REDATED: "date corrected",
    VISIT: "visit marked",
    "dated": "calibration date taken from the sensor",
    "reports calibrated": "the sensor reports its calibration date",
    "reports sensitivity": "the sensor reports its constant",
    "reports serial": "the sensor reports its serial number",
    "found": "found in the plant's tag",
    "changed back": "the plant's tag was changed back",
    "asked": "asked why the plant's constant changed",
    "in question": "asked for the new certificate",
}


def history(
    path: options.ConfigPath,
    sensor: Annotated[str | None, typer.Option(help="Only this sensor's lines.")] = None,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Only the newest lines.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Also the runs that changed nothing.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Show the journal: every change, alarm and action, with who and when.

    Its numbers are constants, or correction factors for a sensor that has no constant.
    With --json it has every run.

    \b
    heliocal history plant.toml --sensor ghi --last 20
    """
    config = loader.load(path)
    database.require(config.store.path)
    everything |= as_json
    with open_store(config.store.path, read_only=True) as store:
        instruments.bind(store.journal, config)
        valid = (sensor or "").isprintable()
        newest = last if everything else None
        actions = store.journal.actions(sensor, newest) if valid else []
        cleanings = _cleanings_without_a_line(config, store.journal, sensor)
        actions = list(heapq.merge(actions, cleanings, key=lambda a: a.time))[-(newest or 0) :]
        news = actions if everything else list(_news(actions))
        shown = [] if as_json else [_worded(store.journal, a) for a in news[-(last or 0) :]]
    if sensor is not None and sensor not in config.sensors and not actions:
        raise InputError(
            f"--sensor: there is no {sensor!r}. Use {', '.join(list(config.sensors)[:12])}."
        )
    if as_json:
        console.print_json({"actions": [_line(action) for action in actions]})
        return
    for day, lines in groupby(shown, lambda action: phrases.date(action.time)):
        console.say(f"{day} (UTC)")
        for action in lines:
            console.say(_sentence(action), f"  {phrases.moment(action.time)[11:16]}  ")
    if any(each.relative for each in translate.plant(config).sensors):
        console.note("A number near 1 is a correction factor, and not a constant.")
    if left_out := len(actions) - len(news):
        console.note(f"{phrases.count(left_out, 'result')} that changed nothing: --all shows them.")


def _cleanings_without_a_line(config: Config, journal: Journal, sensor: str | None) -> list[Action]:
    """Return a line for each cleaning from a signal or the config, dated at the cleaning.

    Only a cleaning that a person marked has a line in the journal.
    """
    known = cleaning_log.read(config, journal, status_file.service_time(config) or time.time())
    lines = (
        Action(each.time, each.who, CLEANING, name, detail=phrases.moment(each.time))
        for name, own in known.items()
        for each in own
        if each.source != "marked" and sensor in (None, name)
    )
    return sorted(lines, key=lambda line: line.time)


def _news(actions: Iterable[Action]) -> Iterator[Action]:
    """Leave out each result that repeats the one before, or confirms a new constant."""
    states: dict[str | None, str] = {}
    for action in actions:
        if action.action not in tuple(Decision):
            yield action
            continue
        before, states[action.sensor] = states.get(action.sensor), action.action
        settled = action.action == Decision.UNCHANGED and before in PUT_IN_FORCE
        if not (settled or (action.action in _LASTING and action.action == before)):
            yield action


def _worded(journal: Journal, action: Action) -> Action:
    """Do not say "refused" where no method could be tried, as between two visits."""
    number = action.result if action.action == Decision.REFUSED else None
    untried = number and not journal.result(number).tried
    return replace(action, action="no new constant") if untried else action


def _sentence(action: Action) -> str:
    old, new = (console.number(value) for value in (action.old, action.new))
    parts = [_PLAIN_WORDS.get(action.action, action.action)]
    if action.who == config_intake.WHO:
        parts[0] += " in the config" * (action.action != CONFIG_CHANGED)
    elif action.who != SERVICE:
        parts[0] += f" {'to' if action.action == DENIED else 'by'} {action.who}"
    if action.result:
        parts.append(f"result {action.result}")
    if action.new is not None and action.action != "dated":
        parts.append(new if action.old in (None, action.new) else f"{old} to {new}")
    detail = f" ({action.detail.rstrip('.')})" if action.detail else ""
    return f"{action.sensor or 'The plant'}: {', '.join(parts)}{detail}"


def _line(action: Action) -> dict[str, Any]:
    return {
        "time": iso(action.time),
        "who": action.who,
        "action": action.action,
        "sensor": action.sensor,
        "result": action.result,
        "old": action.old,
        "new": action.new,
        "detail": action.detail,
    }
