"""A line of the log as a sentence, for a person at a terminal."""

import time
from collections.abc import MutableMapping
from typing import Any

from plugin.cli import console

# The events that read badly as "Event: problem (key value, ...)".
_SENTENCES = {
    "serving": "Serving the nodes on {endpoint}",
    "connected": "Connected to the plant at {endpoint}",
    "calibrated": "Result for {sensor}: {decision}",
    "written to the plant": "Wrote the constant of {sensor} to the plant",
    "client logged in": "A client on {client} logged in as {user}",
    "client is back": "{user} on {client} has its session back",
    "alarm raised": "{alarm} on {sensor}",
    "alarm cleared": "{alarm} on {sensor} is over",
}
_EXPLANATIONS = ("problem", "reason", "detail", "outcome", "message")
_UNSAID = ("level", "timestamp", "event", "exception", *_EXPLANATIONS)
_MARKS = {"warning": "Warning: ", "error": "Error: "}


def render(_: Any, __: str, event: MutableMapping[str, Any]) -> str:
    """Return a log event as a sentence with the time in front. This is a structlog processor."""
    name = str(event["event"])
    if name in _SENTENCES:
        text = _SENTENCES[name].format_map(event)
    else:
        facts = [f"{key} {value}" for key, value in event.items() if key not in _UNSAID and value]
        text = name[:1].upper() + name[1:] + f" ({', '.join(facts)})" * bool(facts)
    why = next((str(event[key]) for key in _EXPLANATIONS if event.get(key)), "")
    sentence = f"{text}: {why}" if why else text
    sentence = _MARKS.get(event["level"], "") + " ".join(sentence.split()).rstrip(".") + "."
    lines = console.for_standard_error(sentence, time.strftime("%H:%M:%S  "))
    return "\n".join(filter(None, [lines, event.get("exception")]))
