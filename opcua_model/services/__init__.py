"""The services of OPC 10000-4 that need a session, on asyncua's public types alone.

asyncua's own services lose values after a lost connection, and let one client reach another's
session or subscriptions. Each such fault is a test in `test_stock_asyncua`, which fails once a new
version has mended it.
"""
