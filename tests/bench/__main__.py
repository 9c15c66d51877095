"""Every module here that has `rows()`, or those named: `python -m tests.bench backfill live`."""

import pkgutil
import sys
from importlib import import_module

from tests import bench
from tests.bench.table import show

names = [found.name for found in pkgutil.iter_modules(bench.__path__) if found.name[0] != "_"]
modules = {name: import_module(f"{bench.__name__}.{name}") for name in names}
benchmarks = {name: module.rows for name, module in modules.items() if hasattr(module, "rows")}
if unknown := set(sys.argv[1:]) - benchmarks.keys():
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Use {', '.join(benchmarks)}.")
sys.exit(show(row for name in sys.argv[1:] or benchmarks for row in benchmarks[name]()))
