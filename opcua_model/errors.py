"""What goes wrong on the SCADA's side."""

from enum import Enum


class ServerError(Exception):
    """A setting or file that the server cannot use. The text names it and says what to do."""


class ListenError(ServerError):
    """The endpoint cannot be bound: the port is taken, or the address is not this machine's."""

    def __init__(self, endpoint: str, cause: OSError) -> None:
        super().__init__(
            f"Cannot listen on {endpoint}: {cause.strerror}. "
            "Choose a free port on an address of this machine."
        )


class Refusal(Enum):
    """Why a command was refused. The value names the status code that the caller gets."""

    WRONG_STATE = "BadInvalidState"  # nothing to roll back, or the candidate is already decided
    NOT_FOUND = "BadNotFound"  # a candidate that is stale, or not this sensor's
    BAD_ARGUMENT = "BadInvalidArgument"
    WRONG_TYPE = "BadTypeMismatch"
    OUT_OF_RANGE = "BadOutOfRange"
    DENIED = "BadUserAccessDenied"
    REPEATED = "BadSequenceNumberInvalid"  # the number of a command tag has been used
    LATE = "BadTimeout"  # its sender may have given up, or changed their mind
    FAULT = "BadInternalError"
    UNAVAILABLE = "BadResourceUnavailable"  # the store cannot be written


class RefusedError(Exception):
    """Raised by the backend to turn a command down. The text says why, to its user."""

    def __init__(self, message: str, refusal: Refusal = Refusal.WRONG_STATE) -> None:
        super().__init__(message)
        self.refusal = refusal
