"""The numbers that the papers print. Each file's first line names its source."""

import csv
from importlib import resources


def printed(name: str) -> dict[str, dict[str, float]]:
    """By row, then by quantity."""
    text = resources.files(__package__).joinpath("published", f"{name}.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(text.splitlines()[1:])
    return {row[0]: dict(zip(header[1:], map(float, row[1:]), strict=True)) for row in rows}
