"""Operators' actions on the command line. They go to the store, where the service finds them."""

from collections.abc import Callable
from typing import Annotated

import typer

from adapters.errors import InputError
from plugin.cli import console, options
from plugin.config import loader
from plugin.config.model import Config
from plugin.control.decision import laboratory, lost_store
from plugin.control.decision.ledger import Ledger
from plugin.control.status.notices import RESTART
from plugin.service import status_file
from plugin.store import database
from plugin.store.journal import open_store

SensorId = Annotated[str, typer.Argument(metavar="SENSOR", help="Its id in the config.")]
CandidateId = Annotated[
    int, typer.Argument(metavar="CANDIDATE", help="Its number, as `heliocal status` shows it.")
]
At = Annotated[str | None, typer.Option(metavar="TIME", help="When it was done. By default now.")]
Confirm = Annotated[
    bool, typer.Option("--confirm", help="The sensitivity is right, though far from the old one.")
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the journal.")]


def _act(config: Config, action: Callable[[Ledger, str], str]) -> None:
    folder = config.store.path
    database.require(folder)
    running, clock = status_file.is_running(folder), status_file.service_clock(config)
    with open_store(folder, verify=not running) as store:
        ledger = Ledger(config, store, clock)
        ledger.take_in()
        console.say(action(ledger, options.who()))
    if running and status_file.announced(folder).get("config", "") != status_file.digest(config):
        console.note(RESTART)
    if not running:
        console.note("The service is not running. It will act on this when it starts.")


def _text(given: str) -> str:
    """Escape the bytes of an argument that are not valid text, which the store cannot take."""
    return given.encode(errors="backslashreplace").decode()


def calibrate_now(path: options.ConfigPath) -> None:
    """Ask the service to calibrate at once.

    \b
    heliocal calibrate-now plant.toml
    """
    _act(loader.load(path), lambda ledger, who: ledger.ask_for_calibration(who))


def approve(
    path: options.ConfigPath, sensor: SensorId, candidate: CandidateId, reason: Reason = ""
) -> None:
    """Put a candidate in force.

    \b
    heliocal approve plant.toml ghi 42 --reason "inspected, and sound"
    """
    _act(
        loader.load(path), lambda ledger, who: ledger.approve(who, sensor, candidate, _text(reason))
    )


def reject(
    path: options.ConfigPath, sensor: SensorId, candidate: CandidateId, reason: Reason = ""
) -> None:
    """Turn a candidate down. The next run may propose the same constant under a new number.

    \b
    heliocal reject plant.toml ghi 42
    """
    _act(
        loader.load(path), lambda ledger, who: ledger.reject(who, sensor, candidate, _text(reason))
    )


def rollback(path: options.ConfigPath, sensor: SensorId, reason: Reason = "") -> None:
    """Return to the constant in force before. The next change then needs approval.

    \b
    heliocal rollback plant.toml ghi
    """
    _act(loader.load(path), lambda ledger, who: ledger.roll_back(who, sensor, _text(reason)))


def mark_cleaning(path: options.ConfigPath, sensor: SensorId, at: At = None) -> None:
    """Record that a sensor was cleaned.

    \b
    heliocal mark-cleaning plant.toml dni --at 2024-05-02T08:30:00Z
    """
    config = loader.load(path)
    when = options.moment("--at", at, config)
    _act(config, lambda ledger, who: ledger.field_work.mark_cleaning(who, sensor, when))


def mark_visit(
    path: options.ConfigPath,
    sensors: Annotated[
        list[str] | None, typer.Argument(metavar="SENSOR", help="What it stands beside.")
    ] = None,
    end: Annotated[bool, typer.Option("--end", help="It was taken down.")] = False,
    reference: Annotated[
        str | None, typer.Option(metavar="SENSOR", help="Which one, if several travel.")
    ] = None,
    at: At = None,
) -> None:
    """Record that the travelling reference stands beside a sensor, in its plane.

    This ends its previous visit. `heliocal status` says when a visit has enough data.

    \b
    heliocal mark-visit plant.toml poa_2
    heliocal mark-visit plant.toml --end --at 2024-05-09T08:30:00Z
    """
    if end == bool(sensors):
        raise InputError("Give either the sensor that the reference stands beside, or --end.")
    config = loader.load(path)
    when = options.moment("--at", at, config)
    _act(
        config,
        lambda ledger, who: ledger.field_work.mark_visit(who, sensors or [], reference, when),
    )


def mark_swap(
    path: options.ConfigPath,
    sensor: SensorId,
    serial: Annotated[str, typer.Option(help="The serial number of the new instrument.")] = "",
    sensitivity: Annotated[
        float | None, typer.Option(help="The new constant in µV/(W/m²), if known.")
    ] = None,
    at: At = None,
    confirm: Confirm = False,
) -> None:
    """Record that another instrument has taken a sensor's place.

    While the alarm ConstantChanged is active, the default sensitivity is that in the plant's tag.

    \b
    heliocal mark-swap plant.toml ghi --serial 210345 --sensitivity 9.87
    """
    config = loader.load(path)
    when = options.moment("--at", at, config)
    _act(
        config,
        lambda ledger, who: ledger.field_work.mark_swap(
            who, sensor, _text(serial), sensitivity, when, confirm
        ),
    )


def mark_correction(
    path: options.ConfigPath,
    sensor: SensorId,
    sensitivity: Annotated[
        float | None,
        typer.Option(
            help="In µV/(W/m²). By default the plant's tag while ConstantChanged asks about it, "
            "and otherwise the constant in force."
        ),
    ] = None,
    at: At = None,
    confirm: Confirm = False,
) -> None:
    """Record that the plant was given another constant on purpose, for the same instrument.

    Use it to answer the alarm ConstantChanged, or after you typed a constant in by hand.

    \b
    heliocal mark-correction plant.toml ghi
    heliocal mark-correction plant.toml ghi --sensitivity 9.87 --at 2024-05-02
    """
    config = loader.load(path)
    when = options.moment("--at", at, config)
    _act(
        config,
        lambda ledger, who: ledger.field_work.mark_correction(
            who, sensor, sensitivity, when, confirm
        ),
    )


def mark_slip(path: options.ConfigPath, sensor: SensorId) -> None:
    """Say that the plant's constant tag was changed by mistake, and have it put back.

    \b
    heliocal mark-slip plant.toml ghi
    """
    _act(loader.load(path), lambda ledger, who: ledger.field_work.mark_slip(who, sensor))


def mark_away(
    path: options.ConfigPath,
    sensor: SensorId,
    end: Annotated[bool, typer.Option("--end", help="It is back in its place.")] = False,
    at: At = None,
) -> None:
    """Record that a sensor has gone to the laboratory, so that its absence raises no alarm.

    Use --end when it is back. For a reference, mark-certificate also ends the absence.

    \b
    heliocal mark-away plant.toml ref
    heliocal mark-away plant.toml ref --end
    """
    config = loader.load(path)
    when = options.moment("--at", at, config)
    _act(
        config,
        lambda ledger, who: laboratory.mark_away(
            ledger.view, who, sensor, ledger.field_work.past(when), end
        ),
    )


def mark_certificate(
    path: options.ConfigPath,
    sensor: SensorId,
    lab: Annotated[str, typer.Option("--laboratory", metavar="NAME", help="Who issued it.")],
    number: Annotated[str, typer.Option(metavar="TEXT", help="The certificate's number.")],
    date: Annotated[str, typer.Option(metavar="DATE", help="The date of the calibration.")],
    as_found: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="By how much it read high on arrival; - for low."),
    ] = None,
    sensitivity: Annotated[
        float | None, typer.Option(help="The new one in µV/(W/m²), in place of --as-found.")
    ] = None,
    uncertainty: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", min=0.01, max=20, help="With k = 2. By default as before."),
    ] = None,
    adjusted: Annotated[
        bool | None,
        typer.Option(
            "--adjusted/--not-adjusted", help="Whether its W/m² now use the new constant."
        ),
    ] = None,
    confirm: Annotated[bool, typer.Option("--confirm", help="Accept a large error.")] = False,
) -> None:
    """Record a reference's new certificate, and recalculate what depended on the old one.

    To correct a mistake, run the command again with the same date.

    \b
    heliocal mark-certificate plant.toml ref --laboratory "Solar Lab" \\
      --number 25-0412 --date 2025-08-04 --as-found 1.2 --adjusted
    """
    config = loader.load(path)
    if not (lab.strip() and number.strip()):
        raise InputError("Give the --laboratory and the --number that the certificate states.")
    day = options.moment("--date", date, None) or 0.0  # a day of UTC, as dates are printed
    given = laboratory.LabCertificate(
        _text(lab), _text(number), day, as_found, sensitivity, uncertainty, adjusted
    )
    _act(
        config,
        lambda ledger, who: laboratory.mark_certificate(ledger.view, who, sensor, given, confirm),
    )


def trust_history(
    path: options.ConfigPath,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="By default all of it.")
    ] = None,
) -> None:
    """After a lost store, let the service use the plant's history again.

    You confirm that no sensor, reference or scale has changed since the --from time, except
    for the changes that the config lists.

    \b
    heliocal trust-history plant.toml --from 2024-05-02
    """
    config = loader.load(path)
    when = options.moment("--from", start, config)
    _act(config, lambda ledger, who: lost_store.trust_history(ledger.view, who, when))
