"""What can go wrong with the plant's server, and OPC UA status codes in plain words."""

from adapters.errors import OperationError


class PlantError(OperationError):
    """Any failure on the plant's side."""


class LinkLost(PlantError):
    """The link is gone, or its subscription is dead. Leave the session and connect again."""


class Unreachable(LinkLost):
    """No link could be made: refused, timed out, or not an OPC UA server."""


class CertificateProblem(PlantError):
    """A certificate is untrusted in either direction, out of date or unusable."""


class NoMatchingSecurity(PlantError):
    """The server does not offer the security that the settings ask for."""


class LoginRefused(PlantError):
    """The server did not accept the user."""


class PasswordRefused(LoginRefused):
    """The server refused the password. A retry would fail too, and may lock the account."""


class WriteRefused(PlantError):
    """A value was not written, or did not read back. The link is still good."""


class ReadBackDiffers(WriteRefused):
    """The server accepted the write, but the tag read back another value."""


class RequestRefused(PlantError):
    """The server turned a request down. The link is still good."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        return f"The plant's server did not serve a request: {explain(self.status)}."


# Our own Uncertain codes for GoodLocalOverride and GoodClamped, which are not measurements.
FORCED, AT_A_LIMIT = 0x40960000, 0x40300000
_NOT_MEASURED = {
    FORCED: ("GoodLocalOverride", "The value is forced, and is no measurement"),
    AT_A_LIMIT: (
        "GoodClamped",
        "The value is clamped at a limit of its range, and is no measurement",
    ),
}
_NO_TAG = "the server has no such tag; find its id with `heliocal browse`"
_WORDS = {
    "BadNodeIdUnknown": _NO_TAG,
    "BadNodeIdInvalid": _NO_TAG,
    "BadAttributeIdInvalid": "this is a folder or object with no value; pick a tag inside it",
    "BadUserAccessDenied": "this user lacks the right; ask the plant's administrator for it",
    "BadNotReadable": "the server does not let it be read; ask the plant's administrator",
    "BadNotWritable": "the tag is read-only; make it writable in the plant, or pick another",
    "BadTypeMismatch": "the tag does not take this type of value; check its type and length",
    "BadOutOfRange": "the value is outside what the tag allows; check its range in the plant",
    "BadIndexRangeNoData": "its value has no number at that `part`; indexes count from 0",
    "BadTimeout": "the server took too long to answer; check its load",
    "BadDecodingError": "a message could not be decoded; check the tag's type",
    "BadTooManySessions": "the server has no free session; close other clients or raise its limit",
    "BadTooManyMonitoredItems": "the server's limit on subscribed tags is reached; raise it",
    "BadTooManySubscriptions": "the server's limit on subscriptions is reached; raise it",
    "BadNoCommunication": "the server has no contact with the device; check the field link",
    "BadWaitingForInitialData": "the server has not had a value from the device yet",
}


def _name_and_text(status: int) -> tuple[str, str]:
    from asyncua.ua import status_codes  # slow to load, and these errors are caught everywhere

    code = status & 0xFFFF0000
    name, text = _NOT_MEASURED.get(code) or status_codes.get_name_and_doc(code)
    return str(name), str(text)


def status_name(status: int) -> str:
    """The symbolic name, whatever the info bits in the low half say."""
    return _name_and_text(status)[0]


def explain(status: int) -> str:
    """A clause for the middle of a sentence, with the name that the server's own log shows."""
    name, text = _name_and_text(status)
    return f"{_WORDS.get(name) or text[:1].lower() + text[1:].rstrip('.')} ({name})"


def is_good(status: int) -> bool:
    return not status >> 30


def is_forced(status: int) -> bool:
    """Whether the status is our code for a value that is forced or clamped at a limit."""
    return status & 0xFFFF0000 in _NOT_MEASURED


def is_bad(status: int) -> bool:
    return bool(status >> 31)
