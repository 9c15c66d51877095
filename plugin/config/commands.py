"""The config's tables for tags in the plant that give commands."""

from collections.abc import Iterator

from pydantic.alias_generators import to_pascal

from opcua_model.values import Operation
from plugin.config.fields import Table, Tag

_OPERATIONS = {str(operation): operation for operation in Operation}
_TEXTS = ("alarm", "comment", "operator", "outcome", "serial", "beside")


def holds_text(dotted_key: str) -> bool:
    """Return whether the tag of this command key holds text. If not, it holds a number."""
    return dotted_key.rpartition(".")[2] in _TEXTS


class AlarmCommands(Table):
    """The commands on alarms. A command tag holds a whole number.

    Each number that the tag has never had before gives the command once.
    """

    acknowledge: Tag | None = None
    """Acknowledges the alarm that `alarm` names. If it names none, all are acknowledged."""

    add_comment: Tag | None = None
    """Adds `comment` to `alarm`."""

    shelve: Tag | None = None
    """Shelves `alarm` for `hours`."""

    unshelve: Tag | None = None
    """Ends the shelving of `alarm`."""

    disable: Tag | None = None
    """Takes `alarm` off the alarm list."""

    enable: Tag | None = None
    """Puts a disabled `alarm` back on the alarm list."""

    alarm: Tag | None = None
    """An argument: the type of alarm, as text."""

    comment: Tag | None = None
    """An argument: the text of the comment."""

    hours: Tag | None = None
    """An argument: for how many hours to shelve the alarm. 0 shelves it until it clears."""

    operator: Tag | None = None
    """The name of whoever gives the command, for the journal."""

    outcome: Tag | None = None
    """Receives the outcome in words. Needed with any command."""

    def given(self) -> Iterator[tuple[str, Operation, str]]:
        """Each command that has a tag: its key, its operation and that tag."""
        for key, tag in self:
            if tag and (operation := _OPERATIONS.get(to_pascal(key))):
                yield key, operation, tag

    def argument(self, name: str) -> str | None:
        """The tag of an argument that an operation names."""
        return getattr(self, name.lower(), None)


class PlantCommands(AlarmCommands):
    """Tags in the plant that give commands to the service. Each takes a new whole number."""

    calibrate_now: Tag | None = None
    """Starts a calibration."""


class SensorCommands(AlarmCommands):
    """Tags in the plant that give commands for this sensor. Each takes a new whole number."""

    approve: Tag | None = None
    """Puts a candidate in force. Write the candidate's number to this tag."""

    reject: Tag | None = None
    """Rejects a candidate. Write the candidate's number to this tag."""

    roll_back: Tag | None = None
    """Returns to the constant in force before."""

    mark_cleaning: Tag | None = None
    """Records a cleaning."""

    mark_swap: Tag | None = None
    """Records a new instrument, with `serial` and `sensitivity`."""

    mark_correction: Tag | None = None
    """Records that the plant was given another constant on purpose. Give that constant in
    `sensitivity`, unless it is the one in force.
    """

    mark_slip: Tag | None = None
    """Undoes a mistaken change of the plant's constant."""

    mark_visit: Tag | None = None
    """For a travelling reference: records a visit to the sensors that `beside` names."""

    serial: Tag | None = None
    """An argument: the serial number of the new instrument, as text."""

    sensitivity: Tag | None = None
    """An argument: the constant in µV/(W/m²). 0 means that none is given."""

    beside: Tag | None = None
    """An argument: sensor ids, separated by commas. Empty means the reference was taken down."""
