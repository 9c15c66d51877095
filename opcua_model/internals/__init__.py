"""Everything that reaches into asyncua's server, whose version is pinned for that reason.

asyncua gives the encoding, the secure channel, discovery and the standard nodes. Each override has
a test in `test_stock_asyncua`, which fails once asyncua no longer needs it.
"""
