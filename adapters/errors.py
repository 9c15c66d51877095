"""Errors whose message is meant for the user: it names the cause and says what to do."""


class InputError(Exception):
    """A config, file or argument is wrong. The command exits with status 2."""


class OperationError(Exception):
    """The input is fine, but the job could not be done. The command exits with status 1."""
