"""The report's Jinja2 templates and its style sheet."""

__all__: list[str] = []
