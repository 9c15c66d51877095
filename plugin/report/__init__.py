"""Certificates as one HTML file, results as CSV, and the recomputing of stored results."""

__all__: list[str] = []
