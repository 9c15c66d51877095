"""The calibration methods. Each is one module, and one line in `table`."""

__all__: list[str] = []
