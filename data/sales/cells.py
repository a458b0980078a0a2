"""Numbers and dates, in the ways that spreadsheets write them. Each distinct cell is read once."""

import datetime
import numbers
import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...models.errors import InputError
from ...models.spec import Array

CURRENCY = r"(?:[A-Z]{0,2}[$¢£¥€₹₩₽₺]|[A-Z]{3}|kr\.?|zł|元|%)"
NUMBER = re.compile(rf"(\(|[-+])?{CURRENCY}?([-+])?([\d.,]*\d[.,]?(?:[eE][-+]?\d+)?){CURRENCY}?(\)|-)?")
DAY_FIRST_OR_NOT = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})(?!\d)(.*)")
FLAGS = {"true": 1.0, "yes": 1.0, "y": 1.0, "是": 1.0, "false": 0.0, "no": 0.0, "n": 0.0, "否": 0.0}
EXCEL_DAY_ZERO, SERIALS = pd.Timestamp("1899-12-30"), (20_000, 80_000)


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and (cell != cell or cell.is_integer()):
        return "" if cell != cell else str(int(cell))
    return (
        ""
        if cell is None
        else " ".join(unicodedata.normalize("NFKC", str(cell)).replace("\u200b", "").replace("\ufeff", "").split())
    )


def _parts(cell: Any) -> tuple[int, str] | None:
    """The sign, and the digits with their separators."""
    found = NUMBER.fullmatch(re.sub(r"[ '’]", "", text_of(cell).replace("−", "-")).removeprefix("=").strip('"'))
    return found and (-1 if found[1] in ("(", "-") or found[2] == "-" or found[4] else 1, found[3])


def is_figure(cell: Any) -> bool:
    """Whether it is a number or a date, and so no heading."""
    return isinstance(cell, numbers.Real | datetime.date) or bool(
        _parts(cell) or re.match(r"\d+[-/.:]\d+[-/.:]\d+", text_of(cell))
    )


def decimal_marks(cells: Iterable[Any]) -> dict[str, str]:
    """Each decimal mark that some cell proves, with that cell; and under "?" one that could be read either way."""
    found: dict[str, str] = {}
    for cell in cells:
        digits = (_parts(cell) or (0, ""))[1] if isinstance(cell, str) else ""
        marks = re.findall("[.,]", digits)
        if marks:
            is_repeated = len(marks) > 1 and len(set(marks)) == 1
            is_unclear = len(marks) == 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits)
            if not is_repeated or re.fullmatch(r"\d{1,3}([.,]\d{2,3})*[.,]\d{3}", digits):
                found.setdefault("?" if is_unclear else ".,".replace(marks[0], "") if is_repeated else marks[-1], cell)
    return found


def read_numbers(cells: Iterable[Any], decimal: str) -> Array:
    """NaN where a cell holds no number."""
    thousands = ".,".replace(decimal, "")
    grouped = re.compile(rf"\d{{1,3}}(?:\{thousands}\d{{2,3}})*\{thousands}\d{{3}}(?:\{decimal}\d*)?")

    def read(cell: Any) -> float:
        if isinstance(cell, numbers.Real):
            return float(cell)
        sign, digits = _parts(cell) or (1, "")
        try:
            return sign * float(
                (
                    digits.replace(thousands, "") if grouped.fullmatch(digits) else digits.replace(thousands, "?")
                ).replace(decimal, ".")
            )
        except ValueError:
            return FLAGS.get(text_of(cell).lower(), np.nan)

    found = np.array([read(cell) for cell in cells], dtype=float)
    return np.where(np.abs(found) < 1e15, found, np.nan)


def read_dates(cells: list[Any], name: str, order: str | None) -> pd.DatetimeIndex:
    """NaT where a cell holds no date. Small whole numbers count days, or weeks if the column's name says so."""
    texts = [re.sub("[年月]", "-", text_of(cell)).replace("日", "").lstrip("'") for cell in cells]
    matches = [DAY_FIRST_OR_NOT.match(text) for text in texts]
    pairs = np.array([[int(match[1]), int(match[2])] for match in matches if match]).reshape(-1, 2)
    if len(pairs) and order is None:
        day_first, month_first = (pairs[:, 0] > 12).any(), (pairs[:, 1] > 12).any()
        if day_first == month_first and (pairs[:, 0] != pairs[:, 1]).any():
            raise InputError(
                f"{name}: a date such as '{next(filter(None, matches))[0]}' could be day-first or month-first. "
                "Say which with --date-order"
            )
        order = "day-first" if day_first else "month-first"
    for position, (text, match) in enumerate(zip(texts, matches, strict=True)):
        if match:
            day, month = (match[1], match[2]) if order == "day-first" else (match[2], match[1])
            year = match[3] if len(match[3]) == 4 else ("20" if match[3] < "70" else "19") + match[3]
            texts[position] = f"{year}-{month:0>2}-{day:0>2}{match[4]}"
        elif re.fullmatch(r"\d{1,5}([.,]\d+)?", text):
            number = float(text.replace(",", "."))
            days = number if number >= SERIALS[0] else 36_528 + number * (7 if "week" in name.lower() else 1)
            texts[position] = str((EXCEL_DAY_ZERO + pd.Timedelta(days=days)).round("s")) if days < SERIALS[1] else ""
    local = pd.Series(texts, dtype=object).str.replace(r"(?<=:\d\d)(\.\d+)?\s*(Z|UTC|[-+]\d\d:?\d\d)$", "", regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = pd.to_datetime(local, format="ISO8601", errors="coerce").astype("datetime64[us]")
        in_words = (
            dates.isna()
            & local.str.contains(r"\d{4}|\d\d?[- ][A-Za-z]{3}")
            & local.str.contains(r"[A-Za-z]{2}|^\d{4}[-/.]\d+[-/.]\d")
        )
        if in_words.any():
            dates[in_words] = pd.to_datetime(
                local[in_words], format="mixed", yearfirst=False, errors="coerce", utc=True
            ).dt.tz_localize(None)
    return pd.DatetimeIndex(dates.where(dates.between("1900", "2200")))
