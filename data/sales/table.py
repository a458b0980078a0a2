"""A sales table being read: it hands over the columns asked for, and accounts for every row that it drops."""

import contextlib
import itertools
import operator
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...models import limits
from ...models.errors import InputError, require_choice
from ...models.spec import Array
from ..files import PathLike
from . import cells
from .headers import Header
from .sources import Source, too_many_rows

TOTAL = re.compile(r"\s*((grand|sub)[- ]?)?(totals?|totale?|sum|summe|gesamt|合计|总计|小计)\s*:?\s*", re.I)
# A product may be called so too, but its row is full.
SUBTOTAL = re.compile(r".{1,40} total\s*", re.I)
NOT_CHOSEN = "not chosen by --where"
LINES_LISTED = 20
HEAD_ROWS, CHUNK = 200, 20_000


class SalesTable:
    """Call `load` once with the columns wanted, then read them. A DataFrame's lines count from 1."""

    def __init__(
        self,
        source: PathLike | pd.DataFrame,
        encoding: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self._dropped: dict[str, list[int]] = defaultdict(list)
        self._decimal, self._columns = decimal, dict[int, tuple[Array, list[Any]]]()
        self._frame = source if isinstance(source, pd.DataFrame) else None
        if self._frame is not None:
            self.header, self.notes, self._delimiter = Header(list(self._frame.columns), -1), list[str](), ","
            return
        file = Source(source, encoding, sheet)  # type: ignore[arg-type]
        rows = file.rows()
        head = list(itertools.islice(rows, HEAD_ROWS))
        self.header, self.notes, self._delimiter = Header.among(head), file.notes, file.delimiter
        self._rows, self._head = itertools.chain(head, rows), [row for line, row in head if line > self.header.line]

    def load(self, positions: Iterable[int]) -> None:
        positions = sorted(set(positions))
        if self._frame is not None:
            self.lines, self._head = np.arange(1, len(self._frame) + 1), []
            columns: Any = [self._frame.iloc[:, position].to_numpy() for position in positions]
        else:
            self.lines, columns = self._stream(positions)
        for position, column in zip(positions, columns, strict=True):
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            self._columns[position] = codes, [None if pd.isna(cell) else cell for cell in pd.Index(distinct).tolist()]
        self.is_kept = np.ones(len(self.lines), bool)

    def _stream(self, positions: list[int]) -> tuple[Array, list[Array]]:
        names, pick = self.header.names, operator.itemgetter(*positions, positions[0])
        width = min(len(names), max(len(row) for row in self._head or [names]))
        lines, chunks, chunk = [], [], []
        for line, row in self._rows:
            first = next((cell for cell in row if cell != "" and not (isinstance(cell, str) and cell.isspace())), None)
            if line == self.header.line:
                continue
            if first is None or line < self.header.line:
                self._dropped["blank" if first is None else "above the header"].append(line)
            elif isinstance(first, str) and not first[0].isdigit() and _is_total(first, row):
                self._dropped["a total"].append(line)
            elif len(row) < width or any(row[len(names) :]):
                self._dropped["the wrong number of fields"].append(line)
            else:
                lines.append(line)
                chunk.append(pick(row if len(row) >= len(names) else row + [""] * len(names)))
                if len(chunk) == CHUNK:
                    chunks.append(_shared(chunk))
                    chunk = []
            if line > limits.SALES_ROWS:
                raise too_many_rows()
        if not lines:
            raise InputError("there are no rows below the header")
        table = np.concatenate([*chunks, *([_shared(chunk)] if chunk else [])])
        return np.array(lines), list(table.T[:-1])

    def texts(self, position: int) -> Array:
        codes, distinct = self._columns[position]
        return np.array([cells.text_of(cell) for cell in distinct], dtype=object)[codes]

    def combinations(self, positions: list[int]) -> tuple[Array, list[tuple[str, ...]]]:
        """A code for each row, and the cells that each code stands for, as they were first spelt."""
        codes = np.zeros(len(self.lines), np.int64)
        for position in positions:
            own, distinct = pd.factorize(self.texts(position))
            codes = pd.factorize(codes * len(distinct) + own)[0]
        columns = [self._columns[position] for position in positions]
        firsts = np.unique(codes, return_index=True)[1]
        return codes, [tuple(_spelt(distinct[own[row]]) for own, distinct in columns) for row in firsts]

    def numbers(self, position: int) -> Array:
        codes, distinct = self._columns[position]
        return cells.read_numbers(distinct, self._decimal or self._decimal_of(position))[codes]

    def _decimal_of(self, position: int) -> str:
        name, own = self.header.names[position], cells.decimal_marks(self._columns[position][1])
        if "." in own and "," in own:
            raise InputError(
                f"{name}: has both '{own['.']}' and '{own[',']}'. Make them alike, "
                "or say which mark is decimal with --decimal"
            )
        if "?" not in own or len(own) > 1:
            return "," if "," in own else "."
        # Only cells such as 1,234 have a mark, so the rest of the table must tell.
        others = cells.decimal_marks(
            itertools.chain(*self._head, *(distinct[:5000] for _, distinct in self._columns.values()))
        )
        proved = [mark for mark in ".," if mark in others]
        if len(proved) == 1 or ("." in own["?"] and self._delimiter == ","):
            return proved[0] if len(proved) == 1 else "."
        raise InputError(
            f"{name}: '{own['?']}' could be thousands or a decimal. Say which mark is decimal with --decimal"
        )

    def dates(self, position: int, order: str | None) -> pd.DatetimeIndex:
        codes, distinct = self._columns[position]
        return cells.read_dates(distinct, self.header.names[position], order)[codes]

    def drop(self, is_faulty: Any, reason: str) -> None:
        """Each row is counted once, under the first reason found."""
        is_faulty = self.is_kept & np.asarray(is_faulty)
        if is_faulty.any():
            self._dropped[reason] += self.lines[is_faulty].tolist()
            self.is_kept &= ~is_faulty

    def was_dropped(self, reason: str) -> Array:
        return np.isin(self.lines, self._dropped.get(reason, []))

    def warnings(self) -> list[str]:
        """What was guessed, and what was left out."""
        return self.notes + [
            f"Left out {found['count']:,} {'row' if found['count'] == 1 else 'rows'}: {reason} (line "
            f"{', '.join(map(str, found['lines'][:5]))}{', ...' * (found['count'] > 5)})."
            for reason, found in self.dropped.items()
            if reason not in ("blank", NOT_CHOSEN)
        ]

    @property
    def dropped(self) -> dict[str, dict[str, Any]]:
        """For each reason: how many rows, and the first of their lines."""
        return {
            reason: {"count": len(lines), "lines": sorted(lines)[:LINES_LISTED]}
            for reason, lines in self._dropped.items()
        }


@contextlib.contextmanager
def opened(
    source: Any, encoding: str | None, sheet: str | None, decimal: str | None, name: str = "sales"
) -> Iterator[SalesTable]:
    """A file or a DataFrame. An error raised while it is in use gains the file's name."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"{name}: must be a file's path or a DataFrame, not a {type(source).__name__}")
    require_choice("--decimal", decimal, (".", ","))
    place = name if isinstance(source, pd.DataFrame) else str(source)
    try:
        yield SalesTable(source, encoding, sheet, decimal)
    except InputError as error:
        raise type(error)(str(error) if str(error).startswith(place) else f"{place}: {error}") from None


def _is_total(first: str, row: list[Any]) -> bool:
    return bool(TOTAL.fullmatch(first) or ("" in row and SUBTOTAL.fullmatch(first)))


def _spelt(cell: Any) -> str:
    return cell.strip() if isinstance(cell, str) else cells.text_of(cell)


def _shared(chunk: list[tuple[Any, ...]]) -> Array:
    """Equal cells become one object, which cuts a large file's memory severalfold."""
    table = np.array(chunk, dtype=object)
    codes, distinct = pd.factorize(table.ravel(), use_na_sentinel=False)
    return distinct[codes].reshape(table.shape)
