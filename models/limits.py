"""The largest inputs accepted. docs/limits.md states them for users."""

PERIODS = 10_000
RUNGS = 200
STOCK_POINTS = 20_000
TABLE_VALUES = 10_000
MAGNITUDE = 1e12
RUNS = 10_000_000
PROBLEM_FILE_BYTES = 10_000_000
