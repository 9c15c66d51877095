"""The services of OPC 10000-4 that need a session, on asyncua's public types alone.

asyncua's own lose values after a cut and let one client reach another's. Each such fault is a test
in `test_stock_asyncua`, which fails once a new version has mended it.
"""
