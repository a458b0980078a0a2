"""Writing tables for spreadsheets."""

from pathlib import Path
from typing import Any

from ..models.errors import InputError
from .files import PathLike, atomically, require_writable

# A spreadsheet runs a cell that begins with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def require_table_path(path: PathLike) -> None:
    require_writable(path)
    if Path(path).suffix.lower() in (".xlsx", ".xls"):
        raise InputError(
            f"{path}: this table is written as CSV, which spreadsheets open. Give a name that ends in .csv"
        )


def write_table(path: PathLike, frame: Any) -> None:
    require_table_path(path)
    safe = frame.rename(columns=_as_text)
    for name in safe.columns[[dtype.kind not in "biuf" for dtype in safe.dtypes]]:
        safe[name] = safe[name].map(_as_text)
    with atomically(path) as scratch:
        safe.to_csv(scratch, index=False, float_format="%.10g")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
