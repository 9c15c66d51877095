"""The writable tags below `Commands`, for an HMI that cannot call methods."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import structlog
from asyncua import ua

from opcua_model import operations, permissions
from opcua_model.commands import Commands, refused
from opcua_model.condition import source_path
from opcua_model.encoding import NULL, plain
from opcua_model.errors import Refusal, RefusedError
from opcua_model.operations import ARGUMENTS, CANDIDATE, RULES
from opcua_model.space import Space
from opcua_model.users import User
from opcua_model.values import NumberedCommand, Operation, PlantLayout

_EMPTY = {"String": "", "Double": 0.0, "UInt32": 0, "Boolean": False}

log = structlog.get_logger()


class CommandTags:
    def __init__(
        self, space: Space, plant: PlantLayout, commands: Commands, clock: Callable[[], float]
    ) -> None:
        self._space, self._commands, self._clock = space, commands, clock
        self._entered: dict[str, tuple[str, Any]] = {}  # by path: who wrote an argument, and what
        for owner in (None, *(s.id for s in plant.sensors)) if plant.command_tags else ():
            self._clear(group := _group(owner), space.tree[group].children)

    def restore(self, earlier: Iterable[NumberedCommand]) -> None:
        """Show the last command of each tag, given oldest first."""
        for done in earlier:
            if self._space.tree.is_writable(done.tag):
                self._show(done, number_too=True)

    async def write(
        self, path: str, written: ua.Variant | None, user: User | None, late: RefusedError | None
    ) -> str:
        """Handle a write to a command tag, and return the name of the status code.

        If the status is Bad, the tag `Outcome` says why.
        """
        group, _, name = path.rpartition(".")
        if name in ARGUMENTS:
            return self._enter(group, name, written or NULL, user, late)
        sensor = group.split(".")[1] if group.startswith("Sensors.") else None
        given = NumberedCommand(path, 0, Operation(name), sensor, user.name if user else "")
        try:
            given = replace(given, number=_whole_number(written or NULL))
            self._commands.allowed(user, RULES[given.action].role, name, path)
        except RefusedError as error:
            self._show(refused(given, error))
            return error.refusal.value
        if given.number == 0:  # a button was released, or a client waits for an outcome
            await self._commands.finish()
            return "Good"
        # A late command must not use up its number, or that candidate could never be approved.
        if late:
            self._take_arguments(group, given)
            self._show(refused(given, late))
            return late.refusal.value
        return await self._commands.uninterrupted(self._run(group, given))

    def _enter(
        self,
        group: str,
        name: str,
        written: ua.Variant,
        user: User | None,
        late: RefusedError | None,
    ) -> str:
        try:
            role = permissions.role_to_write(f"{group}.{name}")
            who = self._commands.allowed(user, role, name, group)
            value = _argument(name, written)
            if late:
                raise late
        except RefusedError as error:
            log.warning("command refused", tag=f"{group}.{name}", reason=str(error))
            self._set(group, {"Outcome": f"{name} refused: {error}", "Succeeded": False})
            return error.refusal.value
        self._entered[f"{group}.{name}"] = who, value
        self._set(group, {name: value})
        return "Good"

    def _take_arguments(self, group: str, given: NumberedCommand) -> dict[str, tuple[str, Any]]:
        """Clear the command's argument tags, and return the user and value of each."""
        names = [name for name in RULES[given.action].arguments if name != CANDIDATE]
        entered = {n: self._entered.pop(f"{group}.{n}", ("", None)) for n in names}
        self._clear(group, names)
        return entered

    async def _run(self, group: str, given: NumberedCommand) -> str:
        """Run a command. Its arguments are used once, and only by the user who entered them."""
        entered = self._take_arguments(group, given)
        others = [
            f"{name} was entered by {who}. Enter it again."
            for name, (who, value) in entered.items()
            if value and who != given.user
        ]
        arguments = {name: value for name, (who, value) in entered.items() if who}
        done = await self._commands.once(given, arguments, next(iter(others), None))
        self._show(done, number_too=True)
        return done.refusal.value if done.refusal else "Good"

    def _show(self, done: NumberedCommand, number_too: bool = False) -> None:
        values: dict[str, object] = {"Outcome": done.outcome, "Succeeded": done.refusal is None}
        if number_too:
            values[done.action] = done.number
        self._set(done.tag.rpartition(".")[0], values)

    def _clear(self, group: str, names: Iterable[str]) -> None:
        parts = self._space.tree[group].children
        self._set(group, {name: _EMPTY[parts[name].data_type] for name in names})

    def _set(self, group: str, values: dict[str, object]) -> None:
        self._space.notify(self._space.put(group, values, self._clock()))


def _group(sensor: str | None) -> str:
    return f"{source_path(sensor)}.Commands"


def _whole_number(written: ua.Variant) -> int:
    try:
        number = plain(written, "number")
    except TypeError:
        raise RefusedError("It takes a whole number.", Refusal.WRONG_TYPE) from None
    if not operations.is_command_number(number):
        problem = f"It takes a whole number up to {operations.LARGEST_NUMBER}."
        raise RefusedError(problem, Refusal.OUT_OF_RANGE)
    return int(number)


def _argument(name: str, written: ua.Variant) -> Any:
    kind = ARGUMENTS[name].kind
    try:
        value = plain(written, kind)
    except TypeError:
        raise RefusedError(f"It takes a {kind}.", Refusal.WRONG_TYPE) from None
    if kind == "text" and len(value) > operations.TEXT_CHARACTERS:
        problem = f"It takes up to {operations.TEXT_CHARACTERS} characters."
        raise RefusedError(problem, Refusal.OUT_OF_RANGE)
    return value
