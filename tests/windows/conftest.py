"""These tests need Windows' own sockets and file locks. `make windows` runs them under Wine."""

import os

collect_ignore_glob = [] if os.name == "nt" else ["test_*.py"]
