"""Fills a template, to one HTML file with no scripts and nothing to fetch."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from plugin.config.alarm_types import ALARMS
from plugin.engine.model import phrases
from plugin.report import formatting


def filled(template: str, **values: object) -> bytes:
    environment = Environment(
        loader=PackageLoader("plugin.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": formatting.number,
        "sentence": formatting.sentence,
        "date": phrases.date,
        "moment": phrases.moment,
        "count": phrases.count,
        "css_string": _css_string,
    }
    environment.globals |= {"formatting": formatting, "alarm_types": ALARMS}
    page = environment.get_template(template).render(**values)
    return page.encode("utf-8", "backslashreplace")  # a file's name may hold any bytes


def _css_string(text: str) -> Markup:
    """HTML's escapes mean nothing inside a style sheet, so this uses those of CSS."""
    escaped = (c if c.isascii() and c.isalnum() else f"\\{ord(c):06x}" for c in text)
    return Markup(f'"{"".join(escaped)}"')
